"""One cell of a history as a time, a date or a time of day."""

from __future__ import annotations

import re
import unicodedata
from datetime import date, timedelta
from decimal import Decimal

from twin.text import quoted
from twin.times import NS, Written, possible_days, split_time

_SERIAL_DAYS = range(25_569, 80_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_EARLIEST_EPOCH = 10**8
# A time of day that a database or spreadsheet has put on the first day of its calendar.
_DUMMY_DATE = re.compile(r"(?:[\d/.-]*(?:1899|190[04]|1970|0001)[\d/.-]*|0 days)[ T]")
FRACTION = re.compile(r"0?[.,]\d+|\d[.,]\d+[eE]-\d\d?|[01]")
_CLOCK = re.compile(r"(?![-+]).*(\d[:h]\d\d|\d\.\d\d\.\d\d$|\d ?[AP]M)")
_PERIOD = re.compile(r"(?:.* )?(\d\d?):(\d\d) ?- ?(\d\d?):(\d\d)")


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


def is_clock(text: str) -> bool:
    if not _CLOCK.match(text[:100]) or (":" not in text and is_time(text)):
        return False
    try:
        time_of_day(text)
    except ValueError:
        return is_period(text) and text[:5].count(":") == 1
    return True


def is_period(text: str) -> bool:
    """Whether a cell has a span such as 10:00-11:00, whose end would pass for an offset."""
    if not (match := _PERIOD.fullmatch(text[:100])):
        return False
    start, end = (int(match[n]) * 60 + int(match[n + 1]) for n in (1, 3))
    return 0 < (end - start) % 1440 <= 120


def has_clock(text: str) -> bool:
    try:
        parts = written(text)
    except ValueError:
        return False
    return not isinstance(parts, Written) or parts.clock_ns > 0
