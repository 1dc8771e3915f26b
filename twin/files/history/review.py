"""How a recorded file will be read, and whether its values are plausible in their units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from twin.display import in_unit
from twin.files.history.channel import Channel
from twin.files.history.layout import Layout
from twin.files.history.opening import open_history
from twin.files.history.reader import readings_of
from twin.files.tables.options import TableOptions
from twin.site import Site
from twin.site.sensors import Sensor
from twin.times import NS
from twin.units import Unit, stated_unit

_KEPT_VALUES = 2000
# A few fault codes are ordinary. More than this share of impossible values points to the unit.
_MOST_IMPOSSIBLE = 0.2
# How far a median may lie from the site file's steady state, as a ratio. Plants do run far from
# their nominal flow, but the usual mistakes are larger: 3.6 for t/h, 14.5 for psi, 24 for a day.
_PLAUSIBLE_RATIO = {"pressure": 2.5, "flow": 3.0, "speed": 3.0}
_PLAUSIBLE_KELVIN = 25.0
_USUAL_UNITS = {
    "pressure": ("barg", "psig", "kPag", "MPag", "mbarg", "Pag"),
    "temperature": ("degC", "degF", "K"),
    "mass_flow": ("kg/s", "kg/h", "t/h", "t/d", "lb/h"),
    "standard_flow": ("Sm3/h", "Sm3/d", "Sm3/s", "kSm3/h", "MSm3/d", "MMSCFD", "MSCFD", "SCFH"),
    "actual_flow": ("am3/h", "am3/s", "ACFM"),
    "energy_flow": ("MW", "kW", "GJ/h", "GJ/d", "Dth/d"),
    "speed": ("rpm", "rev/s"),
}


@dataclass
class _Tally:
    """`kept` is every `step`th good value, so that a file of any length takes the same memory."""

    good: int = 0
    bad: int = 0
    impossible: int = 0
    least: float | None = None
    most: float | None = None
    kept: list[float] = field(default_factory=list)
    step: int = 1

    def add(self, value: float | None, sensor: Sensor) -> None:
        if value is None:
            self.bad += 1
            return
        if (self.good + self.impossible) % self.step == 0:
            self.kept.append(value)
            if len(self.kept) == _KEPT_VALUES:
                self.kept, self.step = self.kept[::2], self.step * 2
        if not sensor.is_possible(sensor.unit.to_si(value)):
            self.impossible += 1
            return
        self.good += 1
        self.least = value if self.least is None else min(value, self.least)
        self.most = value if self.most is None else max(value, self.most)


def review_history(
    path: Path, site: Site, options: TableOptions, nominal: Mapping[str, float]
) -> dict[str, Any]:
    """A report that can be printed as JSON. `nominal` is what sensors read in the steady state."""
    opened = open_history(path, site, options)
    layout, table = opened.layout, opened.layout.table
    tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
    first = last = count = 0
    for last, values in readings_of(opened):
        first, count = first if count else last, count + 1
        for name, value in values.items():
            tallies[name].add(value, site.sensor_by_id[name])
    channels = {channel.sensor.id: channel for channel in layout.channels}
    doubts = (_doubt(c.sensor, tallies[name], nominal.get(name)) for name, c in channels.items())
    return {
        "file": str(path),
        "format": table.sheet.kind,
        "sheet": table.sheet.name or None,
        "header_line": table.header_line or None,
        "layout": layout.name,
        "times": count,
        "first_time": first / NS,
        "last_time": last / NS,
        "sensors": {name: _describe(c, layout, tallies[name]) for name, c in channels.items()},
        "absent": [sensor.id for sensor in site.sensors if sensor.id not in channels],
        "warnings": list(filter(None, doubts)),
    }


def _describe(channel: Channel, layout: Layout, tally: _Tally) -> dict[str, Any]:
    table, times, unit = layout.table, layout.times_of(channel), channel.sensor.unit
    values = {
        "least": tally.least,
        "median": median(tally.kept) if tally.kept else None,
        "most": tally.most,
    }
    return {
        "source": channel.source,
        "time_columns": [table.name(column) for column in sorted(times.stamp.columns)],
        "zone": times.describe_zone(),
        "quality_columns": [table.name(c) for c in channel.quality.roles]
        if channel.quality
        else [],
        "stated_units": channel.stated_units(),
        "unit": unit.name,
        "good": tally.good,
        "bad": tally.bad,
        "impossible": tally.impossible,
        **{name: None if value is None else unit.to_si(value) for name, value in values.items()},
    }


def _doubt(sensor: Sensor, tally: _Tally, nominal: float | None) -> str:
    """Why the sensor's values may be in another unit than the one in which they are read."""
    # A machine that is stopped, or a meter run that is shut, says nothing of the unit.
    sizes = sorted(map(abs, tally.kept)) or [0.0]
    running = [value for value in tally.kept if abs(value) > 0.02 * sizes[len(sizes) * 9 // 10]]
    if not running:
        return ""
    unit, usual = sensor.unit, median(running)
    reads = f"{sensor.id} reads about {in_unit(unit, unit.to_si(usual))}"
    if nominal and not _is_plausible(sensor, unit.to_si(usual), nominal):
        cause = f"{reads}, but the site file's steady state has {in_unit(unit, nominal)}"
    elif tally.impossible > _MOST_IMPOSSIBLE * (tally.good + tally.impossible):
        cause = f"{reads}, and {tally.impossible} of its values are impossible"
    elif sensor.measures == "opening" and unit.name == "%" and 0 < (tally.most or 0) <= 1:
        return f"{reads}, and never over 1 %. If 1 is wide open, give --unit {sensor.id}=fraction"
    else:
        return ""
    if nominal and (other := _fitting_unit(sensor, usual, nominal)):
        return f"{cause}. If the file is in {other.name}, give --unit {sensor.id}={other.name}"
    return f"{cause}. Check its unit" + ", or give --values raw" * (sensor.scale != 1)


def _is_plausible(sensor: Sensor, value: float, nominal: float) -> bool:
    if sensor.measures == "temperature":
        return abs(value - nominal) <= _PLAUSIBLE_KELVIN
    ratio = _PLAUSIBLE_RATIO.get(sensor.measures)
    idle = abs(nominal) < 1e-6
    return not ratio or idle or 1 / ratio <= abs(value / nominal) <= ratio


def _fitting_unit(sensor: Sensor, number: float, nominal: float) -> Unit | None:
    units = [stated_unit(name, sensor.unit) for name in _USUAL_UNITS.get(sensor.unit.dimension, ())]
    fitting = [unit for unit in units if _is_plausible(sensor, unit.to_si(number), nominal)]
    return min(fitting, key=lambda unit: abs(abs(unit.to_si(number)) - abs(nominal)), default=None)
