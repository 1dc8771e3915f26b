"""A history with a column for each sensor, and perhaps a time, quality and unit for each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from twin.files.history.channel import Channel
from twin.files.history.header_rows import HeaderRows
from twin.files.history.layout import Layout, Values
from twin.files.history.sensor_names import Named, SensorNames
from twin.files.history.sorting import Record
from twin.files.history.time_column import TimeColumn
from twin.files.history.wide_columns import WideColumns
from twin.files.tables.headed import Table
from twin.files.tables.headings import hinted_role
from twin.files.tables.quality import Quality
from twin.site import Site


class Wide(Layout):
    name = "wide, a column for each sensor"
    _unused_are = "are no sensor of the site"

    def __init__(self, table: Table, site: Site, names: SensorNames, rows: HeaderRows) -> None:
        super().__init__(table, site, names, rows)
        parsed = {text: match for text in table.headings if (match := names.parse(text))}
        sure = self._sure_names(parsed)
        named = {c: sure[text] for c, text in enumerate(table.headings) if text in sure}
        channels = self._find_channels(named)
        self.channels = list(channels.values())
        columns = WideColumns(table, names, named, self.sample)
        self._parts = [
            (self._time_column(stamp), [channels[column] for column in owners])
            for stamp, owners in columns.times()
        ]
        self.times = [times for times, _ in self._parts]
        used = {column for times in self.times for column in times.stamp.columns}
        marks: defaultdict[int, dict[int, str]] = defaultdict(dict)
        for column, role, owner in columns.qualities_and_units():
            used.add(column)
            if role == "unit":
                channels[owner].unit_column = column
            else:
                marks[owner][column] = role
        self._qualities: dict[tuple[int, ...], Quality] = {}
        for owner, roles in marks.items():
            quality = self._qualities.setdefault(tuple(roles), Quality(table, roles))
            channels[owner].quality = quality
        self._with_units = [c for c in self.channels if c.unit_column is not None]
        self._leave_out([column for column in columns.free if column not in used])
        for column in self._unused:
            if hinted_role(table.headings[column]) == "quality":
                self._marks_of_other_tags.update(self.sample.cells(column))
        self._check_has_clock(self.times[0], None)

    def _find_channels(self, named: dict[int, Named]) -> dict[int, Channel]:
        table = self.table
        found: dict[str, int] = {}
        for column, match in named.items():
            if match.role == "value":
                table.add_column(found, match.sensor.id, column)
                table.units[column] = match.unit
        if not found:
            raise self._no_sensor("no column holds the values of a sensor: name one with --column")
        self._header_rows.read(found.values())
        return {
            c: Channel(table, named[c].sensor, table.name(c), c, table.units[c])
            for c in found.values()
        }

    def times_of(self, channel: Channel) -> TimeColumn:
        return next(times for times, channels in self._parts if channel in channels)

    def has_values(self, cells: list[str]) -> bool:
        return any(cells[channel.column] for channel in self.channels)

    def survey(self, cells: list[str], line: int) -> Collection[int]:
        found = [times.at(cells, line) for times, _ in self._present(cells)]
        for quality in self._qualities.values():
            quality.survey(cells)
        for channel in self._with_units:
            channel.survey_unit(cells, line)
        if self._empty:
            self._survey_unused(cells)
        return found

    def _present(self, cells: list[str]) -> list[tuple[TimeColumn, list[Channel]]]:
        """Side by side, one sensor's rows may end before another's."""
        if len(self._parts) == 1 and cells[self.times[0].stamp.date]:
            return self._parts
        return [part for part in self._parts if any(cells[c.column] for c in part[1])]

    def records(self) -> Iterator[Record]:
        for line, cells in self.table.rows():
            for times, channels in self._present(cells):
                values: Values = {}
                for channel in channels:
                    if text := cells[channel.column]:
                        value = channel.value(cells, line, channel.column)
                        if value is None:
                            self.mark_bad(text)
                        elif channel.quality and (objection := channel.quality.objection(cells)):
                            self.mark_bad(objection)
                            value = None
                        values[channel.sensor.id] = value
                yield times.at(cells, line), line, values

    def _shows_point(self) -> bool:
        return any(
            c.needs_decimal_point(cells) for cells in self.sample.rows for c in self.channels
        )
