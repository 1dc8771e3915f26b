"""The rows around a history's header: units, descriptions, counts, a second header, and titles."""

from __future__ import annotations

import re
from collections.abc import Collection

from twin.files.history.sensor_names import SensorNames
from twin.files.history.time_cells import is_time, is_written_time
from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table, is_units_row
from twin.files.tables.headings import is_statistic, role_of, split_heading
from twin.files.tables.numbers import looks_numeric
from twin.files.tables.unit_words import looks_like_unit, unbracketed, unit_in_description, units_in

_MOST_ROWS = 30
_SHORT_TERM = re.compile(r"[(\[]?(?:[^\W\d_]|[/^.]|(?<=[^\W\d_])[23]\b){1,10}[)\]]?")
_HARMLESS = re.compile(r"(?i)sep\b.*|toa5 .*|number of values.*|[-=+:| ]*|((avg|smp|ts|rn) ?)+")


class HeaderRows:
    """Takes the rows between the header and the first reading out of the data."""

    def __init__(self, table: Table, names: SensorNames) -> None:
        self._table, self._names = table, names
        self._above = table.rows_above()
        rows = table.rows_under(_MOST_ROWS)
        first = next((n for n, (_, cells) in enumerate(rows) if self._is_data(cells)), 0)
        self._under = rows[:first]
        self._second = next((row for row in self._under if self._is_second_header(row[1])), None)
        self._moved: dict[int, int] = {}
        readings = rows[first][1] if rows else []
        header = self._joined(self._second[1]) if self._second else self._over_values(readings)
        if header != table.header:
            names_row = table.header_line, table.header
            table.set_header(table.header_line, header)
            table.take_as_header([names_row])
        table.take_as_header(self._under)
        table.check_named_columns()
        self.by_sensor: dict[str, str] = {}
        """The units that a list of tags above the table gives."""

    def _is_data(self, cells: list[str]) -> bool:
        """A row labelled "Start time" has times too, but where the values should be."""
        first = next(filter(None, cells))
        if looks_numeric(first) or is_written_time(first) or re.search(r"\d:\d\d", first):
            return True
        return any(
            is_written_time(cell) or (role_of(heading) == "time" and is_time(cell))
            for cell, heading in zip(cells, self._table.headings, strict=False)
            if not self._names.parse(heading)
        ) or (bool(self._names.parse(first)) and any(map(looks_numeric, cells)))

    def _is_second_header(self, cells: list[str]) -> bool:
        roles = set(map(role_of, cells))
        return "value" in roles and bool(roles - {"", "value", "description"})

    def _joined(self, second: list[str]) -> list[str]:
        """One header from names such as "PT-1" over "Time", "Value" and "Quality"."""
        first = self._table.header + [""] * (len(second) - len(self._table.header))
        header, unclaimed = list(first), None
        for column, cell in enumerate(second):
            name, role = first[column], role_of(cell)
            is_name = name and (self._names.parse(name) or not role_of(name.rstrip(":")))
            if role == "value" and (is_name or unclaimed is not None):
                if not is_name and unclaimed is not None:
                    name, self._moved[unclaimed] = first[unclaimed], column
                unit = split_heading(cell)[1]
                header[column], unclaimed = name + f" ({unit})" * bool(unit), None
            elif cell:
                header[column] = cell
                repeated = column and name == first[column - 1]
                unclaimed = column if is_name and not repeated else unclaimed
        return header

    def _over_values(self, readings: list[str]) -> list[str]:
        """A name in a cell that is merged over a time and a value is saved over the time."""
        first = self._table.header
        header = first + [""] * (len(readings) - len(first))
        merged = [
            column
            for column, cell in enumerate(readings[: len(header) - 1])
            if header[column] and not header[column + 1] and is_written_time(cell)
        ]
        if not any(self._names.parse(header[column]) for column in merged):
            return first
        for column in merged:
            header[column : column + 2], self._moved[column] = ["", header[column]], column + 1
        return header

    def read(self, values: Collection[int]) -> None:
        """Gives the table the units of the `values` columns, and names the rows that it leaves."""
        table, left_out = self._table, []
        rows = [row for row in self._above + self._under if row != self._second]
        for line, cells in rows:
            if not self._take_units(line, cells, self._over(values, cells), len(values)):
                table.set_aside(line, cells)
                text = " ".join(filter(None, cells))
                if not _HARMLESS.fullmatch(text) and role_of(cells[0]) != "description":
                    left_out.append((line, cells))
        for line, cells in left_out:
            for column, cell in self._over(values, cells).items():
                is_bare = line > table.header_line and (is_blank(cells[0]) or cells[0] == "#")
                if is_bare and is_blank(table.units[column]) and self._may_be_unit(cell):
                    table.state_unit(column, cell, line)
        table.name_rows_left_out("rows above the readings are", left_out)

    def _over(self, values: Collection[int], cells: list[str]) -> dict[int, str]:
        placed = {
            self._moved.get(column, column): cell for column, cell in enumerate(cells) if cell
        }
        return {column: placed[column] for column in values if column in placed}

    def _may_be_unit(self, cell: str) -> bool:
        """A unit that the twin does not know, such as tph, but not a word or another tag."""
        is_word = cell.isalpha() and cell.istitle() and len(cell) > 3
        is_other = is_statistic(cell) or role_of(cell) or self._names.parse(cell)
        return bool(_SHORT_TERM.fullmatch(cell)) and not is_word and not is_other

    def _take_units(self, line: int, cells: list[str], over: dict[int, str], count: int) -> bool:
        table, under = self._table, line > self._table.header_line
        units = [cell for cell in over.values() if looks_like_unit(unbracketed(cell))]
        if not under and self._take_legend(cells):
            return True
        labelled = role_of(cells[0].rstrip(":")) == "unit"
        if (under and labelled) or (units and (under or labelled or is_units_row(cells))):
            for column, cell in over.items():
                table.state_unit(column, cell, line)
            if not under and sum(map(bool, cells[1:])) == 1 < count:
                table.set_aside(line, cells)  # "Unit:, psig" may speak for every column
            return True
        described = {c: unit_in_description(cell) for c, cell in over.items() if under}
        for column, unit in described.items():
            if is_blank(table.units[column]):
                table.state_unit(column, unit, line)
        return any(described.values())

    def _take_legend(self, cells: list[str]) -> bool:
        """A row such as "PT-1, outlet pressure, psig", or a remark such as "# PT-1: psig"."""
        text = " ; ".join(filter(None, cells))
        pieces = [*cells, *re.split(r"[\s,;:=#]+", text[:500])]
        sensors = {sensor.id for piece in pieces if (sensor := self._names.find(piece))}
        units = {cell for cell in cells if len(cell) > 1 and looks_like_unit(cell)}
        units.update(units_in(text))
        if len(sensors) != 1 or len(units) != 1:
            return False
        self.by_sensor[sensors.pop()] = units.pop()
        return True

    def about(self, column: int) -> list[str]:
        """What the rows of units and descriptions say in one column, such as "UTC"."""
        near = [row for row in self._above[-1:] if is_units_row(row[1])] + self._under
        return [cells[column] for _, cells in near if any(cells[column : column + 1])]
