"""The rows under a header, with what the file says about them above, below and in between."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice, takewhile
from pathlib import Path

from twin.files.tables.cells import is_blank, stripped
from twin.files.tables.header import IGNORE, Score, find_header, named_columns, renamed
from twin.files.tables.headings import is_unheaded, split_heading
from twin.files.tables.numbers import NumberReader, looks_numeric
from twin.files.tables.options import TableOptions
from twin.files.tables.unit_words import (
    as_unit,
    contradicts,
    looks_like_unit,
    splits,
    unbracketed,
    units_in,
)
from twin.files.text import as_western
from twin.names import Names, folded, keyword, tidy
from twin.text import UNDECODED, encoding_hint, listed, notes, quoted, refuse, shortened
from twin.units import ATMOSPHERE, Unit, is_unit, stated_unit

Line = tuple[int, list[str]]
"""A row's place in the file, and its cells."""

_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_DIGIT = re.compile(r"[-+]?\d")
_FLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_MAX_ASIDES = 400


class Table:
    """`score` rates a row as the header; the best one near the top wins.

    With no row rated above zero, the widest is taken, so that the caller can say what it lacks.
    `header` is as the file has it, and `headings` has the names that the user gave to columns.
    `units` has the unit that the file states for each column, and `asides` the text of titles,
    remarks and footers, by line.
    """

    def __init__(
        self, path: Path, options: TableOptions, score: Score, atmosphere: float = ATMOSPHERE
    ) -> None:
        self.path, self.options, self.atmosphere = path, options, atmosphere
        self.sheet, line, header = find_header(path, options, score)
        self.numbers = NumberReader(
            lambda: (cells for _, cells in self.rows()),
            self.sheet.delimiter,
            options.decimal,
            str(path),
        )
        self._noted: set[str] = set()
        self._passed: set[int] = set()
        self.asides: dict[int, str] = {}
        self.set_header(line, header)

    def set_header(self, line: int, header: list[str]) -> None:
        self.header_line, self.header, self.first_line = line, header, line + 1
        self.place = self.sheet.place(max(line, 1))
        self.headings = renamed(header, self.options.columns)
        self.named = named_columns(header, self.options.columns)
        self.ignored = {c for c, key in self.named.items() if self.options.columns[key] == IGNORE}
        self.units = [split_heading(heading)[1] for heading in self.headings]
        self._repeats = [_trimmed(header)]

    def check_named_columns(self) -> None:
        if missing := [key for key in self.options.columns if key not in self.named.values()]:
            has = listed([heading for heading in self.header if heading], 12)
            raise refuse(self.place, f"--column names {listed(missing)}, but the header has {has}")

    def rows_above(self) -> list[Line]:
        """The rows of titles and export details over the header."""
        return list(takewhile(lambda row: row[0] < self.header_line, self._filled_rows()))

    def rows_under(self, most: int) -> list[Line]:
        """The first rows under the header as they stand, in which more header rows may be."""
        rows = (row for row in self._filled_rows() if row[0] >= self.first_line)
        return list(islice((row for row in rows if not _is_remark(row[1])), most))

    def _filled_rows(self) -> Iterator[Line]:
        for line, raw in self.sheet.rows():
            if any(cells := stripped(raw)) and cells[0] not in _FLUX_ANNOTATIONS:
                yield line, cells

    def take_as_header(self, rows: Iterable[Line]) -> None:
        """These rows are no data, here or where the file repeats them."""
        for line, cells in rows:
            self.first_line = max(self.first_line, line + 1)
            self._repeats.append(_trimmed(cells))

    def set_aside(self, line: int, cells: list[str]) -> None:
        """Leaves a row out of the data, and keeps its words for the units or zone in them."""
        self._passed.add(line)
        if len(self.asides) < _MAX_ASIDES:
            self.asides[line] = " ".join(filter(None, cells))

    def name_rows_left_out(self, kind: str, rows: Collection[Line]) -> None:
        if rows:
            texts = [" ".join(filter(None, cells)) for _, cells in rows]
            place = self.sheet.place(min(line for line, _ in rows))
            self.note(kind, f"{place}: {kind} left out: {listed(texts, 3)}")

    def rows(self) -> Iterator[Line]:
        """Each row of data with its line, stripped and as wide as the header."""
        width, passed = len(self.header), self._passed
        starts = {cells[0] for cells in self._repeats if cells} | {"", *_FLUX_ANNOTATIONS}
        prose: list[Line] = []
        for line, raw in self.sheet.rows():
            if line < self.first_line or line in passed or not raw:
                continue
            cells = stripped(raw)
            if (cells[0] in starts or cells[0][0] in "#`") and not self._is_data(line, cells):
                continue
            if len(cells) > width and _is_prose(cells[: width + 20]) and any(cells[width:]):
                prose.append((line, cells))
                if len(prose) < _MAX_ASIDES:
                    continue
            if prose:
                self._fitted(prose[0][1], prose[0][0])
            yield line, cells if len(cells) == width else self._fitted(cells, line)
        for line, cells in prose:
            self.set_aside(line, cells)
        self.name_rows_left_out("text under the table is", prose)

    def _is_data(self, line: int, cells: list[str]) -> bool:
        if not any(cells) or cells[0] in _FLUX_ANNOTATIONS or _trimmed(cells) in self._repeats:
            return False
        if _is_remark(cells):
            if len(self.asides) < _MAX_ASIDES:
                self.asides[line] = cells[0]
            return False
        return True

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        width = len(self.header)
        if any(cells[width:]):
            hint = " (a decimal comma needs quotes, or semicolons between the cells)"
            raise refuse(
                self.sheet.place(line),
                f"has {len(cells)} cells, but the header has {width}"
                + (hint if self.sheet.delimiter == "," else ""),
            )
        if any(self.header[len(cells) :]) and any(map(_DIGIT.match, cells)):
            self.note(
                "short",
                f"{self.sheet.place(line)}: has only {len(cells)} of {width} cells;"
                " in such rows the last columns are taken as empty",
            )
        return (cells + [""] * width)[:width]

    def columns(self, names: Names) -> dict[str, int]:
        """Where each of `names` stands in the header, for those that do."""
        found: dict[str, int] = {}
        with_unit: dict[str, list[tuple[int, str]]] = {}
        for column, heading in enumerate(self.headings):
            name, unit, rank = find_name(heading, names)
            if rank == 2:
                with_unit.setdefault(name, []).append((column, unit))
            elif name:
                self.add_column(found, name, column)
                if rank == 0 and self.units[column] == split_heading(heading)[1]:
                    self.units[column] = ""
        for name in with_unit.keys() - found.keys():
            for column, unit in with_unit[name]:
                self.add_column(found, name, column)
                self.state_unit(column, unit, self.header_line)
        return found

    def add_column(self, found: dict[str, int], name: str, column: int) -> None:
        if found.setdefault(name, column) != column:
            raise refuse(
                self.place,
                f"columns {found[name] + 1} and {column + 1} are both {name!r}:"
                f" leave one out, as with --column {column + 1}=ignore",
            )

    def state_unit(self, column: int, text: str, line: int) -> None:
        """Records a unit that a header row gives to a column. Of bar and barg, barg counts."""
        text, before = unbracketed(text), self.units[column]
        if is_blank(text):
            return
        short, long = sorted((before, text), key=len)
        if not is_blank(before) and _letters(short) not in _letters(long):
            raise refuse(
                self.cell_place(line, column),
                f"is given two units, {quoted(before)} and {quoted(text)}",
            )
        self.units[column] = text if is_blank(before) else long

    def check_asides(self, name: str, wanted: Unit) -> None:
        """Refuses a title such as "pressures in psig" over a column that states no unit."""
        for line, text in self.asides.items():
            for unit in units_in(text):
                if contradicts(unit, wanted):
                    raise refuse(
                        self.sheet.place(line),
                        f"speaks of {quoted(unit)}, but {name} is read in {wanted.name}: say what"
                        f" it is in, with --unit {quoted(f'{name}={unit}')} or the like",
                    )

    def quantity(self, cells: list[str], column: int, line: int) -> tuple[float | None, str]:
        """The number in a cell, or None if it holds anything else, and any unit that follows."""
        text = cells[column]
        try:
            number = self.numbers.read(text, column)
            if number is not None:
                return number, ""
            with_unit = _NUMBER_AND_UNIT.fullmatch(text[:100])
            if not with_unit or not self.is_unit(with_unit[2], column):
                return None, ""
            return self.numbers.read(with_unit[1].strip(), column), with_unit[2]
        except ValueError as error:
            raise refuse(self.cell_place(line, column), str(error)) from None

    def number(
        self, cells: list[str], column: int, line: int, wanted: Unit | None, stated: str = ""
    ) -> float | None:
        """The number in a cell, in the unit `wanted`, or None if the cell holds anything else.

        The file may state another unit: after the number, as `stated`, or for the whole column.
        """
        number, own = self.quantity(cells, column, line)
        stated = own or stated or self.units[column]
        if number is None or is_blank(stated):
            return number
        stated = as_western(stated) or stated
        try:
            if wanted:
                return wanted.convert(number, stated_unit(stated, wanted, self.atmosphere))
            if self._ends_name(stated, column):
                return number
            if stated == "%":
                return number / 100
            raise ValueError(f"this column cannot be given the unit {quoted(stated)}")
        except ValueError as error:
            raise refuse(self.cell_place(line, column), str(error)) from None

    def is_unit(self, text: str, column: int) -> bool:
        return is_unit(as_western(text) or text) or self._ends_name(text, column)

    def _ends_name(self, unit: str, column: int) -> bool:
        """Whether the heading already says this unit, as flow_m3_h says m3/h."""
        return keyword(split_heading(self.headings[column])[0]).endswith(f"_{keyword(unit)}")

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

    def name(self, column: int) -> str:
        """A column as a message calls it."""
        heading = self.header[column]
        return str(column + 1) if is_unheaded(heading) else quoted(heading)

    def name_columns_left_out(self, kind: str, columns: Collection[int], hint: str = "") -> None:
        if columns:
            names = shortened([self.name(column) for column in sorted(columns)], 30)
            hint += encoding_hint(self.header[column] for column in columns)
            self.note(kind, f"{self.place}: {kind} left out: {names}{hint}")

    def cell_place(self, line: int, column: int) -> str:
        return f"{self.sheet.place(line)}, column {self.name(column)}"

    def note(self, kind: str, message: str) -> None:
        """Tells the user of the first case of each `kind`."""
        if kind not in self._noted:
            self._noted.add(kind)
            notes.warning(message)


def find_name(heading: str, names: Names) -> tuple[str, str, int]:
    """The name in a heading, its unit, and the form: 0 for flow, 1 flow (t/h), 2 flow_t_h."""
    if len(heading) > 300:
        return "", "", 0
    if name := names.find(heading):
        return name, "", 0
    bare, unit = split_heading(heading)
    if unit and (name := names.find(bare)):
        return name, unit, 1
    for start, ending in splits(bare):
        if (name := names.find(start)) and (unit := as_unit(ending)):
            return name, unit, 2
    return "", "", 0


def is_units_row(cells: list[str]) -> bool:
    """Whether a row has units and nothing else, after a label in its first cell."""
    filled = [unbracketed(cell) for cell in cells[1:] if not is_blank(cell)]
    return bool(filled) and all(map(looks_like_unit, filled))


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not any(cells[1:])


def _is_prose(cells: list[str]) -> bool:
    return " " in cells[0] and ":" not in cells[0][-6:-2] and not any(map(looks_numeric, cells))


def _trimmed(cells: list[str]) -> list[str]:
    last = max((n for n, cell in enumerate(cells) if cell), default=-1)
    return cells[: last + 1]


def _letters(unit: str) -> str:
    return re.sub(r"\W|deg", "", folded(as_western(unit) or unit))
