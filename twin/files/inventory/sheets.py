"""Reads every table of a CSV file or a workbook, and tells what each holds by its headings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from twin.errors import InputError
from twin.files.inventory.headings import COLUMNS, Column, columns_of
from twin.files.inventory.records import Cell, Log, Record, fill, kind_of
from twin.files.inventory.vocabulary import ideas_in
from twin.files.tables.numbers import NumberReader, looks_numeric
from twin.files.tables.options import TableOptions
from twin.files.tables.sheets import Sheet, open_sheets
from twin.files.text import as_western
from twin.names import folded, tidy
from twin.text import UNDECODED, in_code_page, quoted
from twin.units import is_unit

_HEADER_LINES = 30
_BLANK = frozenset({"", "-", "–", "—", "n/a", "#n/a", "nan", "null", "<null>"})
_TOTALS = frozenset({"total", "totals", "sum", "summe", "gesamt", "totale", "totaal"})
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d)\s*([^\d\s.,].*)")
_NEEDED = (
    "Pipes and equipment need From and To, points a name and a figure, and tags a Tag and a"
    " Location. `twin init --sheets` writes blank ones"
)

Line = tuple[int, list[str]]


def read_sheets(path: Path, options: TableOptions, log: Log) -> Iterator[tuple[str, Record]]:
    """Each row with the kind of its table."""
    sheets = open_sheets(path, options)
    is_workbook = any(sheet.name for sheet in sheets)
    headed = [(sheet, *_header(sheet, is_workbook)) for sheet in sheets]
    if not is_workbook:
        headed = [max(headed, key=lambda found: found[1])]
    tables = [_Table(path, sheet, header, options, log) for sheet, _, header in headed]
    if not any(table.kind for table in tables):
        log.fault(str(path), f"the headings are not those of any table that is known. {_NEEDED}")
    for table in tables:
        if table.kind:
            yield from ((table.kind, record) for record in table.records(table.kind))
        elif table.header:
            log.assume(f"{table.source} is left out, as its headings are not known")


def _header(sheet: Sheet, is_workbook: bool) -> tuple[tuple[int, int], Line]:
    """The row near the top with the most known headings, and its rank."""
    best: tuple[tuple[int, int], Line] = (0, 0), (0, [])
    try:
        for line, cells in islice(sheet.rows(), _HEADER_LINES):
            names = [_decoded(cell) or cell for cell in cells[:200]]
            keys = {column.key for column in columns_of(names).values()}
            rank = len(keys) if kind_of(keys) else 0, sum(map(bool, names))
            if rank[0] > best[0][0] or (not best[0][0] and rank > best[0]):
                best = rank, (line, names)
    except InputError:
        if is_workbook:
            raise
    return best


def _decoded(cell: str) -> str | None:
    """None for text in a script whose code page cannot be told. Units have letters on their own."""
    text = as_western(cell) if UNDECODED.search(cell) else cell
    if text is None and not re.search(f"{UNDECODED.pattern}{{2}}", cell):
        text = in_code_page(cell, "cp1252")
    return text and tidy(text)


class _Table:
    def __init__(
        self, path: Path, sheet: Sheet, header: Line, options: TableOptions, log: Log
    ) -> None:
        self._sheet, self._log, (first, self.header) = sheet, log, header
        self.source = path.name + (f", sheet {quoted(sheet.name)}" if sheet.name else "")
        self._title, self._folder = sheet.name or path.stem, path.parent
        self._rows = [row for row in sheet.rows() if row[0] > first and self._is_data(row[1])]
        units = []
        if self._rows and _states_units(self._rows[0][1]):
            units = [(_decoded(cell) or "").strip("()[] ") for cell in self._rows.pop(0)[1]]
        self._columns = columns_of(self.header, units)
        self.kind = kind_of({column.key for column in self._columns.values()})
        self._numbers = NumberReader(
            lambda: ([cell.strip() for cell in cells] for _, cells in self._rows),
            sheet.delimiter,
            options.decimal,
            str(path),
        )

    def _is_data(self, cells: list[str]) -> bool:
        texts = [_decoded(cell) or "?" * bool(cell.strip()) for cell in cells]
        first = next((text for text in texts if folded(text) not in _BLANK), "#")
        remark = (
            first.startswith("# ")
            or first == "#"
            or (first[0] in "#`" and sum(map(bool, texts)) <= 1)
        )
        return not remark and texts != self.header

    def records(self, kind: str) -> Iterator[Record]:
        others = [h for n, h in enumerate(self.header) if h and n not in self._columns]
        if others:
            self._log.assume(f"These columns of {self.source} are not used", *map(quoted, others))
        for index, column in self._columns.items():
            if column.guessed:
                heading, key = quoted(self.header[index]), column.key.replace("_", " ")
                self._log.assume(f"{self.source}, column {heading} is read as {quoted(key)}")
        for line, cells in self._rows:
            record = Record(
                self._sheet.place(line),
                self._log,
                self.source,
                self._title,
                self._folder,
                ideas_in(self._title),
            )
            if folded(next(filter(str.strip, cells))).rstrip(":") in _TOTALS:
                self._log.assume("A row of totals is left out", record.place)
                continue
            if any(map(str.strip, cells[len(self.header) :])):
                self._log.fault(
                    record.place,
                    f"has {len(cells)} cells, but the header has {len(self.header)}"
                    " (a decimal comma needs quotes, or semicolons between the cells)",
                )
                record.faulty = True
            filled = [
                (column, self._cell(record, cells[n], n, column))
                for n, column in self._columns.items()
                if n < len(cells) and folded(cells[n]) not in _BLANK
            ]
            yield fill(record, kind, filled)

    def _cell(self, record: Record, raw: str, index: int, column: Column) -> Cell:
        heading, text = self.header[index], _decoded(raw)
        number, unit = None, column.unit
        try:
            if text is None:
                raise ValueError("the text is not UTF-8: name its code page with --encoding")
            if UNDECODED.search(raw):
                self._log.assume(f"{self.source} is not UTF-8, and is read as Windows-1252")
            if COLUMNS[column.key][0]:
                number = self._numbers.read(raw if raw == text else text, index)
                if number is None and (both := _NUMBER_AND_UNIT.fullmatch(text[:100])):
                    number, unit = self._numbers.read(both[1], index), both[2]
        except ValueError as error:
            self._log.fault(f"{record.place}, column {quoted(heading)}", str(error))
            record.faulty, number = True, 1.0
        return Cell(text or "?", number, unit, heading, self.source)


def _states_units(cells: list[str]) -> bool:
    texts = [text for cell in cells if (text := _decoded(cell)) and folded(text) not in _BLANK]
    units = [t for t in texts if t[0] in "([°" or is_unit(t) or is_unit(f"{t}g")]
    return not any(map(looks_numeric, texts)) and 2 * len(units) > len(texts)
