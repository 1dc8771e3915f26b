"""The times of a recorded file, where one row may settle how another is read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from itertools import islice

from twin.files.tables.options import TableOptions
from twin.files.tables.table import Table, split_heading
from twin.names import keyword
from twin.text import quoted, refuse
from twin.times import (
    DATE_ORDERS,
    NS,
    Written,
    find_zone,
    from_epoch,
    instants,
    possible_days,
    split_time,
)

_TIME_HEADING = re.compile(r"(date_?)?time(_?stamp)?(_\w+)?|date|ts|t|epoch")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]*\s*([ap]m)?\s*(z|[-+][\d:]+)?", re.IGNORECASE)
_SERIAL_DAYS = range(25_569, 80_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_EARLIEST_EPOCH = 10**8
_SAMPLE_ROWS = 5


class TimeColumn:
    """Finds the times among the `free` columns of a table, in one column or as date and time."""

    def __init__(self, table: Table, free: list[int], zone: str, options: TableOptions) -> None:
        self._table, self._options = table, options
        self._column, self._clock_column = _find_columns(table, free)
        heading = keyword(table.header[self._column]).split("_")
        in_utc = "utc" in heading or "gmt" in heading
        offset = re.search(r"(?i)(?:utc|gmt) ?([-+][\d:]+)", table.header[self._column])
        stated = offset[1] if offset else "UTC" if in_utc else zone
        try:
            self._zone: tzinfo = find_zone(options.timezone or stated)
        except ValueError as error:
            raise refuse(table.place, str(error)) from None
        self._order: str | None = options.date_order
        self.columns = {self._column, self._clock_column}

    def is_time(self, cells: list[str]) -> bool:
        """Whether the row has a time, or is at least an attempt at one."""
        return any(letter.isdigit() for letter in cells[self._column])

    def rows(self, series: Callable[[list[str]], str]) -> Iterator[tuple[int, int, list[str]]]:
        """(time, line, cells) of each row. Rows of one `series` are in the order of time."""
        passes = _RepeatedHours()
        text, first, second = None, 0, 0
        for line, cells in self._table.rows():
            try:
                if (latest := self._text(cells)) != text:
                    text, (first, second) = latest, self._instants(latest)
                if self._options.repeated_hour == "in-order":
                    yield passes.choose(series(cells), first, second), line, cells
                elif first == second or self._options.repeated_hour == "first":
                    yield first, line, cells
                elif self._options.repeated_hour == "second":
                    yield second, line, cells
                else:
                    raise ValueError(
                        f"{quoted(text)} is in the repeated hour when the clocks go back in"
                        f" {self._zone}, so it is ambiguous: give --repeated-hour in-order if the"
                        " rows run through the hour twice, else first or second; or give"
                        " --timezone +01:00 or the like if the file keeps one offset all year"
                    )
            except ValueError as error:
                hint = ": give the file's zone with --timezone" * ("go forward" in str(error))
                raise refuse(self._table.cell_place(line, self._column), f"{error}{hint}") from None

    def _text(self, cells: list[str]) -> str:
        text = cells[self._column]
        if self._clock_column is not None:
            text = f"{text.removesuffix(' 00:00:00')} {cells[self._clock_column]}"
        return text if text.isascii() else unicodedata.normalize("NFKC", text)

    def _instants(self, text: str) -> tuple[int, int]:
        if not text:
            raise ValueError("the row has no time")
        written = _written(text)
        if not isinstance(written, Written):
            if re.search(r"^\d[.,]?\d{0,6}[eE]", text):
                raise ValueError(f"{quoted(text)} is an epoch time that has lost its last digits")
            return (from_epoch(written),) * 2
        days = possible_days(written.date)
        if not self._order and (len(days) < len(DATE_ORDERS) or len(set(days.values())) > 1):
            self._order = self._settle_order()
        day = days.get(self._order or "dmy")
        if day is None:
            raise ValueError(f"{quoted(text)} is not a date in the order {self._order}")
        return instants(day, written, self._zone)

    def _settle_order(self) -> str:
        """The one order of day, month and year in which every date of the file can be read."""
        dates: dict[str, int] = {}
        orders = set(DATE_ORDERS)
        for line, cells in self._table.rows():
            try:
                written = _written(self._text(cells))
                if not isinstance(written, Written) or written.date in dates:
                    continue
                left = orders & possible_days(written.date).keys()
            except ValueError:
                continue
            if not left:
                cause = f"{quoted(written.date)} has day and month in another order than rows above"
                raise refuse(self._table.cell_place(line, self._column), cause)
            dates[written.date], orders = line, left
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
                raise refuse(self._table.cell_place(line, self._column), f"{cause}: give {choices}")
        return min(orders)


class _RepeatedHours:
    """Tells the two passes through a repeated hour apart, by where the clock turns back."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[int, bool]] = {}

    def choose(self, series: str, first: int, second: int) -> int:
        last, rising = self._last.get(series, (-1, True))
        if first <= last <= second:
            chosen = second if rising else first
        else:
            rising = last < first
            chosen = first if rising else second
        self._last[series] = chosen, rising
        return chosen


def _written(text: str) -> Written | Decimal:
    """As `split_time`, and with a spreadsheet's count of days as a local time."""
    written = split_time(re.sub(r"^(\d+),(\d+([eE]\+?\d+)?)$", r"\1.\2", text[:100]))
    if isinstance(written, Written) or written >= _EARLIEST_EPOCH:
        return written
    if int(written) not in _SERIAL_DAYS:
        raise ValueError(f"{quoted(text)} is neither an epoch time nor a spreadsheet's date")
    seconds = written % 1 * 86_400
    precision = max(Decimal(86_400).scaleb(int(written.as_tuple().exponent)) / 2, Decimal("0.002"))
    seconds = round(seconds, 0 if abs(seconds - round(seconds)) <= precision else 3)
    return Written(str(_SERIAL_EPOCH + timedelta(int(written))), int(seconds * NS), None)


def _is_time(text: str) -> bool:
    try:
        written = _written(unicodedata.normalize("NFKC", text))
        return not isinstance(written, Written) or bool(possible_days(written.date))
    except ValueError:
        return False


def _find_columns(table: Table, free: list[int]) -> tuple[int, int | None]:
    sample = [cells for _, cells in islice(table.rows(), _SAMPLE_ROWS)]
    if not sample:
        raise refuse(table.place, "there are no rows under the header")
    headings = {column: keyword(split_heading(table.header[column])[0]) for column in free}
    named = [column for column in free if _TIME_HEADING.fullmatch(headings[column])]
    clocks = [c for c in free if any(_TIME_OF_DAY.fullmatch(cells[c]) for cells in sample)]
    timed = [c for c in free if any(_is_time(cells[c]) for cells in sample)]
    written = [c for c in timed if any(re.search(r"\d[-/: ]|\..+\.", row[c]) for row in sample)]
    found = [c for c in timed if c in named] or written or [c for c in timed if c == 0] or named[:1]
    if not found:
        raise refuse(table.place, "no column holds times: head one with 'time'")
    if len(found) > 1:
        found = [c for c in found if headings[c] in ("time", "timestamp")] or found
    if len(found) > 1:
        listed = " and ".join(str(column + 1) for column in found)
        raise refuse(
            table.place,
            f"columns {listed} each hold times: head only the right one 'time', or if each sensor"
            " has its own times, use the columns time, sensor, value",
        )
    bare_dates = all(":" not in cells[found[0]].removesuffix(" 00:00:00") for cells in sample)
    return found[0], clocks[0] if clocks and bare_dates and clocks[0] != found[0] else None
