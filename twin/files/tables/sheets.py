"""Rows of text cells from CSV, a workbook or Parquet, before anything is known of their meaning."""

from __future__ import annotations

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import time, timedelta
from pathlib import Path
from typing import Protocol

from twin.errors import InputError
from twin.files.formats import binary_format, structured_format
from twin.files.tables.cells import Exact
from twin.files.tables.options import TableOptions
from twin.files.text import detect_encoding, read_bytes
from twin.names import Names
from twin.text import quoted, refuse

MAX_LINE = 2**22
MAX_WORKBOOK_BYTES = 500 * 2**20
MAX_WORKBOOK_CELLS = 20_000_000
_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})["']""")


class Sheet(Protocol):
    """One way to see a file as rows. It can be read again and again."""

    name: str
    kind: str
    delimiter: str
    share_read: float

    def place(self, line: int) -> str: ...

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number."""


def open_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    """The sheets of a workbook, or a text file as split by each usual delimiter."""
    head = read_bytes(path, 4096)
    if head.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_sheets(path, options.sheet, zipped=head.startswith(_ZIP))
    if head.startswith(b"PAR1"):
        from twin.files.tables.parquet import ParquetSheet

        return [ParquetSheet(path)]
    if other := binary_format(head) or structured_format(path, head):
        raise _not_a_table(path, other)
    encoding = detect_encoding(head, options.encoding)
    return [_TextSheet(path, encoding, delimiter) for delimiter in _DELIMITERS]


def _not_a_table(path: Path, what: str) -> InputError:
    return refuse(path, f"is {what}, which is not read: a table is CSV, a workbook or Parquet")


class _TextSheet:
    name = ""

    def __init__(self, path: Path, encoding: str, delimiter: str) -> None:
        self.path, self.encoding, self.delimiter = path, encoding, delimiter
        self.kind = f"{encoding} text, with {delimiter!r} between the cells"
        self.share_read = 0.0

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        start = 1
        try:
            for cells in reader:
                if reader.line_num > start and self._swallows_rows(cells):
                    raise refuse(self.place(start), "a quotation mark is never closed")
                yield start, cells
                start = reader.line_num + 1
        except csv.Error:
            cause = "a cell is too long, or a quotation mark is never closed"
            raise refuse(self.place(start), cause) from None
        except UnicodeError:
            raise refuse(self.path, f"is not valid {self.encoding} text") from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a quoted cell of several lines holds what look like rows of the table."""
        lines = [line for cell in cells for line in cell.split("\n")[1:]]
        return any(line.count(self.delimiter) >= max(len(cells) - 1, 1) for line in lines)

    def _lines(self) -> Iterator[str]:
        size = self.path.stat().st_size
        with self.path.open("rb") as raw:
            text = io.TextIOWrapper(raw, self.encoding, "surrogateescape")
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise refuse(self.place(number), f"is longer than {MAX_LINE:,} characters")
                if number % 256 == 0:
                    self.share_read = raw.tell() / size
                yield line


class _WorkbookSheet:
    delimiter = ""
    kind = "a workbook"

    def __init__(self, path: Path, name: str, cells: list[list[object]]) -> None:
        self.path, self.name, self._cells = path, name, cells
        self.share_read = 0.0

    def place(self, line: int) -> str:
        return f"{self.path}, sheet {quoted(self.name)}, row {line}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in enumerate(self._cells, 1):
            self.share_read = line / len(self._cells)
            yield line, [_cell_text(cell) for cell in cells]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return Exact(repr(cell).removesuffix(".0"))
    if isinstance(cell, timedelta) and cell < timedelta(days=1):
        return str(cell)
    return cell.isoformat() if isinstance(cell, time) else str(cell)


def _workbook_sheets(path: Path, wanted: str | None, *, zipped: bool) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipped:
            _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if wanted is not None:
            found = Names(names).find(wanted)
            if found is None:
                listed = ", ".join(map(quoted, names))
                raise refuse(path, f"has no sheet {quoted(wanted)}, only {listed}")
            names = [found]
        return [
            _WorkbookSheet(
                path, name, list(map(list, book.get_sheet_by_name(name).to_python(False)))
            )
            for name in names
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise refuse(path, f"is not a workbook that can be read ({error})") from None


def _check_size(path: Path) -> None:
    """Refuses a workbook that would not fit in memory, where a sheet is a full rectangle."""
    with zipfile.ZipFile(path) as archive:
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            raise _not_a_table(path, "a zip archive (unpack it)")
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            limit = MAX_WORKBOOK_BYTES // 2**20
            raise refuse(path, f"unpacks to more than the limit of {limit} MB: save it as CSV")
        cells = sum(_extent(archive, part) for part in archive.namelist() if "sheets/" in part)
    if cells > MAX_WORKBOOK_CELLS:
        limit = MAX_WORKBOOK_CELLS
        raise refuse(path, f"spans more than the limit of {limit:,} cells: save it as CSV")


def _extent(archive: zipfile.ZipFile, part: str) -> int:
    rows, columns, block = 0, 0, b""
    with archive.open(part) as file:
        while more := file.read(2**20):
            block = block[-40:] + more
            addresses = _CELL_ADDRESS.findall(block)
            rows = max(rows, 0, *(int(digits) for letters, digits in addresses if letters))
            for letters in {letters.upper() for letters, _ in addresses}:
                column = sum((code - 64) * 26**i for i, code in enumerate(reversed(letters)))
                columns = max(columns, column)
    return rows * columns
