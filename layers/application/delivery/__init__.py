"""Durable delivery of alert events to subscribers."""

from layers.application.delivery.deliveries import Deliveries

__all__ = ["Deliveries"]
