"""Numbers in cells, with either decimal mark and any thousands separator.

Most numbers show their own form. 1.234 and 1,234 do not, so the other numbers of the column, and
then of the file, decide.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property

from twin.files.tables.cells import Exact
from twin.files.tables.options import DecimalMark
from twin.text import notes, quoted

_SURVEYED_ROWS = 2000
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    name: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for name, (mark, group) in _SIGNS.items()
}
_TO_FLOAT = {
    "point": str.maketrans("", "", ", '’"),
    "comma": str.maketrans(",", ".", ". '’"),
}


class NumberReader:
    """Reads the numbers of one table. `rows` is called at most once, and only if there is doubt.

    A caller that knows what the numbers measure sets `shows_point`: whether one of them would be
    impossible if its point marked thousands.
    """

    shows_point: Callable[[], bool] | None = None

    def __init__(
        self,
        rows: Callable[[], Iterable[list[str]]],
        delimiter: str,
        stated: DecimalMark | None,
        source: str,
    ) -> None:
        self._rows, self._delimiter, self._stated, self._source = rows, delimiter, stated, source
        self._settled: dict[tuple[int, str], DecimalMark] = {}

    def read(self, text: str, column: int) -> float | None:
        """The finite number in a cell, or None if it holds anything else.

        Raises ValueError for a number with two readings that nothing in the file chooses between.
        """
        sure = self._stated != "comma" and text[-4:-3] != "." and "_" not in text
        if sure or type(text) is Exact or self._settled.get((column, ".")) == "point":
            try:
                number = float(text)
            except ValueError:
                pass
            else:
                return number if math.isfinite(number) and "_" not in text else None
        text = _plain(text)
        marks = _marks(text)
        if not marks:
            return None
        if self._stated and self._stated not in marks:
            raise ValueError(f"{quoted(text)} does not have a decimal {self._stated}")
        mark = self._stated or marks[0]
        if not self._stated and _AMBIGUOUS.fullmatch(text):
            if (column, text[-4]) not in self._settled:
                self._settled[column, text[-4]] = self._settle(text, column)
            mark = self._settled[column, text[-4]]
        number = float(text.translate(_TO_FLOAT[mark]))
        return number if math.isfinite(number) else None

    def _settle(self, text: str, column: int) -> DecimalMark:
        own: DecimalMark = "point" if text[-4] == "." else "comma"
        shown, whole_numbers = self._survey
        marks = shown.get(column) or set().union(*shown.values())
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and self._is_usual(text, own, column in whole_numbers):
            return own
        raise ValueError(
            f"{text} may be {text.replace(',', '.')} or {text[:-4]}{text[-3:]}, and the other"
            " numbers do not tell: give --decimal point or --decimal comma"
        )

    def _is_usual(self, text: str, own: DecimalMark, beside_whole_numbers: bool) -> bool:
        """Whether the mark is a decimal one, where no other number of the file shows that."""
        if own == "comma":
            return self._delimiter == ";" and not beside_whole_numbers
        if self._delimiter in (",", ""):
            return True
        if self.shows_point:
            return self.shows_point()
        if self._delimiter != ";" or beside_whole_numbers:
            return False
        notes.warning(
            f"{self._source}: {text} is read with a decimal point;"
            " if the point marks thousands, give --decimal comma"
        )
        return True

    @cached_property
    def _survey(self) -> tuple[dict[int, set[DecimalMark]], set[int]]:
        """The decimal marks that each column shows, and the columns with small whole numbers."""
        shown: dict[int, set[DecimalMark]] = {}
        whole_numbers = set()
        for count, cells in enumerate(self._rows()):
            if shown and count > _SURVEYED_ROWS:
                break
            for column, cell in enumerate(cells):
                if cell.isdigit() and len(cell) == 3:
                    whole_numbers.add(column)
                elif type(cell) is not Exact and not _AMBIGUOUS.fullmatch(cell):
                    marks = _marks(_plain(cell))
                    if len(marks) == 1:
                        shown.setdefault(column, set()).add(marks[0])
        return shown, whole_numbers


def may_be_thousands(text: str) -> bool:
    return "." in text and bool(_AMBIGUOUS.fullmatch(text))


def looks_numeric(text: str) -> bool:
    return bool(_marks(_plain(text)))


def _plain(text: str) -> str:
    """With ASCII digits and spaces, and with (1.5) and 1.5- as -1.5."""
    if not text.isascii():
        # A no-break space in a Windows code page is the one byte A0.
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\udca0", " ")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _marks(text: str) -> list[DecimalMark]:
    """The decimal marks with which `text` is a number."""
    if len(text) > 60 or not re.match(r"[-+]?[.,]?\d", text):
        return []
    return [name for name, form in _FORMS.items() if form.fullmatch(text)]
