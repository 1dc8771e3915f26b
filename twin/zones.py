"""Time zones as files and messages name them: by place, by offset or by abbreviation."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from twin.text import quoted

OFFSET = r"z|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|utc|gmt"
PLACE = (
    r"(?:africa|america|antarctica|asia|atlantic|australia|canada|etc|europe|indian|pacific|us)"
    r"/[a-z][\w+-]*(?:/[a-z][\w-]*)?"
)

# A place, its winter offset in hours, and the names of its winter, summer and all-year time.
_REGIONS = (
    ("Europe/Lisbon", 0, "wet wez", "west wesz bst", ""),
    ("Europe/Berlin", 1, "cet mez", "cest cedt mesz", ""),
    ("Europe/Athens", 2, "eet oez", "eest oesz", ""),
    ("America/St_Johns", -3.5, "nst", "ndt", ""),
    ("America/Halifax", -4, "", "adt", ""),
    ("America/New_York", -5, "est", "edt", "et ept eastern"),
    ("America/Chicago", -6, "cst", "cdt", "ct cpt cct central"),
    ("America/Denver", -7, "mst", "mdt", "mt mpt mountain"),
    ("America/Los_Angeles", -8, "pst", "pdt", "pt ppt pacific"),
    ("America/Anchorage", -9, "akst", "akdt", "alaska"),
    ("Australia/Adelaide", 9.5, "acst", "acdt", ""),
    ("Australia/Sydney", 10, "aest", "aedt", "aet"),
    ("Pacific/Auckland", 12, "nzst", "nzdt", ""),
)
_SEASONAL = {
    name: (place, hours + summer)
    for place, hours, *names, _ in _REGIONS
    for summer, season in enumerate(names)
    for name in season.split()
}
_ALL_YEAR = {name: place for place, *_, names in _REGIONS for name in names.split()}
# An abbreviation with several offsets is shared by several countries.
_HOURS: dict[str, tuple[float, ...]] = {name: (hours,) for name, (_, hours) in _SEASONAL.items()}
_HOURS |= {
    "zulu": (0,), "wat": (1,), "sast": (2,), "msk": (3,), "мск": (3,), "eat": (3,), "trt": (3,),
    "irst": (3.5,), "gst": (4,), "pkt": (5,), "ict": (7,), "wib": (7,), "wita": (8,), "sgt": (8,),
    "myt": (8,), "hkt": (8,), "awst": (8,), "北京时间": (8,), "jst": (9,), "kst": (9,),
    "brt": (-3,), "hst": (-10,), "cst": (-6, 8), "ast": (-4, 3), "ist": (5.5, 1, 2),
}  # fmt: skip
ABBREVIATION = "|".join(sorted([*_HOURS, *_ALL_YEAR], key=len, reverse=True))

_LONG_NAME = re.compile(
    r"(?i)\b(?:(?:central|eastern|western|[ew]\.)[ _]europe(?:an)?|eastern|central|mountain|pacific"
    r"|[a-z]+(?=[ _](?:standard|daylight|summer)))(?:[ _](?:standard|daylight|summer|prevailing))?"
    r"[ _]time\b|\bstandard[ _]time|\b(?:winter|normal)zeit"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_STATED = re.compile(
    # Windows lists a zone that has summer time as "(UTC+01:00) Amsterdam, Berlin".
    rf"(?i)\((?:utc|gmt)[-+][\d:]+\) [a-z].*|(?<![a-z/]){PLACE}"
    r"|(?:utc|gmt) ?[-+] ?\d\d?(?:[:.]?\d\d?)?|(?<=[(\[ ])[-+]\d\d:?\d\d\b"
)


def find_zone(name: str) -> tzinfo:
    """The zone called `name`: an IANA name such as Europe/Berlin, or an offset such as +01:00."""
    text = name.strip()
    try:
        if re.fullmatch(OFFSET, text.lower()):
            return timezone(timedelta(seconds=offset_seconds(text.lower())))
        return ZoneInfo(_places().get(text.lower(), text) if _miscased(text) else text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {quoted(name)}: write a name such as Europe/Berlin, or +01:00"
        ) from None


def offset_seconds(text: str) -> int:
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if not match:
        return 0
    hours, minutes = int(match[2]), int(match[3] or 0)
    if hours > 14 or minutes > 59:
        raise ValueError(f"{quoted(text)} is not an offset from UTC")
    return (hours * 3600 + minutes * 60) * (-1 if match[1] == "-" else 1)


@lru_cache(maxsize=256)
def zone_of_one_time(name: str, home: tzinfo) -> tzinfo:
    """The zone that stands beside a time. EST is five hours behind UTC, in any season.

    `home` chooses between the countries that share an abbreviation.
    """
    text = _abbreviated(name)
    if text in _ALL_YEAR:
        return ZoneInfo(_ALL_YEAR[text])
    if text not in _HOURS:
        return find_zone(re.sub(r"(?i)(?<=utc|gmt) ?([-+]) ?", r"\1", name))
    seasons = [datetime(2025, month, 15, tzinfo=home) for month in (1, 7)]
    offsets = [timedelta(hours=hours) for hours in _HOURS[text]]
    at_home = [t.utcoffset() for t in seasons if t.tzname() == text.upper()] or [
        t.utcoffset() for t in seasons if t.utcoffset() in offsets and text != "ist"
    ]
    if not at_home and isinstance(home, timezone) and home.utcoffset(None) in offsets:
        at_home = [home.utcoffset(None)]
    if not at_home and len(offsets) > 1:
        choices = " or ".join(str(timezone(offset)) for offset in offsets)
        raise ValueError(f"{text.upper()} may be {choices}")
    return timezone((at_home[0] if at_home else None) or offsets[0])


@lru_cache(maxsize=256)
def zone_of_many_times(name: str, home: tzinfo) -> tzinfo:
    """The zone that a heading or title gives to a whole column.

    People write EST both for standard time all year and for New York's clocks. The zone that is
    returned raises ValueError for a time at which those two differ.
    """
    fixed, text = zone_of_one_time(name, home), _abbreviated(name)
    if text not in _SEASONAL or fixed.utcoffset(None) != timedelta(hours=_SEASONAL[text][1]):
        return fixed
    kept_at_home = all(
        datetime(2025, month, 15, tzinfo=home).tzname() == text.upper() for month in (1, 7)
    )
    return fixed if kept_at_home else _InSeason(text.upper(), fixed, _SEASONAL[text][0])


def zone_in(text: str, *, prose: bool = False) -> str:
    """The name of a zone in a heading such as "Time (EST)", or nothing.

    In `prose` an abbreviation must be in capitals. PT is more often a pressure transmitter than
    Pacific time, so a name of two letters counts only in brackets, and none before a number.
    """
    text = text[:300].replace("−", "-")
    if found := _STATED.search(text) or _LONG_NAME.search(text):
        return found[0]
    for winter, summer in re.findall(r"([A-Z]{3,4}) ?/ ?([A-Z]{3,4})", text):
        places = [_SEASONAL.get(name.lower(), [""])[0] for name in (winter, summer)]
        if places[0] and places[0] == places[1]:
            return places[0]
    for found in _WORD.finditer(text):
        word, name = found[0], found[0].lower()
        if name in ("utc", "gmt", "北京时间"):
            return word
        known = name in _HOURS or name in _ALL_YEAR
        if not known or (prose and not word.isupper()) or re.match(r"[-_]?\d", text[found.end() :]):
            continue
        if (len(word) > 2 and name not in _ALL_YEAR) or re.search(rf"[(\[]{word}[)\]]", text):
            return word
    return ""


def zone_of_city(name: str) -> str:
    """The zone that is named after a city such as New York, or nothing."""
    ending = "/" + name.lower().removesuffix(" time").replace(" ", "_")
    places = (place for key, place in _places().items() if key.endswith(ending))
    return min((place for place in places if place.count("/") == 1), default="")


class _InSeason(tzinfo):
    def __init__(self, name: str, fixed: tzinfo, place: str) -> None:
        self._name, self._fixed, self._place = name, fixed, ZoneInfo(place)

    def utcoffset(self, shown: datetime | None) -> timedelta | None:
        offset = self._fixed.utcoffset(None)
        if shown and all(self._place.utcoffset(shown.replace(fold=n)) != offset for n in (0, 1)):
            raise ValueError(
                f"the times are headed {self._name}, but on {shown:%Y-%m-%d} the clocks showed"
                f" {self._place.tzname(shown)}: give --timezone {self._place} if the times follow"
                f" the clocks, or --timezone {self._fixed} if they keep one offset all year"
            )
        return offset

    def dst(self, shown: datetime | None) -> None:
        return None

    def tzname(self, shown: datetime | None) -> str:
        return self._name

    def __str__(self) -> str:
        return self._name


def _abbreviated(name: str) -> str:
    """In lower case, with "Eastern Standard Time" as est and "Eastern Time" as et."""
    text = name.strip().lower()
    if re.match(r"(eastern|central|mountain|pacific|western european)[ _].*time$", text):
        initials = "".join(word[0] for word in re.split("[ _]", text))
        # "Central Europe Standard Time" is Windows' name for the zone, and is not CEST.
        if not re.search("europe(an)?.standard|america|asia|brazil|pacific.[^sdpt]", text):
            return initials
    return text


def _miscased(name: str) -> bool:
    return "/" in name and (name.islower() or name.isupper())


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
