"""Looking ahead from the estimated state: what-if forecasts, and limits about to be crossed."""

from twin.forecast.ahead import Forecast, look_ahead, look_ahead_from_file
from twin.forecast.quality_watch import QualityWatch
from twin.forecast.watch import LimitWatch

__all__ = ["Forecast", "LimitWatch", "QualityWatch", "look_ahead", "look_ahead_from_file"]
