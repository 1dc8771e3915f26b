"""Finds the columns in which a history has its times: whole, or in parts such as date and hour."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from twin.files.history.time_cells import FRACTION, has_clock, is_clock, is_time, is_written_time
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
from twin.text import refuse
from twin.zones import zone_in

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
    # A second column headed like one of times is one too, whatever form its times have.
    timed = {name_words(table.headings[c]) for c in kinds if kinds[c] == "date"} - {()}
    alike = [c for c in kinds if cells[c] and name_words(table.headings[c]) in timed]
    kinds |= {
        c: kinds[c] or "date" for c in alike if role_of(table.headings[c]) or is_time(cells[c][0])
    }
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
            between = range(*sorted((column, nearest.date)))
            if kind in ("second", "millisecond") and not all(map(kinds.get, between)):
                continue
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
    """Either "date", for a date or a whole time, or the role of a part of one, or nothing."""
    if not cells:
        return ""
    first = cells[:5]
    if role == "half" or all(map(_HALF.fullmatch, first)):
        return "half"
    if any(map(is_clock, first)):
        return "clock"
    if any(map(is_written_time, first)):
        return "date"
    # A column headed only "Zone" may be a part of the plant.
    is_headed = role == "zone" and (heading.lower() != "zone" or zone_in(f" {cells[0]}"))
    if is_headed or all(zone_in(f" {cell}", prose=True) == cell for cell in cells):
        return "zone"
    timely = role in ("time", "epoch", "hour") or (not role and hinted_role(heading) == "time")
    if timely and all(map(FRACTION.fullmatch, cells)) and not all(map(str.isdigit, cells)):
        return "fraction"
    if timely and _is_compact_clock(heading, cells):
        return "digits"
    could_count_time = timely or role == "day" or column == 0 or is_unheaded(heading)
    if could_count_time and any(map(is_time, first)):
        return "date"
    return role if role in TIME_PARTS else ""


def _is_compact_clock(heading: str, cells: list[str]) -> bool:
    """0930 or 093000. Without its leading zero, 930 could be either, or a count of seconds."""
    widths = {len(cell) for cell in cells}
    said = any(word.startswith("hhmm") for word in words(heading))
    return said or (widths in ({4}, {6}) and all(map(str.isdigit, cells)))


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
