"""Finds the columns in which a history has its times: whole, or in parts such as date and hour."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from twin.files.tables.headed import Table
from twin.files.tables.headings import (
    TIME_PARTS,
    hinted_role,
    is_unheaded,
    name_words,
    role_of,
)
from twin.files.tables.sample import Sample
from twin.names import words
from twin.quality import vocabulary
from twin.text import quoted, refuse
from twin.times import NS, Written, possible_days, split_time
from twin.zones import zone_in

_SERIAL_DAYS = range(25_569, 80_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_EARLIEST_EPOCH = 10**8
# A time of day that a database or spreadsheet has put on the first day of its calendar.
_DUMMY_DATE = re.compile(r"(?:[\d/.-]*(?:1899|190[04]|1970|0001)[\d/.-]*|0 days)[ T]")
_FRACTION = re.compile(r"0?[.,]\d+|\d[.,]\d+[eE]-\d+|[01]")
_HALF = re.compile(r"(?i)[ap]\.? ?m\.?|上午|下午|午前|午後|오전|오후")
_SECONDARY = vocabulary(
    """server received receive ingest ingestion insert inserted created updated modified export
    exported logged stored arrival"""
)


@dataclass
class Stamp:
    """The column that has the date, and by role the columns that complete it."""

    date: int
    parts: dict[str, int] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        return [self.date, *self.parts.values()]


def find_stamps(
    table: Table, free: Collection[int], roles: Mapping[int, str], sample: Sample
) -> list[Stamp]:
    """Each time that a row has among its `free` columns, from left to right."""
    cells = {c: sample.cells(c) for c in sorted(free)}
    kinds = {c: _kind(c, table.headings[c], roles.get(c, ""), cells[c]) for c in cells}
    dates = [c for c, kind in kinds.items() if kind == "date"]
    if not dates and {"year", "month"} <= set(kinds.values()):
        # In German, Tag is the day.
        kinds |= {c: "day" for c in kinds if name_words(table.headings[c]) == ("tag",)}
        dates = [c for c, kind in kinds.items() if kind == "day"]
    if not dates and "year" in kinds.values():
        dates = [c for c, kind in kinds.items() if kind == "yearday"]
    # With no time to be seen, a column headed as one lets the first row say what is wrong.
    dates = dates or [c for c in kinds if roles.get(c) in ("time", "epoch")][:1]
    if not dates:
        raise refuse(
            table.place, "no column holds times: head one with 'time', or give --column 1=time"
        )
    stamps = [Stamp(column) for column in dates]
    zones = [c for c, kind in kinds.items() if kind == "zone"]
    for column, kind in kinds.items():
        if kind and column not in dates:
            nearest = min(stamps, key=lambda stamp: abs(stamp.date - column + 0.1))
            for stamp in stamps if zones == [column] else [nearest]:
                stamp.parts.setdefault(kind, column)
    for stamp in stamps:
        _drop_spare_parts(stamp, kinds[stamp.date], cells)
    return stamps


def choose_stamp(table: Table, stamps: list[Stamp], sample: Sample) -> Stamp:
    """The time of the measurement, among several in one row."""

    if len(stamps) == 1:
        return stamps[0]

    def rank(stamp: Stamp) -> tuple[bool, ...]:
        heading = table.headings[stamp.date]
        said, text = name_words(heading), sample.rows[0][stamp.date]
        return (
            stamp.date in table.named,
            _SECONDARY.isdisjoint(said),
            role_of(heading) in ("time", "epoch"),
            not {"source", "device"}.isdisjoint(said),
            bool(stamp.parts) or any(has_clock(row[stamp.date]) for row in sample.rows),
            bool(zone_in(heading)),
            said in (("time",), ("timestamp",)),
            is_written_time(text),
        )

    highest = max(map(rank, stamps))
    best = [stamp for stamp in stamps if rank(stamp) == highest]
    if any(row[stamp.date] != row[best[0].date] for stamp in best for row in sample.rows):
        names = " and ".join(table.name(stamp.date) for stamp in best[:5])
        raise refuse(
            table.place,
            f"columns {names} each hold times: name the right one, as with"
            f" --column {best[-1].date + 1}=time",
        )
    return best[0]


def _kind(column: int, heading: str, role: str, cells: list[str]) -> str:
    """ "date" for a date or a whole time, the role of a part of one, or nothing."""
    if not cells:
        return ""
    first = cells[:5]
    if all(map(_HALF.fullmatch, first)):
        return "half"
    if any(map(_is_clock, first)):
        return "clock"
    if any(map(is_written_time, first)):
        return "date"
    if role == "zone" or (
        not role and all(zone_in(f" {cell}", prose=True) == cell for cell in cells)
    ):
        return "zone"
    timely = role in ("time", "epoch", "hour") or (not role and hinted_role(heading) == "time")
    if timely and all(map(_FRACTION.fullmatch, cells)) and not all(map(str.isdigit, cells)):
        return "fraction"
    if timely and _is_compact_clock(heading, cells):
        return "digits"
    if (timely or role == "day" or column == 0 or is_unheaded(heading)) and any(
        map(is_time, first)
    ):
        return "date"
    return role if role in TIME_PARTS and re.match(r"(?i)(he ?)?\d|\w{3}", first[0]) else ""


def _is_compact_clock(heading: str, cells: list[str]) -> bool:
    """0930 or 093000. Without its leading zero, 930 could be either, or a count of seconds."""
    widths = {len(cell) for cell in cells}
    said = any(word.startswith("hhmm") for word in words(heading))
    return all(map(str.isdigit, cells)) and (said or widths in ({4}, {6}))


def _drop_spare_parts(stamp: Stamp, kind: str, cells: Mapping[int, list[str]]) -> None:
    """A column of hours beside a whole time says nothing new, and may be in another zone."""
    parts = stamp.parts
    spare = {"day", "yearday"} | ({"year", "month"} if kind in ("date", "") else set())
    clocks = [kind for kind in ("clock", "fraction", "digits", "hour") if kind in parts]
    if any(map(has_clock, cells[stamp.date])):
        spare |= {*clocks, "minute"}
        shown = cells[stamp.date]
    else:
        spare |= {*clocks[1:]} | (set() if clocks[:1] == ["hour"] else {"minute"})
        shown = cells[parts[clocks[0]]] if clocks else []
    if any(re.search(r":\d\d:(?!00)|\d{5}", text) for text in shown):
        spare.add("second")
    if any(re.search(r":\d\d[.,]0*[1-9]|\d{12}", text) for text in shown):
        spare.add("millisecond")
    stamp.parts = {kind: column for kind, column in parts.items() if kind not in spare}


def written(text: str) -> Written | Decimal:
    """As `split_time`, and with a spreadsheet's count of days as a local time."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if "," in text:
        text = re.sub(r"^(\d+),(\d+([eE]\+?\d+)?)$", r"\1.\2", text)
    parts = split_time(text[:100])
    if isinstance(parts, Written) or parts >= _EARLIEST_EPOCH:
        return parts
    if int(parts) not in _SERIAL_DAYS:
        raise ValueError(f"{quoted(text)} is neither an epoch time nor a spreadsheet's date")
    return Written(str(_SERIAL_EPOCH + timedelta(int(parts))), share_of_day(parts % 1), None)


def share_of_day(share: Decimal) -> int:
    """In nanoseconds, as whole seconds if its digits allow that."""
    seconds = share * 86_400
    precision = max(Decimal(86_400).scaleb(int(share.as_tuple().exponent)) / 2, Decimal("0.002"))
    return int(round(seconds, 0 if abs(seconds - round(seconds)) <= precision else 3) * NS)


def time_of_day(text: str) -> Written:
    """A time with no date, or with a dummy one."""
    dummy = _DUMMY_DATE.match(text)
    parts = written(f"2000-01-01 {text[dummy.end() if dummy else 0 :]}")
    if not isinstance(parts, Written) or parts.date != "2000-01-01" or not text:
        raise ValueError(f"{quoted(text)} is not a time of day")
    return parts


def is_time(text: str) -> bool:
    try:
        parts = written(text)
        return not isinstance(parts, Written) or bool(possible_days(parts.date))
    except ValueError:
        return False


def is_written_time(text: str) -> bool:
    return bool(re.search(r"\d[-/: T年]|\d\..+\.|\d[A-Za-z]{3}\d", text[:100])) and is_time(text)


def _is_clock(text: str) -> bool:
    try:
        return bool(
            re.search(r"\d[:h]\d\d|\d\.\d\d\.\d\d$|\d ?[AP]M", text) and time_of_day(text)
        ) and (":" in text or not is_time(text))
    except ValueError:
        return False


def has_clock(text: str) -> bool:
    try:
        parts = written(text)
    except ValueError:
        return False
    return not isinstance(parts, Written) or parts.clock_ns > 0
