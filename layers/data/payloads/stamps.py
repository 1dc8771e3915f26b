"""The time of a sample, from its stamp and any date, fraction or zone that stands apart."""

from __future__ import annotations

import re
from datetime import tzinfo
from functools import lru_cache
from typing import Any

from layers.data.payloads.keys import NANOSECONDS_IN, Role, plain, role_of
from layers.data.payloads.sample import Clock, Stated, Unreadable
from twin.text import quoted
from twin.times import NS, Written, parse_time, split_time
from twin.zones import zone_of_one_time

_YEAR_2000_S = 946_684_800
_LAST_STORABLE_NS = 9_200_000_000 * NS
_RECENT_MS = range(1_500_000_000_000, 2_500_000_000_000)
_WITH_CLOCK = re.compile(r"\d.*\d[T\s_,]+\d\d?:\d\d|^\d{8}T\d{6}|^/Date\(")
_USUAL = re.compile(r"(20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?Z", re.ASCII)
_MICROSOFT = re.compile(r"/Date\((\d{1,15})(?:[-+]\d{4})?\)/")
_TIME_IN_NAME = re.compile(r"(?i)time|stamp|date|zeit|(?<![a-z])(b?t|ts|tm)$")
_SECONDS = ("seconds", "sec", "secs", "secssinceepoch", "epochsecond", "date", "value")
_OPTIONS = "give `path` and `time_path`, or list the key in `ignore_keys`"


def looks_like_a_time(content: Any, key: str = "time") -> bool:
    """A number is taken for one only in milliseconds, or under a `key` that hints at it."""
    if type(content) is str and not (content.isascii() and content.isdigit()):
        return len(content) < 80 and bool(_WITH_CLOCK.search(content))
    if type(content) is str:
        content = int(content[:20])
    if type(content) not in (int, float):
        return type(content) is dict and key == "time"
    hinted = content >= _YEAR_2000_S and bool(_TIME_IN_NAME.search(key[-80:]))
    return hinted or (type(content) is int and content in _RECENT_MS)


def time_of(stamp: Any, clock: Clock | None, zone: tzinfo, received_ns: int) -> int | None:
    """Nanoseconds since the epoch, or None if the message has no time."""
    if type(stamp) is int and not clock and stamp in _RECENT_MS:
        return stamp * 1_000_000
    try:
        if type(stamp) is str and not clock and (match := _USUAL.fullmatch(stamp)):
            return _second(match[1]) + int((match[2] or "").ljust(9, "0"))
        return _read(stamp, clock, zone, received_ns)
    except ValueError as error:
        raise Unreadable(str(error), "bad_time") from None


@lru_cache(maxsize=256)
def _second(text: str) -> int:
    """The stamps of a message mostly differ in their fractions alone."""
    return parse_time(f"{text}Z")


def _read(stamp: Any, clock: Clock | None, zone: tzinfo, received_ns: int) -> int | None:
    fraction = None
    if clock:
        stamp, fraction = _with_date(stamp, clock), clock.fraction
        if stamp is None and (stray := clock.stray or clock.date):
            raise ValueError(
                f"{quoted(stray.key)} may or may not be the reading's time: {_OPTIONS}"
            )
        if clock.zone and type(stamp) is str and _is_local(stamp):
            zone = _zone(clock.zone, zone)
    if stamp is None:
        return None
    if type(stamp) is dict:
        stamp, fraction = _seconds_and_fraction(stamp)
    if type(stamp) is str and stamp.startswith("/") and (match := _MICROSOFT.fullmatch(stamp)):
        stamp = int(match[1])
    elif type(stamp) in (dict, list):
        raise ValueError("the time is not a number or text: map it with `time_path`")
    time_ns = parse_time(stamp, zone, received_ns)
    if time_ns > _LAST_STORABLE_NS:
        raise ValueError("the time is past the year 2260")
    if time_ns < _YEAR_2000_S * NS and not (type(stamp) is str and _WITH_CLOCK.search(stamp)):
        raise ValueError(
            f"{quoted(stamp)} is not counted from 1970, or the clock is not set: "
            "to use the time of arrival, list its key in `ignore_keys`"
        )
    if type(stamp) is str and len(stamp) < 11 and _is_local(stamp) and not _has_clock(stamp):
        raise ValueError(f"{quoted(stamp)} has no time of day: {_OPTIONS}")
    return time_ns + _nanoseconds(fraction) if fraction and not time_ns % NS else time_ns


def _with_date(stamp: Any, clock: Clock) -> Any:
    if not clock.date:
        return stamp
    date = clock.date.content
    if stamp is None:
        return date if looks_like_a_time(date) else None
    only_a_clock = type(stamp) is str and re.match(r"\s*\d\d?:\d\d", stamp)
    return f"{date} {stamp}" if only_a_clock else stamp


def _has_clock(text: str) -> bool:
    return ":" in text or "t" in text.lower()


def _is_local(text: str) -> bool:
    written = split_time(text[:100])
    return isinstance(written, Written) and written.offset_s is None and not written.zone


def _zone(stated: Stated, home: tzinfo) -> tzinfo:
    """A bare number may be hours or minutes, east or west, so only zero is clear."""
    name = "UTC" if stated.content in (0, "0") else stated.content
    try:
        if type(name) is str and not re.fullmatch(r"[-+]?\d{1,3}", name):
            return zone_of_one_time(name[:100].strip(), home)
    except ValueError:
        pass
    raise ValueError(
        f"{quoted(stated.key)} is {quoted(name)}, which is not a clear time zone: "
        "set the site's `timezone`, and list the key in `ignore_keys`"
    )


def _seconds_and_fraction(stamp: dict[str, Any]) -> tuple[Any, Stated | None]:
    """From an object such as {"timeInSeconds": ..., "offsetInNanos": ...}."""
    parts = [key for key in stamp if plain(key) in NANOSECONDS_IN]
    whole = [key for key in stamp if plain(key) in _SECONDS or role_of(key) is Role.TIME]
    if len(whole) != 1 or len(stamp) > 1 + len(parts[:1]):
        return stamp, None
    return stamp[whole[0]], Stated(parts[0], stamp[parts[0]], Role.FRACTION) if parts else None


def _nanoseconds(fraction: Stated) -> int:
    """A count of a second or more is something else, such as the time since a start."""
    digits = str(fraction.content)[:20] if type(fraction.content) in (int, str) else ""
    count = int(digits) * NANOSECONDS_IN[plain(fraction.key)] if digits.isdecimal() else 0
    return count if count < NS else 0
