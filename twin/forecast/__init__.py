"""Looking ahead from the estimated state: what-if forecasts, and limits about to be crossed."""

from twin.forecast.ahead import Forecast, look_ahead
from twin.forecast.watch import LimitWatch

__all__ = ["Forecast", "LimitWatch", "look_ahead"]
