"""The times of a recorded file, where one row may settle how another is read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from operator import itemgetter
from typing import Any

from twin.files.history.stamps import Stamp
from twin.files.history.stated_zone import column_zone, zone_in_cell
from twin.files.history.time_cells import FRACTION, is_period, share_of_day, time_of_day, written
from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import role_of
from twin.files.tables.sample import Sample
from twin.text import quoted, refuse
from twin.times import DATE_ORDERS, NS, Written, from_epoch, instants, possible_days
from twin.zones import zone_of_many_times

_PLAUSIBLE_EPOCH = range(788_918_400 * NS, 2_398_377_600 * NS)  # 1995 to 2045
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_DATE_PATTERN = re.compile(r"(?i)\b(dd?|tt|jj)[-/.]mm?[-/.]|\b(mm?)[-/.]dd?[-/.]|\by+[-/.]mm?[-/.]")
_PART_NS = {"minute": (60 * NS, 60), "second": (NS, 61), "millisecond": (10**6, 1000)}


class TimeColumn:
    """Reads the time that a `stamp` gives each row. `said` is what header rows have over it."""

    def __init__(
        self, table: Table, stamp: Stamp, sample: Sample, home: tzinfo, said: Sequence[str]
    ) -> None:
        self._table, self.stamp, self._options = table, stamp, table.options
        headings = [table.headings[column] for column in stamp.columns]
        self.zone, self._zone_source = column_zone(table, said, home)
        self._order: str | None = self._options.date_order or _order_in(said)
        self._is_epoch = role_of(headings[0]) == "epoch" or "epoch" in headings[0].lower()
        texts = [text for text in sample.cells(stamp.date) if text[0].isdigit()]
        self._ends_in_hour = not self._is_epoch and all(map(_DATE_AND_HOUR.fullmatch, texts))
        self._cells = itemgetter(*stamp.columns)
        self._latest: tuple[Any, int, int] = (None, 0, 0)
        self._is_plain = self._options.repeated_hour != "in-order"
        self._first = sample.rows[0]
        self.restart()
        clocks = sample.cells(stamp.parts.get("clock", stamp.date))
        if clocks and all(map(is_period, clocks)):
            raise refuse(
                table.place,
                f"{quoted(clocks[0])} is a period: keep only its start or its end as the time",
            )
        if re.search("(?i)gas.?(day|date|tag)", headings[0]) and stamp.parts.keys() - {"zone"}:
            raise refuse(
                table.place,
                f"a gas day need not start at midnight; if {table.name(stamp.date)} holds"
                f" calendar dates, give --column {stamp.date + 1}=date",
            )

    def has_own_zone(self) -> bool:
        """Whether the rows, going by the first, need no zone from elsewhere."""
        try:
            first = self._written(self._first)
        except ValueError:
            return False
        return not isinstance(first, Written) or bool(first.zone) or first.offset_s is not None

    def describe_zone(self) -> str:
        if self.has_own_zone():
            return "the zone that each time carries"
        return f"{self.zone}, as {self._zone_source} has it"

    def restart(self) -> None:
        """Before each pass through the file."""
        self._passes: dict[str, tuple[int, bool]] = {}

    def at(self, cells: list[str], line: int, series: str = "") -> int:
        """The row's time in nanoseconds. Rows of one `series` are in the order of time."""
        key, first, second = self._latest
        if (latest := self._cells(cells)) == key and first == second and self._is_plain:
            return first
        try:
            if latest != key:
                key, first, second = self._latest = latest, *self._instants(cells)
            choice = self._options.repeated_hour
            if choice == "in-order":
                return self._in_order(series, first, second)
            if first == second or choice:
                return second if choice == "second" else first
            raise ValueError(
                f"{quoted(self._text(cells))} is in the repeated hour when the clocks go back in"
                f" {self.zone}, so it is ambiguous: give --repeated-hour in-order if the"
                " rows run through the hour twice, else first or second; or give"
                " --timezone +01:00 or the like if the file keeps one offset all year"
            )
        except ValueError as error:
            hint = ": give the file's zone with --timezone" * bool(
                re.search("go forward|may be UTC|unknown time zone", str(error))
            )
            raise refuse(self._table.cell_place(line, self.stamp.date), f"{error}{hint}") from None

    def _in_order(self, series: str, first: int, second: int) -> int:
        """Tells the two passes through a repeated hour apart, by where the clock turns back."""
        last, rising = self._passes.get(series, (-1, True))
        if first <= last <= second:
            chosen = second if rising else first
        else:
            rising = last < first
            chosen = first if rising else second
        self._passes[series] = chosen, rising
        return chosen

    def _text(self, cells: list[str]) -> str:
        return " ".join(cells[column] for column in sorted(self.stamp.columns))

    def _instants(self, cells: list[str]) -> tuple[int, int]:
        parts = self._written(cells)
        if not isinstance(parts, Written):
            return (self._from_epoch(parts, cells),) * 2
        days = possible_days(parts.date)
        if not self._order and (len(days) < len(DATE_ORDERS) or len(set(days.values())) > 1):
            self._order = self._settle_order()
        day = days.get(self._order or "dmy")
        if day is None:
            text = quoted(self._text(cells))
            raise ValueError(f"{text} is not a date in the order {self._order}")
        if parts.zone and "zone" in self.stamp.parts:
            return instants(day, parts._replace(zone=""), zone_of_many_times(parts.zone, self.zone))
        return instants(day, parts, self.zone)

    def _from_epoch(self, number: Decimal, cells: list[str]) -> int:
        text = cells[self.stamp.date]
        if re.search(r"^\d[.,]?\d{0,6}[eE]", text):
            raise ValueError(f"{quoted(text)} is an epoch time that has lost its last digits")
        time_ns = from_epoch(number)
        if time_ns not in _PLAUSIBLE_EPOCH and not self._is_epoch:
            year = (date(1970, 1, 1) + timedelta(seconds=time_ns // NS)).year
            raise ValueError(
                f"{quoted(text)} is in {year} if it counts from 1970; if it does,"
                f" give --column {self.stamp.date + 1}=epoch"
            )
        return time_ns + self._small_parts(cells) if self.stamp.parts else time_ns

    def _written(self, cells: list[str]) -> Written | Decimal:
        text, parts = cells[self.stamp.date], self.stamp.parts
        if not text:
            raise ValueError("the row has no time")
        if self._ends_in_hour and len(text) == 10 and text.isdigit():
            text += "00"
        if not parts:
            return written(text)
        part = {kind: cells[column] for kind, column in parts.items()}
        if "month" in part and "year" in part:
            text = f"{_full_year(part['year'])}-{part['month']}-{text}"
        elif "year" in part and text.isdigit() and 0 < int(text) <= 366:
            text = str(date(int(_full_year(part["year"])), 1, 1) + timedelta(int(text) - 1))
        half = re.sub("(?i)^ ([ap])$", r" \1m", f" {part.get('half', '')}").rstrip()
        clock = self._clock(part, half)
        day = written(text + ("" if clock else half))
        if not isinstance(day, Written):
            return day
        if clock and not day.clock_ns:
            offset = day.offset_s if clock.offset_s is None else clock.offset_s
            day = Written(day.date, clock.clock_ns, offset, clock.zone or day.zone)
        if "zone" in part and not day.zone and day.offset_s is None and not self._options.timezone:
            day = day._replace(zone=zone_in_cell(part["zone"], self._table.header[parts["zone"]]))
        return day._replace(clock_ns=day.clock_ns + self._small_parts(cells))

    def _clock(self, part: dict[str, str], half: str) -> Written | None:
        if "clock" in part:
            return time_of_day(part["clock"] + half)
        if "fraction" in part:
            if not FRACTION.fullmatch(part["fraction"]):
                raise ValueError(f"{quoted(part['fraction'])} is not a fraction of a day")
            return Written("", share_of_day(Decimal(part["fraction"].replace(",", "."))), None)
        if "digits" in part:
            heading = self._table.headings[self.stamp.parts["digits"]].lower()
            width = 6 if "hhmmss" in heading else 4 if "hhmm" in heading else 0
            text = re.sub(r"(\d\d)(?=\d)", r"\1:", re.sub("[.,]", "", part["digits"]).zfill(width))
            return time_of_day(text + half)
        if "hour" in part:
            hour = re.fullmatch(r"(?i)(?:he ?)?(\d\d?)(?:[.,]0+| ?h)?", part["hour"])
            if not hour:
                raise ValueError(f"{quoted(part['hour'])} is not an hour")
            if hour[1] == "24":
                said = "hours run to 24, so each is read as the time at which it ends"
                self._table.note("hour 24", f"{self._table.place}: {said}")
            return time_of_day(f"{hour[1]}:00{half}")
        return None

    def _small_parts(self, cells: list[str]) -> int:
        total = 0
        for kind, column in self.stamp.parts.items():
            if kind in _PART_NS and not is_blank(text := cells[column].replace(",", ".")):
                size, limit = _PART_NS[kind]
                if not re.fullmatch(r"\d{1,4}(\.\d*)?", text) or float(text) >= limit:
                    raise ValueError(
                        f"{quoted(text)} is not a {kind}; if the column is no part of the time,"
                        f" give --column {column + 1}=ignore"
                    )
                total += int(Decimal(text) * size)
        return total

    def _settle_order(self) -> str:
        """The one order of day, month and year in which every date of the file can be read."""
        table, column = self._table, self.stamp.date
        dates: dict[str, int] = {}
        orders = set(DATE_ORDERS)
        for line, cells in table.rows():
            try:
                parts = self._written(cells)
                if not isinstance(parts, Written) or parts.date in dates:
                    continue
                left = orders & possible_days(parts.date).keys()
            except ValueError:
                continue
            if not left:
                cause = f"{quoted(parts.date)} has day and month in another order than rows above"
                raise refuse(table.cell_place(line, column), cause)
            dates[parts.date], orders = line, left
        # In 30/01/26, 31/01/26 it is the day that moves from row to row, and not the year.
        if len({text[:2] for text in dates}) > len({text[-2:] for text in dates}):
            orders = orders - {"ymd"} or orders
        for text, line in dates.items():
            readings = {order: possible_days(text)[order] for order in sorted(orders)}
            if len(set(readings.values())) > 1:
                choices = " or ".join(
                    f"--date-order {order} for {date(1970, 1, 1) + timedelta(day):%d %B %Y}"
                    for order, day in readings.items()
                )
                cause = f"the date {quoted(text)} is ambiguous, and no other row shows the order"
                raise refuse(table.cell_place(line, column), f"{cause}: give {choices}")
        return min(orders)


def _order_in(texts: Sequence[str]) -> str | None:
    """The order that a heading such as "Date (dd/mm/yyyy)" spells out."""
    found = next(filter(None, map(_DATE_PATTERN.search, texts)), None)
    return found and ("dmy" if found[1] else "mdy" if found[2] else "ymd")


def _full_year(text: str) -> str:
    return f"20{text}" if len(text) == 2 else text
