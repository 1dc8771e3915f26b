"""Reads one set of dust readings: a table of `sensor` and `value`, in each sensor's unit."""

from __future__ import annotations

from pathlib import Path

from twin.black_powder.steady import require_dust
from twin.errors import InputError, Problem
from twin.files.tables.headings import role_of
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.files.tables.table import Row, read_table
from twin.names import Names, did_you_mean
from twin.site import Site
from twin.site.sensors import Sensor
from twin.text import notes, quoted, refuse

_COLUMNS = ("sensor", "value")
_ALIASES = {
    "sensor": lambda heading: role_of(heading) == "sensor",
    "value": lambda heading: role_of(heading) == "value",
}


def read_readings(
    path: str | Path, site: Site, options: TableOptions = NO_OPTIONS
) -> dict[str, float]:
    """kg/m3 by sensor. Empty, bad and impossible values are noted and left out."""
    require_dust(site)
    dust = [sensor for sensor in site.sensors if sensor.measures == "black_powder"]
    names = Names(site.sensor_by_id)
    readings: dict[str, float | None] = {}
    problems: list[Problem] = []
    for row in read_table(path, columns=_COLUMNS, options=options, aliases=_ALIASES):
        try:
            name = row.text("sensor", names)
            if name not in site.sensor_by_id:
                hint = did_you_mean(name, [sensor.id for sensor in dust])
                raise refuse(row.place, f"{site.name} has no sensor {quoted(name)}{hint}")
            if site.sensor_by_id[name] not in dust:
                notes.warning(f"{row.place}: {name} does not measure black powder, and is not used")
                continue
            value = _value(row, site.sensor_by_id[name])
            if readings.setdefault(name, value) != value:
                raise refuse(row.place, f"{name} is given twice, with different values")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return {name: value for name, value in readings.items() if value is not None}


def _value(row: Row, sensor: Sensor) -> float | None:
    number = row.number("value", unit=sensor.unit, status_words=True, of=sensor.id)
    if objection := row.objection():
        notes.warning(f"{row.place}: {sensor.id} has {quoted(objection)}, and counts as missing")
        return None
    if number is None:
        notes.warning(f"{row.place}: {sensor.id} has no number, and counts as missing")
        return None
    value = sensor.unit.to_si(number)
    if not sensor.is_possible(value):
        notes.warning(f"{row.place}: {sensor.id} cannot read {number:g}, and counts as missing")
        return None
    return max(value, 0.0)
