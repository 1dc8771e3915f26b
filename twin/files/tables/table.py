"""Tables with named columns, from CSV files and workbooks as people really save them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from twin.errors import InputError
from twin.files.tables.numbers import NumberReader, looks_numeric
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.files.tables.sheets import Sheet, open_sheets
from twin.files.text import as_western
from twin.names import Names, did_you_mean, keyword, tidy
from twin.text import UNDECODED, notes, quoted, refuse
from twin.units import ATMOSPHERE, Unit, is_unit, stated_unit

__all__ = ["Row", "Table", "TableOptions", "read_table"]

HEADER_LINES = 200
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]([^\[\]]*)[)\]]")
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average", "mean"})
_NO_VALUE = frozenset({"", "n_a", "na", "#n_a", "nan", "null", "none", "–", "—"})


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "PT-101 (barg)". The unit may be empty."""
    match = _NAME_AND_UNIT.fullmatch(heading) if len(heading) < 300 else None
    return (match[1], match[2].strip()) if match else (heading, "")


class Table:
    """The rows under a header. `score` rates a row as the header; the best one near the top wins.

    With no row rated above zero, the widest is taken, so that the caller can say what it lacks.
    """

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        score: Callable[[list[str]], float],
        atmosphere: float = ATMOSPHERE,
    ) -> None:
        self.path, self._atmosphere = path, atmosphere
        self.sheet, self._header_line, self.header = _find_header(path, options, score)
        self.place = self.sheet.place(self._header_line)
        self._first_line = self._header_line + 1
        self._units = [split_heading(heading)[1] for heading in self.header]
        self._row_units = [""] * len(self.header)
        self._numbers = NumberReader(
            lambda: (cells for _, cells in self.rows()),
            self.sheet.delimiter,
            options.decimal,
            str(path),
        )
        self._noted: set[str] = set()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line, stripped and as wide as the header."""
        width = len(self.header)
        total: tuple[int, list[str]] | None = None
        for line, raw in self.sheet.rows():
            cells = _stripped(raw)
            first = next(filter(None, cells), "")
            remark = first.startswith(("#", "```")) and not any(cells[1:])
            if line < self._first_line or not first or remark or cells[:width] == self.header:
                continue
            if len(cells) != width:
                cells = self._fitted(cells, line)
            if total:
                yield total
            is_total = first[0].isalpha() and first.lower().rstrip(":") in _TOTALS
            total = (line, cells) if is_total else None
            if not total:
                yield line, cells
        if total:
            self.note("total", f"{self.sheet.place(total[0])}: the row of totals is left out")

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        width = len(self.header)
        if any(cells[width:]):
            hint = " (a decimal comma needs quotes, or semicolons between the cells)"
            raise refuse(
                self.sheet.place(line),
                f"has {len(cells)} cells, but the header has {width}"
                + (hint if self.sheet.delimiter == "," else ""),
            )
        if any(self.header[len(cells) :]):
            self.note(
                "short",
                f"{self.sheet.place(line)}: has only {len(cells)} of {width} cells;"
                " in such rows the last columns are taken as empty",
            )
        return (cells + [""] * width)[:width]

    def columns(self, names: Names) -> dict[str, int]:
        """Where each of `names` stands in the header, for those that do."""
        found: dict[str, int] = {}
        for column, heading in enumerate(self.header):
            if name := names.find(heading):
                self._units[column] = ""
            elif not (name := names.find(split_heading(heading)[0])):
                continue
            if name in found:
                raise refuse(
                    self.place, f"columns {found[name] + 1} and {column + 1} are both {name!r}"
                )
            found[name] = column
        return found

    def take_units_row(self, is_data: Callable[[list[str]], bool] | None = None) -> None:
        """Takes the first row as the columns' units, if it has no number.

        Without `is_data` to tell it from a row of words, every cell must look like a unit.
        """
        for line, cells in islice(self.rows(), 1):
            bare = [cell[1:-1].strip() if cell[:1] in ("(", "[") else cell for cell in cells]
            strange = [
                c for n, c in enumerate(bare) if not _is_blank(c) and not self._is_unit(c, n)
            ]
            if not any(map(looks_numeric, cells)) and not (is_data(cells) if is_data else strange):
                self._first_line = line + 1
                self._row_units = bare

    def number(
        self, cells: list[str], column: int, line: int, wanted: Unit | None, stated: str = ""
    ) -> float | None:
        """The number in a cell, in the unit `wanted`, or None if the cell holds anything else.

        The file may state another unit: after the number, as `stated`, or for the whole column.
        """
        text = cells[column]
        try:
            number = self._numbers.read(text, column)
            if number is None:
                with_unit = _NUMBER_AND_UNIT.fullmatch(text[:100])
                if not with_unit or not self._is_unit(with_unit[2], column):
                    return None
                number, stated = self._numbers.read(with_unit[1].strip(), column), with_unit[2]
            stated = stated or self._units[column] or self._row_units[column]
            if number is None or not stated:
                return number
            return self._converted(number, as_western(stated) or stated, wanted, column)
        except ValueError as error:
            raise refuse(self.cell_place(line, column), str(error)) from None

    def _converted(self, number: float, stated: str, wanted: Unit | None, column: int) -> float:
        if _is_blank(stated):
            return number
        if wanted:
            return wanted.convert(number, stated_unit(stated, wanted, self._atmosphere))
        if self._ends_name(stated, column):
            return number
        if stated == "%":
            return number / 100
        raise ValueError(f"this column cannot be given the unit {quoted(stated)}")

    def _is_unit(self, text: str, column: int) -> bool:
        return is_unit(as_western(text) or text) or self._ends_name(text, column)

    def _ends_name(self, unit: str, column: int) -> bool:
        """Whether the heading already says this unit, as flow_m3_h says m3/h."""
        return keyword(split_heading(self.header[column])[0]).endswith(f"_{keyword(unit)}")

    def text(self, cells: list[str], column: int, line: int) -> str:
        text = cells[column]
        if not UNDECODED.search(text):
            return tidy(text)
        place, western = self.cell_place(line, column), as_western(text)
        advice = "name the file's code page with --encoding (such as cp1251 or gbk)"
        if western is None:
            raise refuse(place, f"the text is not UTF-8: {advice}, or save it as UTF-8")
        read = f"{place}: not UTF-8, so read as Windows-1252, {quoted(western)}"
        self.note("encoding", f"{read}; if that is wrong, {advice}")
        return tidy(western)

    def cell_place(self, line: int, column: int) -> str:
        heading = self.header[column]
        return f"{self.sheet.place(line)}, column {quoted(heading) if heading else column + 1}"

    def note(self, kind: str, message: str) -> None:
        """Tells the user of the first case of each `kind`."""
        if kind not in self._noted:
            self._noted.add(kind)
            notes.warning(message)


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
        self, name: str, *, unit: Unit | None = None, status_words: bool = False
    ) -> float | None:
        """The cell's number, or None if it is empty or marked as missing (n/a, NaN, a dash).

        `unit` is for a column whose unit differs from row to row. Text that is no number is
        refused, unless `status_words` lets words such as Bad stand for no value.
        """
        column = self._columns.find(name)
        if column is None:
            return None
        table, cell = self._table, self._cells[column]
        stated = self.text("unit") if unit else ""
        wanted = unit or self._columns.units.get(name)
        number = table.number(self._cells, column, self._line, wanted, stated)
        if number is None and not _is_blank(cell) and (not status_words or looks_numeric(cell[0])):
            raise refuse(table.cell_place(self._line, column), f"{quoted(cell)} is not a number")
        return number


class _Columns:
    def __init__(self, table: Table, units: Mapping[str, Unit]) -> None:
        self.table, self.units = table, units
        self._found: dict[str, int | None] = {}

    def find(self, name: str) -> int | None:
        if name not in self._found:
            self._found[name] = self.table.columns(Names([name])).get(name)
        return self._found[name]


def read_table(
    path: str | Path,
    *,
    columns: Sequence[str],
    options: TableOptions = NO_OPTIONS,
    units: Mapping[str, Unit] | None = None,
) -> Iterator[Row]:
    """The rows of the table whose header has all of `columns`. It has at least one.

    `units` gives the unit in which a column's numbers are wanted. If the file states another, in
    the heading or in a row under it, they are converted.
    """
    names = Names(columns)

    def score(cells: list[str]) -> int:
        return len({names.find(c) or names.find(split_heading(c)[0]) for c in cells} - {None})

    table = Table(Path(path), options, score)
    found = table.columns(names)
    if missing := [name for name in columns if name not in found]:
        others = [heading for n, heading in enumerate(table.header) if n not in found.values()]
        causes = [f"no column {name!r}{_near(name, others)}" for name in missing]
        raise refuse(table.place, f"{'; '.join(causes)}. The table needs {', '.join(columns)}")
    wanted = _Columns(table, units or {})
    table.take_units_row()
    if not any(True for _ in islice(table.rows(), 1)):
        raise refuse(table.place, "there are no rows under the header")
    return (Row(wanted, line, cells) for line, cells in table.rows())


def _is_blank(text: str) -> bool:
    return keyword(text) in _NO_VALUE


def _near(name: str, headings: list[str]) -> str:
    return did_you_mean(name, headings).replace("; did you mean", " (is it").replace("?", "?)")


def _stripped(cells: list[str]) -> list[str]:
    return [
        cell.strip(" \t\n\x00\xa0\u3000\ufeff") if type(cell) is str else cell for cell in cells
    ]


def _find_header(
    path: Path, options: TableOptions, score: Callable[[list[str]], float]
) -> tuple[Sheet, int, list[str]]:
    best: dict[Sheet, tuple[tuple[float, int], int, list[str]]] = {}
    failures = []
    for sheet in open_sheets(path, options):
        try:
            for line, raw in islice(sheet.rows(), HEADER_LINES):
                cells = _stripped(raw)
                rank = score(cells), sum(map(bool, cells))
                if rank[1] and (sheet not in best or rank > best[sheet][0]):
                    best[sheet] = rank, line, cells
        except InputError as error:
            failures.append(error)
    if not best:
        raise failures[0] if failures else refuse(path, "the file holds no table")
    sheet = max(best, key=lambda sheet: best[sheet][0])
    rank, line, header = best[sheet]
    alike = [quoted(other.name) for other in best if other.name and best[other][0][0] == rank[0]]
    if rank[0] and len(alike) > 1:
        raise refuse(path, f"sheets {', '.join(alike)} each hold such a table: choose with --sheet")
    return sheet, line, header
