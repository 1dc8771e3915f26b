"""Reads the maker's curves of a compressor."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from twin.errors import InputError, Problem
from twin.files.tables.table import Row, read_table
from twin.names import words
from twin.quality import vocabulary
from twin.site.curves import CurvePoint
from twin.text import notes, quoted, refuse
from twin.units import find_unit

COLUMNS = ("speed", "flow", "head", "efficiency")
_OWN_HEADINGS = {"speed": "speed_rpm", "flow": "flow_m3_h", "head": "head_kj_kg"}
_DIMENSIONS = {
    "speed": ("speed", "rpm"),
    "flow": ("actual_flow", ""),
    "head": ("specific_energy", ""),
    "efficiency": ("fraction", "fraction"),
}
"""Each column's dimension, and its unit where the file gives none."""
_SPELLINGS = (
    (r"am3_per_hour", "am3/h"),
    (r"kj_per_kg", "kJ/kg"),
    (r"cfm|ft[3³]/min", "ACFM"),
    (r"ft\W?lb_?f?\W+lb_?m?", "ft"),
    (r"kN\W?m/kg", "kJ/kg"),
    (r"N\W?m/kg|m[2²]/s[2²]", "J/kg"),
    (r"min\^?[-⁻][1¹]|r/min|tr/min", "rpm"),
)
# Isentropic head and standard flow are other quantities, so those words are not among these.
_QUALIFIERS = vocabulary(
    """shaft compressor actual inlet suction volume volumetric polytropic poly pol p polytrope
    polytroper polytropique politrópica politropica ansaug"""
)


def _one_of(names: str) -> Callable[[str], bool]:
    known = vocabulary(names)
    return lambda heading: "".join(w for w in words(heading) if w not in _QUALIFIERS) in known


_ALIASES = {
    "speed": _one_of("speed rpm n drehzahl vitesse velocidad velocidade velocità toerental"),
    "flow": _one_of("flow flowrate rate q capacity volumenstrom débit caudal vazão portata debiet"),
    "head": _one_of("head h hp förderhöhe hauteur altura prevalenza opvoerhoogte"),
    "efficiency": _one_of("efficiency eff eta η wirkungsgrad rendement eficiencia rendimento"),
}


def read_curves(path: Path) -> tuple[CurvePoint, ...]:
    """The points in a table with `COLUMNS`. Efficiency is a share or in per cent throughout."""
    rows = []
    for row in read_table(path, columns=COLUMNS, aliases=_ALIASES, preferred=_OWN_HEADINGS):
        numbers = [_in_si(row, column) for column in COLUMNS]
        if objection := row.objection(lenient=True):
            notes.warning(f"{row.place}: the point has {quoted(objection)}, and is left out")
        else:
            rows.append((row.place, numbers))
    whole = 100 if all(numbers[3] > 1 for _, numbers in rows) else 1
    problems = [
        Problem(place, f"{column} needs a number above zero")
        for place, numbers in rows
        for column, number in zip(COLUMNS, numbers, strict=True)
        if number <= 0
    ] + [
        Problem(place, f"efficiency {numbers[3]:g} is above {whole}")
        for place, numbers in rows
        if numbers[3] > whole
    ]
    if problems:
        raise InputError(problems)
    return tuple(
        CurvePoint(speed, flow, head, efficiency / whole)
        for _, (speed, flow, head, efficiency) in rows
    )


def _in_si(row: Row, column: str) -> float:
    number, stated = row.quantity(column)
    dimension, usual = _DIMENSIONS[column]
    if number is None:
        return 0.0
    if not stated and not usual:
        example = "flow (m3/h) or flow (ACFM)" if column == "flow" else "head (kJ/kg) or head (ft)"
        raise refuse(row.place, f"{column} has no unit: head the column {example}")
    name = next((unit for form, unit in _SPELLINGS if re.fullmatch(form, stated, re.I)), stated)
    # A machine's curves are drawn against the actual flow at its suction.
    name = re.sub(r"(?i)^(?=m[3³])", "a", name)
    try:
        return find_unit(name or usual, dimension).to_si(number)
    except ValueError as error:
        raise refuse(f"{row.place}, {column}", str(error)) from None
