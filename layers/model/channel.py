"""What the model layer remembers of one sensor between scans."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from layers.data.readings import Quality
from twin.site.sensors import Sensor

_GAPS_KEPT = 5
_UNKNOWN_PERIOD = 30.0
_CURRENT_FOR_PERIODS = 1.5


@dataclass(slots=True)
class Channel:
    """A sensor's newest reading up to the twin's time, and how it has been reporting."""

    time: float = -math.inf
    value: float | None = None
    quality: int = Quality.GOOD
    used: bool = True
    """Whether a scan has taken this reading."""
    bad_scans: int = 0
    """For how many scans running the sensor has been bad."""
    gaps: list[float] = field(default_factory=list)
    reached: float = -math.inf
    """The time of its newest reading, which may still wait for its scan."""
    heard: float = -math.inf
    """When, by the wall clock, a reading last came that was in time to be used."""
    refusal: str = ""
    """Why its latest reading was of no use, if so."""

    @property
    def good(self) -> bool:
        return self.quality == Quality.GOOD and self.value is not None

    def take(self, time: float, value: float | None, quality: int) -> None:
        if self.time > -math.inf:
            self.gaps = [*self.gaps[1 - _GAPS_KEPT :], time - self.time]
        self.time, self.value, self.quality, self.used = time, value, quality, False

    def period(self, sensor: Sensor, scan_interval: float) -> float:
        """How often the sensor reports: as declared, else as seen, and never more than each scan.

        An undeclared sensor that reports only on change has no period: its reading stays current.
        """
        if sensor.interval:
            return max(sensor.interval, scan_interval)
        if sensor.on_change:
            return math.inf
        if not self.gaps:
            return max(_UNKNOWN_PERIOD, scan_interval)
        gaps, middle = sorted(self.gaps), len(self.gaps) // 2
        return max((gaps[middle] + gaps[~middle]) / 2, scan_interval)

    def current_for(self, sensor: Sensor, scan_interval: float) -> float:
        """The age up to which the newest reading goes into a scan.

        A sensor that reports every scan is not held over a lost sample: the models do better
        without it than with an old value beside new ones.
        """
        period = self.period(sensor, scan_interval)
        slow = sensor.on_change or period > _CURRENT_FOR_PERIODS * scan_interval
        return _CURRENT_FOR_PERIODS * period if slow or not self.used else 0.0
