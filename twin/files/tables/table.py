"""Tables with named columns, from CSV files and workbooks as people really save them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal

from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table, find_name
from twin.files.tables.headings import (
    QUALITY_ROLES,
    hinted_role,
    name_words,
    role_of,
    split_heading,
)
from twin.files.tables.margins import take_footer, take_header_rows
from twin.files.tables.numbers import looks_numeric
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.files.tables.quality import Quality, settle
from twin.files.tables.sample import Sample
from twin.files.tables.unit_words import (
    as_unit,
    could_measure,
    looks_like_unit,
    splits,
    unbracketed,
)
from twin.names import Names, did_you_mean
from twin.text import listed, quoted, refuse
from twin.units import Unit

__all__ = ["Row", "Table", "TableOptions", "read_table", "split_heading"]

Aliases = Mapping[str, Callable[[str], bool]]
"""By name, a test of whether a heading is another word for it."""


class Row:
    """One row of a table. Columns are asked for by name, and need not be present."""

    def __init__(self, columns: _Columns, line: int, cells: list[str]) -> None:
        self._columns, self._table = columns, columns.table
        self._line, self._cells = line, cells
        self.place = self._table.sheet.place(line)

    def text(self, name: str, known: Names | None = None) -> str:
        """The cell's text. If it is a way to write one of the `known` names, that name."""
        column = self._columns.find(name)
        if column is None:
            return ""
        found = known.find(self._cells[column]) if known else None
        return found or self._table.text(self._cells, column, self._line)

    def number(
        self, name: str, *, unit: Unit | None = None, status_words: bool = False, of: str = ""
    ) -> float | None:
        """The cell's number, or None if it is empty or marked as missing (n/a, NaN, a dash).

        `unit` is for a column whose unit differs from row to row, and `of` is then the name by
        which the user can state this row's. Text that is no number is refused, unless
        `status_words` lets words such as Bad stand for no value.
        """
        column = self._columns.find(name)
        if column is None:
            return None
        wanted = unit or self._columns.units.get(name)
        stated = self._stated_unit(name, of or name, column, wanted, alone=bool(unit))
        number = self._table.number(self._cells, column, self._line, wanted, stated)
        self._check_is_number(number, column, status_words)
        return number

    def quantity(self, name: str) -> tuple[float | None, str]:
        """The cell's number as it stands, and the unit that the file gives it, if any."""
        column = self._columns.find(name)
        if column is None:
            return None, ""
        number, own = self._table.quantity(self._cells, column, self._line)
        self._check_is_number(number, column, status_words=False)
        stated = own or self._stated_unit(name, name, column, None, alone=False)
        return number, "" if is_blank(stated) else stated

    def objection(self, *, lenient: bool = False) -> str:
        """The quality mark that makes this row bad, if it has one.

        If `lenient`, a status column of words that say nothing of quality is left out.
        """
        quality = self._columns.quality(lenient)
        return quality.objection(self._cells) if quality else ""

    def _check_is_number(self, number: float | None, column: int, status_words: bool) -> None:
        cell = self._cells[column]
        if number is None and not is_blank(cell) and (not status_words or looks_numeric(cell[0])):
            place = self._table.cell_place(self._line, column)
            raise refuse(place, f"{quoted(cell)} is not a number")

    def _stated_unit(
        self, name: str, of: str, column: int, wanted: Unit | None, *, alone: bool
    ) -> str:
        table = self._table
        if given := self._columns.given_unit(of) or self._columns.given_unit(name):
            return given
        for beside, own in self._columns.unit_columns(name, column):
            text = unbracketed(self._cells[beside])
            if not is_blank(text) and (own or alone or self._is_for(text, wanted, beside)):
                self._columns.used.add(beside)
                return text
        if wanted and is_blank(table.units[column]) and not self._has_own_unit(column):
            table.check_asides(of, wanted)
        return table.units[column]

    def _has_own_unit(self, column: int) -> bool:
        return bool(self._table.quantity(self._cells, column, self._line)[1])

    def _is_for(self, text: str, wanted: Unit | None, beside: int) -> bool:
        """Whether the one unit of a row of several numbers is that of the number in `wanted`."""
        if not wanted:
            return False
        kinds = self._columns.units.values()
        if looks_like_unit(text) and not any(could_measure(text, kind) for kind in kinds):
            place = self._table.cell_place(self._line, beside)
            raise refuse(place, f"{quoted(text)} fits no column: put each unit in its heading")
        return could_measure(text, wanted)


class _Columns:
    """Finds columns as they are asked for, and knows which never were."""

    def __init__(self, table: Table, units: Mapping[str, Unit], aliases: Aliases) -> None:
        self.table, self.units, self._aliases = table, units, aliases
        self.used = set(table.ignored)
        self._found: dict[str, int | None] = {}
        self._given = Names(table.options.units)
        self._given_used: set[str | None] = set()
        self._quality: list[Quality | None] = []

    def find(self, name: str) -> int | None:
        if name not in self._found:
            column = self.table.columns(Names([name])).get(name)
            self._found[name] = column = self._by_alias(name) if column is None else column
            self.used |= {column} if column is not None else set()
        return self._found[name]

    def prefer(self, name: str, heading: str) -> None:
        """Takes the column headed as flow_m3_h for `name`, whatever other flows there are."""
        if (column := self.table.columns(Names([heading])).get(heading)) is not None:
            unit = as_unit(heading.removeprefix(f"{name}_"))
            self.table.state_unit(column, unit, self.table.header_line)
            self._found[name] = column
            self.used.add(column)

    def _by_alias(self, name: str) -> int | None:
        found: dict[str, int] = {}
        for column, heading in enumerate(self.table.headings):
            if (
                name in self._aliases
                and (unit := _alias_unit(heading, self._aliases[name])) is not None
            ):
                self.table.add_column(found, name, column)
                self.table.state_unit(column, unit, self.table.header_line)
        return found.get(name)

    def given_unit(self, name: str) -> str:
        self._given_used.add(key := self._given.find(name))
        return self.table.options.units[key] if key else ""

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.table)

    def _role(self, column: int) -> str:
        heading = self.table.headings[column]
        return role_of(heading) or self._sample.role_by_hint(column, heading)

    @cached_property
    def _unit_columns(self) -> dict[int, set[str]]:
        """Each column of units, with the words by which its heading says whose they are."""
        found = {}
        for column, heading in enumerate(self.table.headings):
            role = self._role(column)
            if role == "unit" and column not in self.used:
                others = {word for word in name_words(heading) if not role_of(word)}
                found[column] = others if hinted_role(heading) != role_of(heading) else set()
        return found

    def unit_columns(self, name: str, column: int) -> list[tuple[int, bool]]:
        """The columns that may hold the unit of `name`, and whether each is for it alone."""
        own = {*name_words(name), *name_words(self.table.headings[column])}
        headed = [c for c, whose in self._unit_columns.items() if whose and whose <= own]
        bare = [c for c, whose in self._unit_columns.items() if not whose or len(self._found) < 3]
        if len(bare) > 1:
            return [(c, True) for c in headed + [c for c in bare if c == column + 1]]
        return [(c, True) for c in headed] + [(c, False) for c in bare]

    def quality(self, lenient: bool) -> Quality | None:
        if not self._quality:
            roles = {
                column: role
                for column in range(len(self.table.header))
                if (role := self._role(column)) in QUALITY_ROLES
                if column not in self.used and self._sample.fits(column, role)
            }
            self._quality = [Quality(self.table, roles) if roles else None]
            if quality := self._quality[0]:
                for _, cells in self.table.rows():
                    quality.survey(cells)
                settle([quality], lenient=lenient)
                self.used |= quality.roles.keys()
        return self._quality[0]

    def name_unused(self) -> None:
        table = self.table
        unused = [
            column
            for column, heading in enumerate(table.headings)
            if column not in self.used
            and role_of(heading) != "description"
            and (heading or self._sample.cells(column))
        ]
        absent = [name for name, column in self._found.items() if column is None]
        hint = next(filter(None, (did_you_mean(table.header[c], absent) for c in unused)), "")
        table.name_columns_left_out("columns that are not used are", unused, hint)
        if idle := [name for name in table.options.units if name not in self._given_used]:
            raise refuse(table.path, f"--unit names {listed(idle)}, which the table does not have")


def read_table(
    path: str | Path,
    *,
    columns: Sequence[str],
    options: TableOptions = NO_OPTIONS,
    units: Mapping[str, Unit] | None = None,
    aliases: Aliases | None = None,
    preferred: Mapping[str, str] | None = None,
    others: Literal["named", "quiet"] = "named",
) -> Iterator[Row]:
    """The rows of the table whose header has all of `columns`. It has at least one.

    `units` gives the unit in which a column's numbers are wanted. If the file states another,
    they are converted. `preferred` gives the heading that wins where several fit a name.
    After the last row, the `others` that were never asked for are named.
    """
    names, also = Names(columns), aliases or {}

    def name_in(cell: str) -> str:
        by_alias = (n for n in columns if n in also and _alias_unit(cell, also[n]) is not None)
        return find_name(cell, names)[0] or next(by_alias, "")

    def score(cells: list[str]) -> int:
        return len({name_in(cell) for cell in cells if not looks_numeric(cell)} - {""})

    table = Table(Path(path), options, score)
    table.check_named_columns()
    wanted = _Columns(table, units or {}, also)
    for name, heading in (preferred or {}).items():
        wanted.prefer(name, heading)
    if missing := [name for name in columns if wanted.find(name) is None]:
        rest = [heading for n, heading in enumerate(table.header) if n not in wanted.used]
        causes = [f"no column {name!r}{_near(name, rest)}" for name in missing]
        raise refuse(table.place, f"{'; '.join(causes)}. The table needs {', '.join(columns)}")
    take_header_rows(table)
    take_footer(table)
    return _rows(wanted, others == "named")


def _alias_unit(heading: str, is_alias: Callable[[str], bool]) -> str | None:
    """None if the heading is no alias. Otherwise any unit that it ends in, as in head_ft."""
    bare = split_heading(heading)[0]
    if is_alias(bare):
        return ""
    units = (as_unit(ending) for start, ending in splits(bare) if is_alias(start))
    return next(filter(None, units), None)


def _rows(columns: _Columns, name_others: bool) -> Iterator[Row]:
    for line, cells in columns.table.rows():
        yield Row(columns, line, cells)
    if name_others:
        columns.name_unused()


def _near(name: str, headings: list[str]) -> str:
    return did_you_mean(name, headings).replace("; did you mean", " (is it").replace("?", "?)")
