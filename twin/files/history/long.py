"""A history with a row for each reading: time, sensor, value, and whatever else the system adds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any

from twin.files.history.channel import Channel
from twin.files.history.header_rows import HeaderRows
from twin.files.history.layout import MAX_KINDS, QUALITY_OF, Layout
from twin.files.history.long_columns import LongColumns
from twin.files.history.sensor_names import SI, Named, SensorNames
from twin.files.history.sorting import Record
from twin.files.history.time_column import TimeColumn
from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import QUALITY_ROLES, name_words, role_of
from twin.files.tables.quality import Quality, settle
from twin.names import folded
from twin.site import Site
from twin.text import encoding_hint, listed, notes, quoted, refuse

_SURVEYED_ROWS = 2000
_MAY_BE_SI = (
    "if this is the field `value` of the twin's own InfluxDB, it is in SI: give --values si"
)


@dataclass(eq=False)
class _Series:
    """The rows of a sensor that have one name, one field, and one entry in each place column.

    They hold its values, and then have a `channel`, or its `quality`, or something else.
    """

    key: Any
    name: str
    match: Named
    field: str
    places: dict[int, str]
    channel: Channel | None = None
    quality: Quality | None = None


class Long(Layout):
    name = "long, a row for each reading"

    def __init__(self, table: Table, site: Site, names: SensorNames, rows: HeaderRows) -> None:
        super().__init__(table, site, names, rows)
        self._columns = columns = LongColumns(table, names, self.sample)
        rows.read(columns.values)
        self.times = [self._time_column(columns.stamp)]
        self._quality = Quality(table, columns.marks) if columns.marks else None
        self._leave_out(columns.unused)
        apart = [
            columns.sensor,
            *columns.places,
            *([] if columns.field is None else [columns.field]),
        ]
        self._key: Callable[[list[str]], Any] = itemgetter(*apart)
        self._check_has_clock(self.times[0], self._key)
        self._series: dict[Any, _Series] = {}
        self._unknown: dict[str, None] = {}

    def times_of(self, channel: Channel) -> TimeColumn:
        return self.times[0]

    def has_values(self, cells: list[str]) -> bool:
        return bool(cells[self._columns.values[0]])

    def survey(self, cells: list[str], line: int) -> Collection[int]:
        series = self._series.get(key := self._key(cells)) or self._new_series(key, cells)
        if not series:
            if len(self._marks_of_other_tags) < MAX_KINDS:
                self._marks_of_other_tags.update(cells[column] for column in self._columns.marks)
            return ()
        time_ns = self.times[0].at(cells, line, key)
        if series.quality:
            series.quality.survey(cells)
        if series.channel and self._columns.unit is not None:
            series.channel.survey_unit(cells, line)
        if self._empty:
            self._survey_unused(cells)
        return (time_ns,)

    def _new_series(self, key: Any, cells: list[str]) -> _Series | None:
        table, columns = self.table, self._columns
        name, value = cells[columns.sensor], columns.values[0]
        if name in self._unknown:
            return None
        if not (match := self.names.parse(name)):
            if len(self._unknown) < 100 * MAX_KINDS:
                self._unknown[name] = None
            return None
        field = "" if columns.field is None else cells[columns.field]
        if role_of(field) in ("quality", "valid", "unit"):
            match = match._replace(role=role_of(field))
        series = _Series(key, name, match, field, {c: cells[c] for c in columns.places})
        if match.role == "value":
            source = quoted(name) + f", {quoted(field)}" * bool(field)
            unit = match.unit or table.units[value]
            series.channel = Channel(table, match.sensor, source, value, unit)
            series.channel.unit_column = columns.unit
            series.quality = series.channel.quality = self._quality
        elif match.role in QUALITY_ROLES:
            series.quality = Quality(table, {value: match.role})
        self._series[key] = series
        return series

    def prepare(self) -> None:
        found = self._at_this_site(list(self._series.values()))
        sure = self._sure_names({series.name: series.match for series in found if series.channel})
        by_sensor = defaultdict(list)
        for series in found:
            if series.channel and series.name in sure:
                by_sensor[series.match.sensor.id].append(series)
        marks = [series for series in found if series.quality and not series.channel]
        self._name_other_rows(
            [s for s in found if not s.channel and not s.quality], bool(by_sensor)
        )
        values = [series for alike in by_sensor.values() for series in self._of_one_field(alike)]
        self._recognise_own_export(values)
        self.channels = [series.channel for series in values if series.channel]
        self._series = {series.key: series for series in values + marks}
        self.has_quality_rows = bool(marks)
        settle([series.quality for series in marks if series.quality])
        super().prepare()

    def _name_other_rows(self, others: list[_Series], any_is_read: bool) -> None:
        path = self.table.path
        for series in others:
            sensor = series.match.sensor.id
            if series.match.role == "unit" and sensor not in self.given_units:
                cause = f"has the unit of {sensor} in rows of its own, which are not read"
                raise refuse(path, f"{cause}: give it with --unit {sensor}=UNIT")
        unknown = [*self._unknown, *(s.name for s in others if s.match.role != "unit")]
        names = listed(unknown) + encoding_hint(unknown) + self.names.hint(unknown)
        if not any_is_read:
            has = f"; it has {names}" * bool(unknown)
            raise self._no_sensor(f"no row is of a sensor of the site{has}")
        if unknown:
            notes.warning(f"{path}: rows of unknown sensors are left out: {names}")

    def _at_this_site(self, found: list[_Series]) -> list[_Series]:
        """Where several sites have a sensor of one name, only the rows of this one."""
        for column in self._columns.places:
            others = {series.places[column] for series in found}
            if self._columns.keys[column] == "site" and others > {self.site.name}:
                names = listed(sorted(others - {self.site.name}))
                notes.warning(f"{self.table.path}: rows of other sites are left out: {names}")
                found = [series for series in found if series.places[column] == self.site.name]
        return found

    def _of_one_field(self, found: list[_Series]) -> list[_Series]:
        """A device may report its battery beside its pressure, under one name."""
        table, sensor = self.table, found[0].match.sensor
        fields = {folded(series.field): series.field for series in found}
        wanted = (table.options.field, "sensor_value", "value", sensor.measures)
        known = next(
            (fields[key] for key in map(folded, filter(None, wanted)) if key in fields), ""
        )
        if len(fields) > 1 and not known:
            cause = f"{sensor.id} has several fields, {listed(sorted(fields.values()))}"
            raise refuse(table.path, f"{cause}: choose with --field")
        field = known or found[0].field
        others = sorted({*fields.values()} - {field, "value"})
        if others or (field and not known):
            rest = f", and {listed(others)} left out" * bool(others)
            said = f"{sensor.id} is read from the field {quoted(field)}{rest}"
            table.note(f"fields {others}", f"{table.path}: {said}")
        found = [series for series in found if folded(series.field) == folded(field)]
        for column in self._columns.places:
            if len(places := {series.places[column] for series in found}) > 1:
                raise refuse(
                    table.path,
                    f"{sensor.id} has several values of {table.name(column)},"
                    f" {listed(sorted(places))}: keep the rows of one, or if all are this"
                    f" sensor's, give --column {column + 1}=ignore",
                )
        return found

    def _recognise_own_export(self, found: list[_Series]) -> None:
        """In the `reading` measurement of the twin's own InfluxDB, `value` is in SI."""
        table, columns = self.table, self._columns
        first = dict(zip(columns.keys, self.sample.rows[0], strict=True))
        measurement = first.get("measurement") or first.get("ioxmeasurement") or first.get("name")
        if table.options.values or columns.unit is not None:
            return
        has_site = "site" in first or "site=" in first.get("tags", "")
        for series in found:
            by_sensor = columns.keys[columns.sensor] == "sensor" or "sensor=" in series.name
            field = "".join(name_words(series.field)) or columns.keys[columns.values[0]]
            if not series.channel or not by_sensor or "sensorvalue" in field or series.channel.unit:
                continue
            if measurement == "reading" and has_site and field == "value":
                series.channel.unit = SI
                said = "`value` is read in SI, as the twin's own InfluxDB holds it"
                table.note("own export", f"{table.path}: {said}")
            elif measurement == "reading":
                raise refuse(table.place, f"{_MAY_BE_SI}, or else --values scaled")
            elif has_site and "quality" in first and field == "value" and not measurement:
                table.note("own export", f"{table.place}: {_MAY_BE_SI}")

    def records(self) -> Iterator[Record]:
        key_of, at = self._key, self.times[0].at
        first, *typed = self._columns.values
        for line, cells in self.table.rows():
            if not (series := self._series.get(key := key_of(cells))):
                continue
            time_ns, column, sensor = at(cells, line, key), first, series.match.sensor.id
            objection = series.quality and series.quality.objection(cells)
            if not series.channel:
                yield time_ns, line, {QUALITY_OF + sensor: None if objection else 1.0}
                continue
            if typed and is_blank(cells[first]):
                column = next((c for c in typed if not is_blank(cells[c])), first)
            if objection or cells[column]:
                value = None if objection else series.channel.value(cells, line, column)
                if value is None:
                    self.mark_bad(objection or cells[column])
                yield time_ns, line, {sensor: value}

    def _shows_point(self) -> bool:
        rows = islice(self.table.rows(), _SURVEYED_ROWS)
        pairs = ((self._series.get(self._key(cells)), cells) for _, cells in rows)
        return any(s and s.channel and s.channel.needs_decimal_point(cells) for s, cells in pairs)
