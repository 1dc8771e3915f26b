"""Times as devices and people write them, as nanoseconds since the epoch."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from twin.calendar_words import month_number, respelled
from twin.text import quoted
from twin.zones import ABBREVIATION, OFFSET, PLACE, find_zone, offset_seconds, zone_of_one_time

__all__ = [
    "DATE_ORDERS", "NS", "Written", "find_zone", "from_epoch", "instants", "parse_time",
    "possible_days", "split_time",
]  # fmt: skip

NS = 10**9
DATE_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_CLOCK = re.compile(
    r"(?<![\d:+])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*"
    rf"({OFFSET})?(?:$|\s*\[?(utc|{ABBREVIATION}|{PLACE})\]?$)"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+)|(?<=\d{14})(\d{3}))?)?"
    rf"\s*({OFFSET})?)?"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_FILLERS = ("", "de", "г", "r", "um", "à", "kl", "klo")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d{1,2})?")
_NOT_A_TIME = "is not a time: write ISO 8601, such as 2026-03-04T12:00:00Z, or epoch seconds"


class Written(NamedTuple):
    """A time as it was written: the date's text, the time of day, and any offset or zone."""

    date: str
    clock_ns: int
    offset_s: int | None
    zone: str = ""


def parse_time(value: str | int | float, zone: tzinfo = UTC, near_ns: int | None = None) -> int:
    """An epoch number (seconds to nanoseconds, told by size) or a written time, in nanoseconds.

    A time with no offset is local to `zone`. In the hour that autumn repeats, the reading closer
    to `near_ns` is taken. Raises ValueError if the time is unreadable or ambiguous.
    """
    if type(value) is int or type(value) is float:
        return from_epoch(value)
    if not isinstance(value, str) or len(value) > 80:
        raise ValueError(f"{quoted(value)} {_NOT_A_TIME}")
    written = split_time(value)
    if not isinstance(written, Written):
        return from_epoch(written)
    days = set(possible_days(written.date).values())
    if len(days) > 1:
        raise ValueError(f"{quoted(value)} does not show which is the day: write ISO 8601")
    first, second = instants(days.pop(), written, zone)
    if first == second:
        return first
    if near_ns is None:
        raise ValueError(
            f"{quoted(value)} comes twice in {zone}, as the clocks go back: add its UTC offset"
        )
    return min(first, second, key=lambda instant: abs(instant - near_ns))


def from_epoch(number: int | float | Decimal) -> int:
    if not 0 <= number < 2**63:
        raise ValueError(f"{quoted(number)} is not an epoch time")
    scale = NS if number < 1e11 else 10**6 if number < 1e14 else 1000 if number < 1e17 else 1
    exact = Decimal(repr(number)) if isinstance(number, float) else number
    return _in_range(int(exact * scale))


def split_time(text: str) -> Written | Decimal:
    """The parts of a written time, or the bare number that the text holds."""
    words = text.strip().lower()
    clock = _CLOCK.search(words) if words.isascii() else None
    if clock:
        return _on_clock(text, words, clock)
    if (compact := _COMPACT.fullmatch(words)) and (len(words) != 10 or not words.isdigit()):
        hour, minute, second, fraction, milliseconds, offset = compact.groups()[3:]
        clock_ns = _clock_ns(text, hour, minute, second, fraction or milliseconds, None)
        day = "-".join(compact.groups()[:3])
        return Written(day, clock_ns, offset_seconds(offset) if offset else None)
    if _NUMBER.fullmatch(words):
        return Decimal(words)
    words = respelled(words)
    clock = _CLOCK.search(words)
    return _on_clock(text, words, clock) if clock else Written(words, 0, None)


def _on_clock(text: str, words: str, clock: re.Match[str]) -> Written:
    day = words[: clock.start()].removesuffix("t").rstrip(" ,_-").removesuffix(" at")
    hour, minute, second, fraction, half, offset, zone = clock.groups()
    clock_ns = _clock_ns(text, hour, minute, second, fraction, half)
    if not day:
        raise ValueError(f"{quoted(text)} has no date")
    return Written(day, clock_ns, offset_seconds(offset) if offset else None, zone or "")


def _clock_ns(text: str, *parts: str | None) -> int:
    hour, minute, second, fraction, half = parts
    hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    seconds_of_day = hours * 3600 + minutes * 60 + seconds
    if minutes > 59 or seconds > 60 or seconds_of_day > 86_400:
        raise ValueError(f"{quoted(text)} has no valid time of day")
    return seconds_of_day * NS + (int(fraction[:9].ljust(9, "0")) if fraction else 0)


@lru_cache(maxsize=4096)
def possible_days(text: str) -> dict[str, int]:
    """Days since the epoch under each date order that can read `text`.

    A date that reads only one way by its form, such as 2026-03-04 or 4 Mar 2026, is given under
    every order. Dates with dots never have the month first.
    """
    if len(text) == 8 and text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[-/.,\s年月日년월일]+", _WEEKDAY.sub("", text))
    fields = [re.sub(r"(?<=\d)(st|nd|rd|th|er)$", "", p) for p in parts if p not in _FILLERS]
    if len(fields) == 4 and fields[0].isalpha():
        del fields[0]  # a weekday in another language
    if len(fields) != 3:
        raise ValueError(f"{quoted(text)} {_NOT_A_TIME}")
    if len(fields[0]) == 4 and fields[0].isdigit():
        only = "ymd"
    elif fields[0].isalpha():
        only = "mdy"
    else:
        only = "dmy" if fields[1].isalpha() else ""
    days = {order: _day(fields, only or order) for order in DATE_ORDERS}
    valid = {order: day for order, day in days.items() if day is not None}
    if not valid:
        raise ValueError(f"{quoted(text)} is not a date that exists")
    return {"dmy": valid["dmy"]} if "." in text and not only and "dmy" in valid else valid


def instants(day: int, written: Written, zone: tzinfo) -> tuple[int, int]:
    """The first and last moment at which a clock showed this time. They differ in autumn."""
    local_ns = day * 86_400 * NS + written.clock_ns
    if written.offset_s is not None:
        first = second = written.offset_s
    else:
        zone = zone_of_one_time(written.zone, zone) if written.zone else zone
        shown = _EPOCH + timedelta(seconds=_in_range(local_ns) // NS)
        first, second = (
            (zone.utcoffset(shown.replace(fold=fold)) or timedelta()) // _SECOND for fold in (0, 1)
        )
        if first < second:
            raise ValueError(f"{shown} does not exist in {zone}, as the clocks go forward")
    return _in_range(local_ns - first * NS), local_ns - second * NS


def _day(fields: list[str], order: str) -> int | None:
    day, month, year = (fields[order.index(part)] for part in "dmy")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        found = date(century + int(year), month_number(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found.toordinal() - _EPOCH.toordinal()


def _in_range(time_ns: int) -> int:
    if not 0 <= time_ns < 2**63:
        raise ValueError("the time is outside the years 1970 to 2262")
    return time_ns
