"""What a column holds, and in what unit, told from its heading."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

from twin.files.inventory.vocabulary import readings
from twin.units import FLOWS, find_unit

_LENGTH, _PRESSURE = ("length",), ("pressure",)
_NUMBER, _SHARE = ("number",), ("fraction", "number")
TEXT: tuple[str, ...] = ()

# By key: its dimensions, and the sets of ideas that head it. Of two that fit, the first wins.
COLUMNS: dict[str, tuple[tuple[str, ...], str]] = {
    "id": (TEXT, "id, equipment, valve, regulator, compressor, compressor node, regulator node"),
    "pipe": (TEXT, "pipe"),
    "node": (TEXT, "node"),
    "tag": (TEXT, "tag"),
    "from": (TEXT, "from, inlet"),
    "to": (TEXT, "to, outlet"),
    "type": (TEXT, "type, type valve, type compressor, type tag, supply offtake"),
    "location": (TEXT, "location, location tag"),
    "unit": (TEXT, "unit, engineering unit, unit type"),
    "status": (TEXT, "status, valve status"),
    "driver": (TEXT, "driver, driver type"),
    "curves": (TEXT, "curves"),
    "topic": (TEXT, "topic"),
    "component": (TEXT, "component"),
    "schedule": (TEXT, "schedule"),
    "setting": (TEXT, "setting"),
    "value": (TEXT, "value"),
    "length": (_LENGTH, "length"),
    "distance": (_LENGTH, "distance"),
    "outer_diameter": (_LENGTH, "od, outer diameter, from"),
    "inner_diameter": (_LENGTH, "di, inner diameter, id, meter diameter, inner meter diameter"),
    "diameter": (_LENGTH, "diameter"),
    "dn": (_LENGTH, "dn, dn diameter, dn nominal diameter"),
    "nps": (_LENGTH, "nps, nps diameter"),
    "nominal_diameter": (_LENGTH, "nominal diameter"),
    "wall": (_LENGTH, "wall, thickness, wall thickness"),
    "roughness": (_LENGTH, "roughness, wall roughness"),
    "burial_depth": (_LENGTH, "cover"),
    "bore": (_LENGTH, "orifice, orifice diameter"),
    "elevation": (_LENGTH, "elevation"),
    "milepost": (_LENGTH, "milepost"),
    "post": (_LENGTH, "post"),
    "from_post": (_LENGTH, "from post, from milepost"),
    "to_post": (_LENGTH, "to post, to milepost"),
    "longitude": (_NUMBER, "longitude"),
    "latitude": (_NUMBER, "latitude"),
    "x": (("number", "length"), "x"),
    "y": (("number", "length"), "y"),
    "maop": (_PRESSURE, "maop, max pressure, maop pressure"),
    "design_pressure": (_PRESSURE, "design pressure, nominal pressure"),
    "min_pressure": (_PRESSURE, "min pressure, min offtake pressure"),
    "pressure": (_PRESSURE, "pressure, supply pressure"),
    "set_pressure": (
        _PRESSURE,
        "set, set pressure, outlet pressure, set outlet pressure, to pressure, set to pressure,"
        " offtake pressure, max outlet pressure",
    ),
    "min_inlet_pressure": (_PRESSURE, "min inlet pressure"),
    "offtake": (FLOWS, "offtake, offtake flow, offtake power"),
    "supply": (FLOWS, "supply, supply flow, supply power"),
    "flow": (FLOWS, "flow, set flow, set, inlet flow, total flow"),
    "temperature": (("temperature",), "temperature, outlet temperature, supply temperature"),
    "speed": (("speed",), "speed"),
    "power": (("power",), "power, max power, driver power"),
    "head": (("specific_energy",), "head, elevation"),
    "ratio": (_NUMBER, "ratio, pressure ratio, compression ratio"),
    "efficiency": (_SHARE, "efficiency"),
    "opening": (_SHARE, "opening"),
    "cv": (_NUMBER, "cv"),
    "kv": (("number", "actual_flow"), "kv"),
    "high": (_NUMBER, "high, high limit"),
    "low": (_NUMBER, "low, low limit"),
}
# Ideas that may be left out of a heading, in this order, if it is not known with them.
_CONTEXT = (
    {"operating", "polytropic", "coordinate"}, {"id"}, {"equipment", "nominal", "value"},
    {"pipe", "node", "compressor"},
)  # fmt: skip
_ALIKE = (
    {"id", "pipe", "node", "tag", "setting"},
    {"outer_diameter", "inner_diameter", "diameter", "dn", "nps", "nominal_diameter"},
    {"offtake", "flow"},
)
_LOOSE = {"from", "to", "type", "location", "unit", "length", "elevation", "supply"}.union(*_ALIKE)
_NUMBERED_END = re.compile(r"(.+?)[ _]?([12AB]|(?<=[ _])[ab])")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*((?:[^()\[\]]|\([^()]*\))*?)\s*[)\]]\s*")
_SEPARATOR = re.compile(r"[\s_,/]+")
_DEGREES = re.compile(r"(?i)°[NE]?|deg|degrees|dd|wgs ?84|-")
_RESPELT = (
    (r"(?i)^m[3³] ?\(?(?:n|i\.? ?n\.?)\)?|^m ?\(?n\)? ?[3³]", "Nm3"),
    (r"(?i)^m[3³] ?\((?:s|st)\)", "Sm3"),
    (r"(?i)^(?:1[ .,]?000|tsd\.?|10\^?[3³]) ?([SN]?m[3³])", r"k\1"),
    (r"(?i)^(?:mio\.?|mln|million|10\^?[6⁶]) ?([SN]?m[3³])", r"M\1"),
    (r"(?i)^(?:mcm|mscm)/", "MSm3/"),
    (r"(?i)^m ?(?:ü\.? ?NH?N|NH?N|NAP|NGF|a\.?s\.?l\.?|s\.?[nl]\.?m\.?|n\.?p\.?m\.?)$", "m"),
    (r"(?i)^bar ?\(?(?:e|eff|rel|ü|o|gauge)\.?\)?$", "barg"),
    (r"(?i)/(?:j|jour|tag|dia|día|giorno|dag)$", "/d"),
    (r"(?i)^(?:tr/min|min-1|min⁻¹|giri/min)$", "rpm"),
    (r"(?i)^zoll$|^pouces?$|^pulgadas?$", "in"),
)


class Column(NamedTuple):
    """`unit` is as the heading writes it, and empty if it states none."""

    key: str
    unit: str
    ideas: frozenset[str]
    guessed: bool = False


def _keys_by_ideas() -> dict[frozenset[str], list[str]]:
    keys: dict[frozenset[str], list[str]] = {}
    for key, (_, phrases) in COLUMNS.items():
        for phrase in phrases.split(","):
            keys.setdefault(frozenset(phrase.split()), []).append(key)
    return keys


_KEYS = _keys_by_ideas()


def columns_of(headings: Sequence[str], units_below: Sequence[str] = ()) -> dict[int, Column]:
    """What each column of a table holds, for those that can be told.

    A heading with words that are not known is read without them, if the table then has a column
    that it would lack. An unknown first column is taken for the names.
    """
    pairs = list(zip_longest(headings, units_below[: len(headings)], fillvalue=""))
    columns = {n: column for n, pair in enumerate(pairs) if (column := column_of(*pair))}
    if [column.key for column in columns.values()] == ["component"] and len(headings) == 2:
        return {1 - next(iter(columns)): Column("value", "", frozenset())} | columns
    for n, pair in enumerate(pairs):
        guess = None if n in columns else column_of(*pair, loosely=True)
        if guess and guess.key in _LOOSE and (guess.unit or not COLUMNS[guess.key][0]):
            alike = next(group for group in (*_ALIKE, {guess.key}) if guess.key in group)
            if not any(column.key in alike for column in columns.values()):
                columns[n] = guess._replace(guessed=True)
    if (
        columns
        and 0 not in columns
        and headings[0]
        and not any(c.key in _ALIKE[0] for c in columns.values())
    ):
        columns[0] = Column("id", "", frozenset(), guessed=True)
    return columns


def column_of(heading: str, unit_below: str = "", *, loosely: bool = False) -> Column | None:
    """The column under a heading such as "Länge [km]", "OD (in)" or "maop_barg".

    A unit that fits tells "ID (mm)" from "ID". One that does not fit is refused with its cells.
    """
    heading = " ".join(heading[:200].split())
    bracketed = _BRACKETED.fullmatch(heading)
    name, unit = bracketed.groups() if bracketed else (heading, unit_below)
    unit = "" if _DEGREES.fullmatch(unit) else unit
    if (node := _NUMBERED_END.fullmatch(name)) and frozenset({"node"}) in readings(node[1]):
        return Column("from" if node[2] in "1Aa" else "to", "", frozenset())
    tokens = _SEPARATOR.split(name)
    splits = [(name, unit)] if unit else []
    for count in range(1, min(len(tokens), 4)):
        start, end = " ".join(tokens[:-count]), tokens[-count:]
        splits += [(start, "/".join(end)), (start, "".join(end))]
    for words, stated in splits:
        for key, ideas in _keys(words, loosely):
            if COLUMNS[key][0] and spelling(stated, COLUMNS[key][0]):
                return Column(key, stated, ideas)
    return next((Column(key, unit, ideas) for key, ideas in _keys(name, loosely)), None)


def _keys(name: str, loosely: bool) -> list[tuple[str, frozenset[str]]]:
    found, left_out = [], {"?"} if loosely else set()
    for context in (set(), *_CONTEXT):
        left_out |= context
        found += [
            (key, ideas) for ideas in readings(name) for key in _KEYS.get(ideas - left_out, ())
        ]
    return found


def spelling(written: str, dimensions: tuple[str, ...]) -> tuple[str, str] | None:
    """A unit as a site file spells it, and what had to be assumed for that. None if unknown."""
    text = written.strip()
    for pattern, plain in _RESPELT:
        text = re.sub(pattern, plain, text)
    metres = re.sub("^([kM]?)m[3³]", r"\1{}m3", text.replace("{", "").replace("}", ""))
    guesses = [(text, "")]
    if "pressure" in dimensions:
        guesses.append((f"{text}g", "gauge"))
    if "{}" in metres and {"standard_flow", "standard_volume"} & set(dimensions):
        guesses.append((metres.format("N"), "normal cubic metres, at 0 degC"))
    elif "{}" in metres:
        guesses.append((metres.format("a"), ""))
    if text.lower() in ("kwh/m3", "kwh/m³"):
        guesses.append(("kWh/Nm3", "for a normal cubic metre"))
    for guess, assumed in guesses:
        with suppress(ValueError):
            return find_unit(guess, *dimensions).name, assumed
    return None
