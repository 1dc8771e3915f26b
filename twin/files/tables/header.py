"""Finds a table's header among the first rows of a file, and gives columns the user's names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path

from twin.errors import InputError
from twin.files.tables.cells import MAX_COLUMNS, stripped, too_wide
from twin.files.tables.headings import split_heading
from twin.files.tables.options import TableOptions
from twin.files.tables.sheets import Sheet, open_sheets
from twin.names import Names
from twin.text import quoted, refuse

HEADER_LINES = 200
_HEADER_CELLS = 200_000
IGNORE = "ignore"

Score = Callable[[list[str]], float]


def find_header(path: Path, options: TableOptions, score: Score) -> tuple[Sheet, int, list[str]]:
    """The sheet, line and cells of the row with the best `score`, or else of the widest."""
    best: dict[Sheet, tuple[tuple[float, int], int, list[str]]] = {}
    failures = []
    for sheet in open_sheets(path, options):
        rows = []
        try:
            room = _HEADER_CELLS
            for line, raw in islice(sheet.rows(), HEADER_LINES):
                rows.append((line, raw))
                if (room := room - len(raw)) < 0:
                    break
        except InputError as error:
            failures.append(error)
        for line, raw in rows:
            if len(raw) > MAX_COLUMNS:
                raise too_wide(sheet.place(line), len(raw))
            cells = stripped(raw)
            rank = score(renamed(cells, options.columns)), sum(map(bool, cells))
            if rank[1] and (sheet not in best or rank > best[sheet][0]):
                best[sheet] = rank, line, cells
    if not best:
        raise failures[0] if failures else refuse(path, "the file holds no table")
    sheet = max(best, key=lambda sheet: best[sheet][0])
    rank, line, header = best[sheet]
    alike = [quoted(other.name) for other in best if other.name and best[other][0][0] == rank[0]]
    if rank[0] and len(alike) > 1:
        raise refuse(path, f"sheets {', '.join(alike)} each hold such a table: choose with --sheet")
    return sheet, line, header


def named_columns(header: list[str], meanings: Mapping[str, str]) -> dict[int, str]:
    """The columns that `meanings` names by heading or by number, each with its key there."""
    if not meanings:
        return {}
    keys = Names(key for key in meanings if not key.isdigit())
    found = {
        column: key
        for column, heading in enumerate(header)
        if heading and (key := keys.find(heading) or keys.find(split_heading(heading)[0]))
    }
    numbers = {int(key) - 1: key for key in meanings if key.isascii() and key.isdigit()}
    return found | {column: key for column, key in numbers.items() if 0 <= column < len(header)}


def renamed(header: list[str], meanings: Mapping[str, str]) -> list[str]:
    """The header with the user's word for each named column. A unit in brackets stays."""
    headings = list(header)
    for column, key in named_columns(header, meanings).items():
        meaning, unit = meanings[key], split_heading(header[column])[1]
        keeps_unit = unit and not split_heading(meaning)[1]
        headings[column] = "" if meaning == IGNORE else meaning + f" ({unit})" * bool(keeps_unit)
    return headings
