"""Recorded readings, as historians export them."""
