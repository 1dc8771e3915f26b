"""The gas at one supply, by its chromatograph, gravitometer or calorimeter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from twin.gas.blends import Blends
from twin.gas.equivalent import equivalent
from twin.scan import Scan
from twin.site import Sensor
from twin.snapshots import Lasting, kept

# An analysis counts when its components sum to within this of one.
_SUM_TOLERANCE = 0.05
# Over the molar mass of the site file's gas.
_HEAVIEST = 1.3
# A change of over this share of the gas between two analyses, hydrogen apart, is more often a peak
# taken for another than a new gas. It is believed once it has stood for so many seconds.
# A leap toward the gas of the site file is believed at once.
_LEAP, _PROVEN = 0.15, 3 * 3600.0
# How closely some blend must have the gravity and the heating value that are read.
_MISFIT = 0.01
# In s: of a longer gap between two analyses, no more than this is made up for afterwards.
_LONGEST_GAP = 3600.0


class Analyser(Lasting):
    """Keeps the last plausible analysis. `stated` are the mol shares of the site file's gas.

    A component with no reading keeps its last share. Several sensors of one quantity count by
    their mean. Gravity and heating value count only while no component is read.
    """

    shares: dict[str, float] = kept(while_same="_setup")
    sampled: float = kept(while_same="_setup")
    """When the gas of `shares` passed the instrument."""
    lag: float = kept(while_same="_setup")
    """For how long such gas had been entering when it was reported; inf for the first analysis."""
    resumed: bool = kept(while_same="_setup")
    """Whether it started from an analysis of unknown age."""
    doubted_since: float | None = kept(while_same="_setup")
    doubt: str = kept(while_same="_setup")
    """Why the last readings were not believed."""

    def __init__(self, blends: Blends, stated: Mapping[str, float], sensors: Sequence[Sensor]):
        self._blends, self._stated, self.sensors = blends, dict(stated), sensors
        self._setup = sorted({sensor.component or sensor.measures for sensor in sensors})
        self.shares, self.sampled, self.lag = dict(stated), -math.inf, 0.0
        self.doubted_since, self.doubt = None, ""
        self.resumed = False
        self.measured = False
        """Whether the last scan held a current reading that is believed."""

    @property
    def has_analysis(self) -> bool:
        return self.resumed or self.sampled > -math.inf

    def take(self, scan: Scan, left_out: set[str]) -> bool:
        """Returns whether the gas has changed."""
        present = [s for s in self.sensors if s.id in scan.values and s.id not in left_out]
        present = [s for s in present if s.measures == "composition"] or present
        fresh = [s for s in present if s.id not in scan.held or self.sampled == -math.inf]
        changed = False
        if fresh:
            read: dict[str, list[float]] = {}
            for sensor in present:
                name = sensor.component if sensor.measures == "composition" else sensor.measures
                read.setdefault(str(name), []).append(max(scan.values[sensor.id], 0.0))
            sampled = max(scan.times.get(s.id, scan.time) - s.lateness for s in fresh)
            means = {quantity: fmean(each) for quantity, each in read.items()}
            changed = self._judge(means, sampled, scan.time)
        self.measured = bool(present) and not self.doubt
        return changed

    def resume(self, analysis: dict[str, float]) -> None:
        """Starts from an analysis whose age is not known."""
        measured = {str(sensor.component) for sensor in self.sensors}
        if read := {name: share for name, share in analysis.items() if name in measured}:
            self._judge(read, 0.0, 0.0)
            self.lag, self.doubted_since, self.doubt = 0.0, None, ""
            self.sampled, self.resumed = -math.inf, True

    def after_restore(self) -> None:
        """An analysis is dropped if the site no longer knows all its components."""
        if not self.has_analysis or not self.shares.keys() <= set(self._blends.components):
            self.shares, self.sampled, self.resumed = dict(self._stated), -math.inf, False

    def _judge(self, read: dict[str, float], sampled: float, now: float) -> bool:
        if read.keys() & {"specific_gravity", "heating_value"}:
            shares, self.doubt = self._inferred(read)
        else:
            shares, self.doubt = self._completed(read)
        since = now if self.doubted_since is None else self.doubted_since
        self.doubt = self.doubt or self._implausible(shares)
        recent = since - self.sampled < _LONGEST_GAP and now - since < _PROVEN
        homeward = _apart(shares, self._stated) < _apart(self.shares, self._stated)
        leap = _apart(shares, self.shares) if recent and not homeward else 0.0
        if leap > _LEAP and not self.doubt:
            self.doubt = f"{leap:.0%} of the gas changed from one analysis to the next"
        if self.doubt:
            self.doubted_since = since
            return False
        changed, gap = shares != self.shares, sampled - self.sampled
        if changed:
            # The gas changed, at the best guess, halfway between the two samples.
            unseen = min(max(gap, 0), _LONGEST_GAP) / 2 if gap < math.inf else gap
            self.lag = now - sampled + unseen
        self.shares, self.sampled, self.doubted_since = shares, sampled, None
        return changed

    def _completed(self, read: dict[str, float]) -> tuple[dict[str, float], str]:
        """Where the main component is not read, as by a hydrogen analyser, the rest makes room."""
        rest = {name: share for name, share in self.shares.items() if name not in read}
        measured = {sensor.component for sensor in self.sensors}
        rest |= {name: share for name, share in self._stated.items() if name not in measured}
        if _main(self._stated) not in measured and (unread := sum(rest.values())):
            room = max(1 - sum(read.values()), 0.0) / unread
            rest = {name: share * room for name, share in rest.items()}
        total = sum(rest.values()) + sum(read.values())
        if abs(total - 1) > _SUM_TOLERANCE:
            return {}, f"its components sum to {total:.0%}"
        return {name: share / total for name, share in (rest | read).items()}, ""

    def _inferred(self, read: dict[str, float]) -> tuple[dict[str, float], str]:
        gravity, heating = read.get("specific_gravity"), read.get("heating_value")
        if 0 in (gravity, heating):
            return {}, "it reads zero"
        analysed = any(sensor.measures == "composition" for sensor in self.sensors)
        shares = equivalent(self.shares if analysed else self._stated, gravity, heating)
        gas = self._blends.gas(self._blends.row(shares))
        found = gas.specific_gravity, gas.higher_heating_value * gas.standard_density
        pairs = zip((gravity, heating), found, strict=True)
        if any(wanted and abs(value / wanted - 1) > _MISFIT for wanted, value in pairs):
            return {}, "no natural gas has such readings"
        return shares, ""

    def _implausible(self, shares: dict[str, float]) -> str:
        """Why these are shares that an instrument gives when it fails, if they are."""
        stated, main = self._stated, _main(self._stated)
        room = 1.0 if main == "hydrogen" else 1 - shares.get("hydrogen", 0.0)
        if shares.get(main, 0.0) < stated[main] * room / 2:
            return f"it has under half the {main.replace('_', ' ')} of the site file's gas"
        now, usual = (
            np.array([self._blends.row(x) for x in (shares, stated)]) @ self._blends.molar_masses
        )
        if now > _HEAVIEST * usual / (1 if main == "hydrogen" else 1 - stated.get("hydrogen", 0.0)):
            return f"it is {now / usual - 1:.0%} heavier than the site file's gas"
        return ""


def _main(shares: Mapping[str, float]) -> str:
    return max(shares, key=shares.__getitem__)


def _apart(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    """The share of the gas, less its hydrogen, that would have to be swapped."""
    names = (one.keys() | other.keys()) - {"hydrogen"}
    first, second = (np.array([gas.get(name, 0.0) for name in names]) for gas in (one, other))
    if min(first.sum(), second.sum()) < 0.1:
        return 0.0
    return float(np.abs(first / first.sum() - second / second.sum()).sum() / 2)
