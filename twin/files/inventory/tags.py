"""A list of tags as the sensors of a site file."""

from __future__ import annotations

import re

from twin.files.inventory.headings import spelling
from twin.files.inventory.joining import Register
from twin.files.inventory.points import Element
from twin.files.inventory.records import Record
from twin.files.inventory.vocabulary import component_named, ideas_in
from twin.names import folded, keyword
from twin.site.sensors import DIMENSIONS
from twin.text import quoted

# What a tag measures, by the first of these ideas in its type.
_MEASURES = {
    "differential": "differential_pressure", "maop": "differential_pressure",
    "gravity": "specific_gravity", "heating": "heating_value", "dust": "black_powder",
    "status": "status", "flow": "flow", "total": "total", "pressure": "pressure",
    "temperature": "temperature", "speed": "speed", "opening": "opening", "location": "opening",
}  # fmt: skip
# With no known type, these are told by their unit, and those with none by their ISA letters.
_BY_UNIT = ("pressure", "flow", "temperature", "speed", "heating_value", "total")
_BY_LETTERS = {
    "ZS": "status",
    "XS": "status",
    "ZT": "opening",
    "ZI": "opening",
    "PD": "differential_pressure",
}
_SIDE = re.compile(r"(.+?)[\s_./-]+(\w+)")
_SIDES = {"u": "from", "us": "from", "in": "from", "s": "from", "d": "to", "ds": "to", "out": "to"}


def sensor_of(tag: Record, points: Register, links: Register) -> Element | None:
    """None for a tag that the twin has no use for."""
    written, stated = tag.text("unit"), tag.text("type")
    component = component_named(tag.text("component") or stated)
    measures = "composition" if component else _measures(tag, stated, written)
    if not measures:
        what = f"{tag.id} ({stated or written or 'no type or unit'})"
        tag.log.assume("Tags of a kind that the twin does not use are left out", what)
        return None
    sensor: Element = {"id": tag.id or None, "measures": measures, **_place(tag, points, links)}
    sensor["component"] = component
    if DIMENSIONS[measures] != ("number",):
        sensor["unit"] = unit = _unit(tag, measures, written)
        for key in ("low", "high"):
            if unit and (limit := tag.number(key)) is not None:
                sensor[key] = f"{limit:.10g} {unit}"
    if measures == "differential_pressure":
        if "bore" not in tag.cells:
            tag.log.assume("A differential pressure with no orifice bore is left out", tag.id)
            return None
        sensor["orifice"] = {
            "bore": tag.quantity("bore"),
            "diameter": tag.quantity("inner_diameter", "diameter"),
        }
        tag.log.assume("An orifice has flange taps, and its static pressure is upstream", tag.id)
    sensor["topic"] = tag.text("topic") or None
    return sensor


def _measures(tag: Record, stated: str, unit: str) -> str | None:
    ideas = ideas_in(stated)
    named = [measures for idea, measures in _MEASURES.items() if idea in ideas]
    if keyword(stated) in DIMENSIONS:
        named.insert(0, keyword(stated))
    if "opening" in named and "%" not in unit:
        named.insert(0, "status")
    letters = _BY_LETTERS.get(tag.id[:2].upper())
    guesses = [letters] if letters and not stated else []
    guesses += (
        _BY_UNIT if unit and (not stated or not named or named[0] in ("flow", "total")) else ()
    )
    for measures in named + guesses:
        if DIMENSIONS[measures] == ("number",) or (unit and spelling(unit, DIMENSIONS[measures])):
            if stated and measures not in named:
                tag.log.assume(f"By its unit, {quoted(stated)} is taken as {measures}", tag.id)
            return measures
    return named[0] if named else None


def _unit(tag: Record, measures: str, written: str) -> str | None:
    written = written or {"speed": "rpm", "composition": "mol%"}.get(measures, "")
    found = spelling(written, DIMENSIONS[measures])
    if found and found[1]:
        tag.log.assume(f"{quoted(written)} is taken as {found[1]} ({found[0]})", tag.id)
    return found[0] if found else written or None


def _place(tag: Record, points: Register, links: Register) -> Element:
    """A point or a link by its name, or an end of a link, as in "K1-DIS"."""
    name = tag.text("location") or tag.text("node") or tag.text("pipe") or " ".join(tag.names[1:2])
    if known := points.find(name) or links.find(name):
        return {"at": known.id}
    if (split := _SIDE.fullmatch(name[:250])) and (link := links.find(split[1])):
        ideas = ideas_in(split[2])
        end = _SIDES.get(folded(split[2])) or (
            "to" if ideas & {"outlet", "to"} else "from" if ideas & {"inlet", "from"} else ""
        )
        if end:
            side = "outlet" if end == "to" else "inlet"
            tag.log.assume(f"{quoted(name)} is the {side} of {link.id}", tag.id)
            return {"at": link.id, "end": end}
    return {"at": name or None}
