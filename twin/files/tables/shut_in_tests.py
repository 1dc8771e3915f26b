"""Reads a file of shut-in tests. Its units are those of the site's sensors, unless it says."""

from __future__ import annotations

from pathlib import Path

from twin.blockage.gauges import ends_of
from twin.blockage.location import ShutIn
from twin.blockage.profile import Flowing, Line
from twin.blockage.survey import Run
from twin.display import display_unit
from twin.errors import InputError, Problem
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.files.tables.table import Row, read_table
from twin.gas import make_gas
from twin.hydraulics.metering import Metering
from twin.names import did_you_mean
from twin.site import Site
from twin.site.elements import Pipe
from twin.site.sensors import Sensor
from twin.text import notes, quoted, refuse
from twin.units import find_unit

_PRESSURES = ("inlet_pressure", "outlet_pressure", "shut_in_pressure")
_COLUMNS = ("test", "inlet_pressure", "outlet_pressure", "flow", "shut_in_pressure")


def line_under_test(site: Site, name: str | None = None) -> Line:
    """The pipe of that name, or the site's only pipe."""
    pipes = {link.id: link for link in site.links if isinstance(link, Pipe)}
    if name is None and len(pipes) != 1:
        raise InputError(f"{site.name} has {len(pipes)} pipes: name the tested one with --pipe")
    if name is not None and name not in pipes:
        raise InputError(f"{site.name} has no pipe {name!r}{did_you_mean(name, pipes)}")
    return Line.of(site, pipes[name or next(iter(pipes))], make_gas(site.gas))


def read_tests(
    path: str | Path, site: Site, line: Line, options: TableOptions = NO_OPTIONS
) -> list[Run]:
    """Every row, as a normal run or a shut-in test. All faulty rows are reported together."""
    reader = _Reader(site, line)
    runs: dict[str, Run] = {}
    problems: list[Problem] = []
    for row in read_table(path, columns=_COLUMNS, options=options, units=reader.units):
        try:
            if objection := row.objection(lenient=True):
                notes.warning(f"{row.place}: the test has {quoted(objection)}, and is left out")
                continue
            run = reader.run(row)
            if run.name in runs:
                raise refuse(row.place, f"there is already a test named {run.name!r}")
            runs[run.name] = run
        except InputError as error:
            problems += error.problems
    if not problems and not any(run.shut_in for run in runs.values()):
        problems.append(Problem(str(path), "no row has a shut_in_pressure: nothing to locate"))
    if problems:
        raise InputError(problems)
    if all(run.shut_in for run in runs.values()):
        notes.warning(f"{path}: no normal run, so friction is taken from the site file")
    return list(runs.values())


class _Reader:
    def __init__(self, site: Site, line: Line) -> None:
        self._line, self._metering = line, Metering(site)
        first, last = ends_of(site, line.pipe)
        self._inlet = first.pressure or last.pressure or _usual(site, "pressure")
        self._outlet = last.pressure or self._inlet
        self._meter = first.flow or last.flow or _usual(site, "flow")
        self.units = dict.fromkeys(_PRESSURES, self._inlet.unit) | {
            "flow": self._meter.unit,
            "known_position": find_unit("m", "length"),
        }

    def run(self, row: Row) -> Run:
        name, line = row.text("test"), self._line
        if not name:
            raise refuse(row.place, "the test has no name")
        inlet, outlet, flow = (self._needed(row, column) for column in _COLUMNS[1:4])
        scale = abs(self._metering.mass_flow(self._meter, 1.0, line.gas, inlet, line.temperature))
        flowing = Flowing(inlet, outlet, flow * scale)
        level_inlet, level_outlet = line.level_ends(flowing)
        if level_inlet <= level_outlet:
            raise refuse(row.place, "inlet_pressure is too low to drive gas to outlet_pressure")
        noise = (
            self._inlet.noise(inlet),
            self._outlet.noise(outlet),
            self._meter.noise(flow) * scale,
        )
        sigma = Flowing(*noise)
        settled, known = self._positive(row, "shut_in_pressure"), row.number("known_position")
        if known is not None and settled is None:
            raise refuse(row.place, "a test with a known_position needs a shut_in_pressure")
        if known is not None and not 0 <= known <= line.pipe.length:
            cause = f"known_position {known:g} m lies outside the pipe, 0 to {line.pipe.length:g} m"
            raise refuse(row.place, cause)
        if settled is None or (known is None and name.lower() == "normal"):
            return Run(name, row.place, flowing, sigma)
        if known is not None and not min(inlet, outlet) < settled < max(inlet, outlet):
            raise refuse(row.place, "shut_in_pressure must lie between the other two pressures")
        shut_in = ShutIn(flowing, settled, sigma, self._inlet.noise(settled))
        return Run(name, row.place, flowing, sigma, shut_in, known)

    def _needed(self, row: Row, column: str) -> float:
        value = self._positive(row, column)
        if value is None:
            raise refuse(row.place, f"{column} has no value")
        return value

    def _positive(self, row: Row, column: str) -> float | None:
        number, unit = row.number(column), self.units[column]
        if number is None:
            return None
        sensor = self._meter if column == "flow" else self._inlet
        if unit.to_si(number) <= 0 or not sensor.is_possible(unit.to_si(number)):
            raise refuse(
                row.place,
                f"{column} cannot be {number:g} {unit.name}; another unit goes in the heading,"
                f' as in "{column} ({unit.name})"',
            )
        return unit.to_si(number)


def _usual(site: Site, measures: str) -> Sensor:
    """Stands for a sensor that the pipe lacks: the site's usual unit, and the default noise."""
    shown = display_unit(site, measures)
    unit = site.unit(shown.name, shown.dimension)
    return Sensor.model_validate({"id": measures, "measures": measures, "at": "-", "unit": unit})
