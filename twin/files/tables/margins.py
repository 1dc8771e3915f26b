"""The rows of units, descriptions and totals around a table that has no times to mark its data."""

from __future__ import annotations

import re

from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Line, Table, is_units_row
from twin.files.tables.headings import is_statistic, role_of
from twin.files.tables.numbers import looks_numeric
from twin.files.tables.unit_words import looks_like_unit, unbracketed
from twin.text import refuse

_HEADER_ROWS = 4
_TOTALS = frozenset({
    "total", "totals", "grand total", "sum", "average", "mean", "avg", "summe", "gesamt",
    "mittelwert", "moyenne", "promedio", "totale", "итого", "合计",
})  # fmt: skip


def take_header_rows(table: Table) -> None:
    """Rows of units over or under the header, and the rows of descriptions in between."""
    above, under = table.rows_above(), []
    for line, cells in table.rows_under(_HEADER_ROWS):
        if any(map(looks_numeric, cells)):
            break
        under.append((line, cells))
    while under and not _states_units(table, under[-1][1]):
        under.pop()
    table.take_as_header(under)
    for line, cells in above + under:
        # Above the header, a pair such as "Unit:, psig" is of no one column.
        is_placed = line > table.header_line or len(cells) > 2 or not cells[0]
        if is_placed and _states_units(table, cells):
            for column, cell in enumerate(cells[: len(table.header)]):
                if not (column == 0 and _is_label(cell)):
                    table.state_unit(column, cell, line)
        else:
            table.set_aside(line, cells)
    table.name_rows_left_out("header rows are", [row for row in under if row[0] in table.asides])


def _states_units(table: Table, cells: list[str]) -> bool:
    if role_of(cells[0]) == "unit" or (_is_label(cells[0]) and is_units_row(cells)):
        return True
    bare = list(enumerate(map(unbracketed, cells[: len(table.header)])))
    return all(is_blank(c) or looks_like_unit(c) or table.is_unit(c, n) for n, c in bare)


def _is_label(cell: str) -> bool:
    return cell == "#" or role_of(cell) == "unit"


def take_footer(table: Table) -> None:
    """Leaves out the last rows if they are totals, statistics beside totals, or sentences."""
    footer: list[Line] = []
    count = 0
    for line, cells in table.rows():
        count += 1
        label = _label(cells)
        if label in _TOTALS or (label.isalpha() and is_statistic(label)) or _is_sentence(cells):
            footer.append((line, cells))
        else:
            footer = []
    if not count:
        raise refuse(table.place, "there are no rows under the header")
    if _TOTALS.isdisjoint(_label(cells) for _, cells in footer):
        footer = [row for row in footer if _is_sentence(row[1])]  # a test may well be called "max"
    if len(footer) < count:
        for line, cells in footer:
            table.set_aside(line, cells)
        table.name_rows_left_out("totals and remarks under the table are", footer)


def _label(cells: list[str]) -> str:
    return next(filter(None, cells)).lower().rstrip(":")


def _is_sentence(cells: list[str]) -> bool:
    first, *rest = filter(None, cells)
    return first.endswith(":") or (
        len(cells) > 1 and not rest and bool(re.search(": | .* ", first))
    )
