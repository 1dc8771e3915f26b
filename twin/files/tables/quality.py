"""Columns of quality marks, and what their words and codes mean in this file.

Words speak for themselves. Codes do not: 0 is bad in OPC DA and good in OPC UA and PI. So all the
marks of the file are seen first, and the convention is taken from whatever shows it: a code that
only one convention has, the heading, or another quality column of the same row.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from operator import itemgetter
from typing import Any

from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import QUALITY_ROLES, name_words, role_of
from twin.names import folded
from twin.quality import OPC_DA_GOOD, opc_ua_is_good, quality_code, says_good
from twin.text import listed, quoted, refuse

_MAX_KINDS = 1000
# `historical` is how the twin itself stores a sound reading that came late.
_ALSO_GOOD = ("", "g", "historical")
_YES = ("true", "yes", "y", "t", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "да")
_NO = ("false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso", "onwaar", "нет", "ложь")

Codes = Callable[[int], bool]
"""Says whether a code is good."""


class Quality:
    """The quality columns, each with its role, that together speak for a reading.

    `usual` are the marks that the site file calls good. They count where the file leaves doubt.
    """

    def __init__(self, table: Table, roles: Mapping[int, str]) -> None:
        self._table, self.roles = table, dict(roles)
        self.usual: Sequence[str] = ()
        self._good = table.options.good
        self._marks = itemgetter(*roles)
        self._seen: set[Any] = set()
        self._objections: dict[Any, str] = {}
        self._codes: dict[int, Codes] = {}

    def survey(self, cells: list[str]) -> None:
        if len(self._seen) < _MAX_KINDS:
            self._seen.add(self._marks(cells))

    def objection(self, cells: list[str]) -> str:
        """The mark that makes the row's reading bad, if any does."""
        marks = self._marks(cells)
        objection = self._objections.get(marks)
        if objection is None:
            objection = self._objection({column: cells[column] for column in self._codes})
            if len(self._objections) < _MAX_KINDS:
                self._objections[marks] = objection
        return objection

    def _objection(self, marks: Mapping[int, str]) -> str:
        for column, codes in self._codes.items():
            role, mark = self.roles[column], marks[column]
            if not _is_good(mark, role, codes, self._good):
                return f"{'quality' if role == 'quality' else self._table.header[column]} {mark}"
        return ""

    def _rows_seen(self) -> list[dict[int, str]]:
        rows = (marks if isinstance(marks, tuple) else (marks,) for marks in self._seen)
        return [dict(zip(self.roles, marks, strict=True)) for marks in rows]

    def _kind(self, column: int) -> tuple[str, ...]:
        """What like columns of different sensors share."""
        said = name_words(self._table.headings[column])
        return self.roles[column], *(w for w in said if w == "opc" or role_of(w) in QUALITY_ROLES)

    def _settle(self, pools: Mapping[tuple[str, ...], set[str]], lenient: bool) -> None:
        table = self._table
        for column, role in self.roles.items():
            if role != "detail" or len(self.roles) == 1:
                marks = pools[self._kind(column)]
                if codes := _convention(marks, role, table.headings[column], table.options.good):
                    self._codes[column] = codes
        backed = any(self.roles[column] != "invalid" for column in self._codes)
        sound = [row for row in self._rows_seen() if not self._objection(row)]
        for column in [column for column in self.roles if column not in self._codes]:
            if not backed:
                self._guess(column, pools[self._kind(column)], lenient)
            elif _codes_in({row[column] for row in sound}) >= {0, 1}:
                self._guess(column, {"0", "1"}, lenient)

    def _guess(self, column: int, marks: set[str], lenient: bool) -> None:
        """A column that never says anything but 0, or 1, is taken to say that all is well."""
        table, codes = self._table, _codes_in(marks)
        place = f"{table.place}, column {table.name(column)}"
        only = {code for code in codes if code >= 0}
        if self.usual:
            self._good, self._codes[column] = self.usual, _is_good_in_opc_da
        elif only in ({0}, {1}):
            self._codes[column] = only.__contains__
            said = f"quality {min(only)} is taken as good; if it is not, say what is with --good"
            table.note("guessed quality", f"{place}: {said}")
        elif lenient and not codes:
            del self.roles[column]
        else:
            cause = f"it is not known which of {listed(sorted(marks))} are good"
            raise refuse(
                place,
                f"{'systems differ on whether 0 or 1 is good' if codes == {0, 1} else cause}:"
                f" say which with --good, or give --column {quoted(f'{column + 1}=ignore')}",
            )


def settle(
    qualities: Collection[Quality], *, others: Collection[str] = (), lenient: bool = False
) -> None:
    """Decides what the surveyed marks mean. If `lenient`, a column of unknown words is dropped.

    `others` are marks of tags that are not read. A 192 among them shows OPC DA all the same.
    """
    pools: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    for quality in qualities:
        for row in quality._rows_seen():
            for column, mark in row.items():
                pools[quality._kind(column)].add(mark)
    plain = [marks for kind, marks in pools.items() if kind[0] == "quality"]
    if len(plain) == 1 and 192 in _codes_in(others):
        plain[0].add("192")
    for quality in qualities:
        if quality._seen:
            quality._settle(pools, lenient)


def holds_quality(cells: Collection[str]) -> bool:
    """Whether filled cells are quality marks by their look alone, whatever their heading."""
    worded = [cell for cell in cells if not cell[-1].isdigit() and len(cell) < 60]
    plain = [says_good(cell) is not None and folded(cell) not in _YES + _NO for cell in worded]
    if sum(plain) > len(cells) / 2:
        return True
    return all(map(_is_opc_da, map(quality_code, cells))) and 192 in _codes_in(cells)


def _is_opc_da(code: int | None) -> bool:
    return code is not None and (code in (192, 216) or (0 <= code < 92 and code % 4 == 0))


def _codes_in(marks: Collection[str]) -> set[int]:
    return {code for mark in marks if (code := quality_code(mark)) is not None}


def _convention(marks: set[str], role: str, heading: str, stated: Sequence[str]) -> Codes | None:
    """How to read the codes of a column, if the user, its marks or its heading show that."""
    codes, said = _codes_in(marks), name_words(heading)
    if role == "invalid":
        return lambda code: code == 0
    if stated:
        return lambda code: code == 192
    if role == "confidence" or codes in ({100}, {0, 100}):
        full = 100 if max(codes, default=0) > 1 else 1
        return lambda code: code == full
    if role == "valid":
        return lambda code: code in (1, -1) or _is_good_in_opc_da(code)
    if any(map(_is_good_in_opc_da, codes)):
        return _is_good_in_opc_da
    if any(abs(code) >= 2**30 for code in codes) or (
        codes == {0} and ("ua" in said or said[-2:] == ("status", "code"))
    ):
        return lambda code: opc_ua_is_good(code) and not 0 < code < 2**10
    if "opc" in said and codes != {0} and all(map(_is_opc_da, codes)):
        return _is_good_in_opc_da
    verdicts = {folded(mark) in _ALSO_GOOD + _YES[:4] or says_good(mark) for mark in marks}
    in_words = True in verdicts or None not in verdicts
    return _is_good_in_opc_da if in_words and codes.isdisjoint((0, 1)) else None


def _is_good_in_opc_da(code: int) -> bool:
    """Historians put bits of their own above the low byte. Ignition's 500 (stale) has none."""
    return code in OPC_DA_GOOD or (2**12 <= code < 2**30 and code % 256 in range(192, 220))


def _is_good(mark: str, role: str, codes: Codes, stated: Sequence[str]) -> bool:
    code, word = quality_code(mark), folded(mark)
    if role == "invalid":
        return code == 0 or is_blank(mark) or word in _NO or (word not in _YES and _says(mark))
    if any(_matches(mark, good) for good in stated):
        return True
    if code is not None:
        return codes(code)
    return word in _ALSO_GOOD or word in _YES[:4] or _says(mark)


def _says(mark: str) -> bool:
    return bool(says_good(mark))


def _matches(mark: str, good: str) -> bool:
    """`good` is a word, a code, or a range such as 80-100."""
    if span := re.fullmatch(r"(\d+)-(\d+)", good):
        number = re.fullmatch(r"\d+([.,]\d*)?", mark) and float(mark.replace(",", "."))
        return number is not None and int(span[1]) <= number <= int(span[2])
    code = quality_code(good)
    return folded(mark) == folded(good) if code is None else code == quality_code(mark)
