"""The zone of a history's times, wherever the file states it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo

from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import hinted_role, role_of, split_heading
from twin.text import quoted, refuse
from twin.zones import find_zone, zone_in, zone_of_city, zone_of_many_times

_LOCAL = re.compile(r"(?i)(local|lokal|ortszeit|site|plant|station)\w*( ?time)?|lt")
_LABELLED = re.compile(
    r"(?i)(?:time[ _]?zone|\btz|zeitzone|fuseau horaire|zona horaria|часовой пояс|时区)"
    r"\W*?[\s:=]+(\S.*)"
)
# The zone after a time of day is that of the one time, such as the moment of the export.
_ONE_TIME = re.compile(r"\d:\d\d[\d:.]*\s*(?:[AaPp][Mm])?\s*\(?[A-Z+-][\w+:/-]*")
_OF_THE_EXPORT = re.compile(
    r"(?i)(export|generat|print|creat|erstellt)[^,;.]*(utc|gmt)\W+\d[\d./-]{7}"
)
_PERIOD = re.compile(r"(?i)\W*(start|from|begin|end|period|range|von|zeitraum)")
_UNKNOWN = re.compile(r"[A-Z]{1,4}T|[A-Z]{0,3}Z|[A-Z][a-z]+/[A-Z]\w+")


def column_zone(table: Table, headings: Sequence[str], home: tzinfo) -> tuple[tzinfo, str]:
    """The zone of times that have none of their own, and who said so."""
    if table.options.timezone:
        return find_zone(table.options.timezone), "--timezone"
    stated = {_in_heading(heading): table.header_line for heading in headings}
    if not any(stated):
        if any(_LOCAL.search(heading) for heading in headings if len(heading) > 4):
            return home, "the site file"
        stated = _in_asides(table)
        for name, line in stated.items():
            table.note("zone", f"{table.sheet.place(line)}: times are read in {quoted(name)}")
    zones: dict[tzinfo, int] = {}
    for name, line in stated.items():
        try:
            zones |= {zone_of_many_times(name, home): line} if name else {}
        except ValueError as error:
            cause = f"{str(error).partition(': write')[0]}: give the file's zone with --timezone"
            raise refuse(table.sheet.place(line), cause) from None
    if len(set(map(str, zones))) > 1:
        names = " and ".join(map(str, zones))
        raise refuse(table.place, f"the times are said to be in {names}: choose with --timezone")
    return next(((zone, f"line {line}") for zone, line in zones.items()), (home, "the site file"))


def check_other_zones(table: Table, used: tzinfo) -> None:
    """Refuses another zone under the table, or beside the start or end of the period above it."""
    doubts = {name: line for name, line in _in_asides(table).items() if line > table.first_line}
    for line, text in table.asides.items():
        name = zone_in(text, prose=True)
        if _PERIOD.match(text) and name.isalpha():
            doubts[name] = line
    for name, line in doubts.items():
        try:
            names = {datetime(2025, month, 15, tzinfo=used).tzname() for month in (1, 7)}
            agrees = name in names or str(zone_of_many_times(name, used)) == str(used)
        except ValueError:
            agrees = False
        if not agrees:
            cause = f"speaks of {quoted(name)}: give the file's zone with --timezone"
            raise refuse(table.sheet.place(line), cause)


def _in_asides(table: Table) -> dict[str, int]:
    """The zones in titles and footers such as "All times are UTC", each with its line."""
    found = {}
    for line, text in table.asides.items():
        if labelled := _LABELLED.search(text[:500]):
            said = labelled[1].strip("\"' ")
            name = zone_in(f" {said}") or ("" if _LOCAL.match(said) else said)
        elif _OF_THE_EXPORT.search(text[:500]):
            continue
        else:
            text = _ONE_TIME.sub("", re.sub(r"(?i)(utc|gmt) ?([-+]\d+):00", r"\1\2", text[:500]))
            name = zone_in(text, prose=True)
            if not (hinted_role(text) == "time" or re.search("(?i)utc|gmt|/", name)):
                continue
        if name:
            found[name] = line
    return found


def zone_in_cell(text: str, heading: str) -> str:
    """The name of the zone in a column of zones. Empty stands for the file's own."""
    if is_blank(text) or _LOCAL.fullmatch(text):
        return ""
    if re.fullmatch(r"[-+]?\d+", text) and not re.fullmatch(r"[-+]\d{4}", text):
        # Programs differ on the sign of an offset in minutes.
        if abs(int(text)) > 14 or not (int(text) == 0 or re.search("(?i)utc|gmt", heading)):
            raise ValueError(f"{quoted(text)} may be UTC plus or minus that much")
        return f"{int(text):+d}"
    return text


def _in_heading(heading: str) -> str:
    """Over a column of times, even ET, Moscow or an abbreviation that is not known is a zone."""
    if found := zone_in(heading):
        return found
    name, bracketed = split_heading(heading)
    *start, last = re.split(r"[\s_]+", name)
    for text in (bracketed, last * bool(start and role_of(" ".join(start)))):
        if text and not _LOCAL.fullmatch(text) and not role_of(text):
            unknown = text * bool(_UNKNOWN.fullmatch(text))
            if found := zone_in(f"({text})") or zone_of_city(text) or unknown:
                return found
    return ""
