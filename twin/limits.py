"""Readings beyond the limits of their sensors: high, low, high-high, low-low and rate."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from twin.display import show_duration, show_reading, show_time
from twin.model import Snapshot
from twin.scan import Finding, Severity
from twin.site import Site
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

_DEADBAND_SIGMAS = 4.0
_LEVELS = {"high_high": 1.0, "low_low": -1.0, "high": 1.0, "low": -1.0}
"""The gravest first, each with the direction in which it is crossed."""
_RATES = {"max_rise": 1.0, "max_fall": -1.0}
_CRITICAL = ("high_high", "low_low")


@dataclass(slots=True)
class Excursion:
    """A sensor's stay beyond the limits named in `crossed`. `change` is over its rate window."""

    crossed: list[str]
    value: float
    peak: float
    began: float = 0.0
    time: float = 0.0
    change: float = 0.0
    late: bool = False


class Limits(Lasting):
    """A limit is crossed at once, and left only when the reading is a deadband inside it."""

    _beyond: dict[str, Excursion] = kept(by="_sensors")
    _recent: dict[str, deque[tuple[float, float]]] = kept(by="_sensors")

    def __init__(self, site: Site) -> None:
        self._site = site
        limits = {
            sensor.id: {k: v for k in (*_LEVELS, *_RATES) if (v := getattr(sensor, k)) is not None}
            for sensor in site.sensors
        }
        self._sensors = {name: own for name, own in limits.items() if own}
        self._beyond, self._recent = {}, {}
        self._worded: dict[str, Finding] = {}

    def from_version_1(self, old: Snapshot) -> Snapshot:
        return {"beyond": {name: [[side], value, value] for name, (side, value) in old.items()}}

    def after_restore(self) -> None:
        for name, excursion in list(self._beyond.items()):
            excursion.crossed = [key for key in excursion.crossed if key in self._sensors[name]]
            if not excursion.crossed:
                del self._beyond[name]

    def take_up(self, findings: Iterable[Finding]) -> None:
        """Goes on from the limit findings that stood, where there is no snapshot."""
        for found in findings:
            if found.kind == "limit" and found.asset in self._sensors:
                value = found.evidence["value"]
                crossed = found.evidence.get("crossed", [found.evidence["side"]])
                self._beyond[found.asset] = Excursion(list(crossed), value, value)
        self.after_restore()

    def __contains__(self, name: str) -> bool:
        """Whether a sensor has any limit."""
        return name in self._sensors

    @property
    def findings(self) -> list[Finding]:
        for name in self._beyond.keys() - self._worded.keys():
            self._worded[name] = self._finding(name, self._beyond[name])
        return [self._worded[name] for name in self._beyond]

    def take(self, name: str, time: float, value: float, late: bool = False) -> bool:
        """Judges a sensor's next good reading, and says if it crossed or left a limit."""
        limits = self._sensors.get(name)
        if not limits:
            return False
        sensor, was = self._site.sensor_by_id[name], self._beyond.get(name)
        before = was.crossed if was else []
        band = sensor.deadband
        if band is None:
            band = _DEADBAND_SIGMAS * sensor.noise(value)
        change = self._change(sensor, time, value) if limits.keys() & _RATES else 0.0
        crossed = []
        for key, limit in limits.items():
            if key in _LEVELS:
                excess, slack = _LEVELS[key] * (value - limit), band
            else:
                excess, slack = _RATES[key] * change - limit, min(band, limit / 2)
            if excess > -slack * (key in before):
                crossed.append(key)
        self._worded.pop(name, None)
        if not crossed:
            return self._beyond.pop(name, None) is not None
        direction = (_LEVELS | _RATES)[crossed[0]]
        goes_on = was is not None and not set(before).isdisjoint(crossed)
        peak = was.peak if was and goes_on and direction * (was.peak - value) > 0 else value
        began = was.began if was and goes_on else time
        self._beyond[name] = Excursion(crossed, value, peak, began, time, change, late)
        return crossed != before

    def drop(self, name: str) -> bool:
        """Forgets a sensor's excursion, and says if it had one."""
        return self._beyond.pop(name, None) is not None

    def pass_time(self, now: float) -> None:
        """A sensor that reports on change has stopped moving when it says no more."""
        for name, excursion in list(self._beyond.items()):
            sensor = self._site.sensor_by_id[name]
            quiet = now - excursion.time > sensor.rate_window + self._site.scan_interval
            if sensor.on_change and quiet and excursion.crossed[-1] in _RATES:
                self.take(name, now, excursion.value)

    def _change(self, sensor: Sensor, time: float, value: float) -> float:
        """Since one rate window ago. Over a longer gap, the change is spread evenly."""
        recent = self._recent.setdefault(sensor.id, deque())
        scan, start = self._site.scan_interval, time - sensor.rate_window
        if recent and time < recent[-1][0]:
            recent.clear()
        if recent and sensor.on_change:
            gap = time - recent[-1][0]
            if scan < gap <= (sensor.interval or math.inf) + scan:
                recent.append((time - scan, recent[-1][1]))
        recent.append((time, value))
        while len(recent) > 1 and recent[1][0] <= start:
            recent.popleft()
        first_time, earlier = recent[0]
        if first_time < start:
            next_time, later = recent[1]
            earlier += (later - earlier) * (start - first_time) / (next_time - first_time)
        return value - earlier

    def _finding(self, name: str, excursion: Excursion) -> Finding:
        site, sensor = self._site, self._site.sensor_by_id[name]
        key, value = excursion.crossed[0], excursion.value
        limit, rising = self._sensors[name][key], (_LEVELS | _RATES)[key] > 0
        subject = sensor.measures.replace("_", " ").capitalize()
        subject += f" at {sensor.at}" if sensor.at else ""
        reads = f"{name} reads {show_reading(site, sensor, value)}"
        evidence: dict[str, Any] = {
            "side": "high" if rising else "low",
            "crossed": excursion.crossed,
            "value": value,
            "limit": limit,
            "at": sensor.at,
        }
        sentences = []
        if key in _LEVELS:
            sentences.append(
                f"{subject} is {key.replace('_', '-')}: {reads}, "
                f"against a limit of {show_reading(site, sensor, limit)}."
            )
        if (rate := excursion.crossed[-1]) in _RATES:
            moved, most = (
                show_reading(site, sensor, abs(size), difference=True, digits=3)
                for size in (excursion.change, self._sensors[name][rate])
            )
            way = "rising" if excursion.change > 0 else "falling"
            sentences.append(
                f"{subject} is {way} fast: {reads}, {moved} from its value "
                f"{show_duration(sensor.rate_window)} before, against a limit of {most}."
            )
            evidence["change"] = excursion.change
        if excursion.late:
            when = show_time(site, excursion.time, seconds=True)
            sentences.append(
                f"This reading came late: it is from {when}. "
                f"The furthest so far was {show_reading(site, sensor, excursion.peak)}."
            )
            lasted = excursion.time - excursion.began
            evidence |= {"late": True, "time": excursion.time, "lasted_s": lasted}
            evidence["peak"] = excursion.peak
        severity: Severity = "critical" if key in _CRITICAL else "warning"
        return Finding("limit", name, severity, " ".join(sentences), evidence)
