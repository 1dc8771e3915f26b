"""The first rows of a table, by which a column is known when its heading does not tell."""

from __future__ import annotations

import re
from itertools import islice

from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import hinted_role
from twin.files.tables.quality import holds_quality
from twin.files.tables.unit_words import looks_like_unit, unbracketed
from twin.quality import quality_code, says_good, state_of
from twin.text import refuse

_ROWS, _CELLS = 100, 100_000
_OTHER_STATES = re.compile("(?i)alarm|gas|valve|mode|run")


class Sample:
    def __init__(self, table: Table) -> None:
        count = min(_ROWS, _CELLS // len(table.header) + 3)
        self.rows = [cells for _, cells in islice(table.rows(), count)]
        if not self.rows:
            raise refuse(table.place, "there are no rows under the header")

    def cells(self, column: int) -> list[str]:
        """Those that hold something."""
        cells = (row[column] for row in self.rows)
        return [cell for cell in cells if cell[:1].isdigit() or not is_blank(cell)]

    def role_by_look(self, column: int) -> str:
        """Either "quality" or "unit", or nothing."""
        cells = self.cells(column)
        if cells and holds_quality(cells):
            return "quality"
        units = [c for c in map(unbracketed, cells) if not c[-1:].isdigit() or "/" in c]
        units = list(filter(looks_like_unit, units))
        return "unit" * (len(units) > len(cells) / 2 and any(len(u) > 2 or "°" in u for u in units))

    def role_by_hint(self, column: int, heading: str) -> str:
        """As `role_by_look`, with less asked of cells under a heading such as "Signal state"."""
        hint, cells = hinted_role(heading), self.cells(column)
        if hint == "quality" and not _OTHER_STATES.search(heading):
            is_coded = all(quality_code(cell) is not None for cell in cells)
            if is_coded or any(map(says_good, cells)):
                return hint * bool(cells)
        if hint == "unit" and any(map(looks_like_unit, cells)):
            return hint
        return self.role_by_look(column)

    def fits(self, column: int, role: str) -> bool:
        """Whether a column could have a quality `role`.

        An "error" of 0.05 is an uncertainty, and a "status" of Running is that of a machine.
        """
        cells = self.cells(column)
        if any(state_of(cell) is not None and says_good(cell) is None for cell in cells):
            return any(map(says_good, cells))
        fractions = (re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)
        return role == "confidence" or not any(fractions)

    def counts_rows(self, column: int) -> bool:
        return column == 0 and all(row[0].isdigit() for row in self.rows)
