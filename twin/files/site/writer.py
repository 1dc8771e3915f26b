"""Writes a site as a site file that reads back as the same site."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from pydantic import BaseModel

from twin.files.site.schema import Shape, keys_of, repeated_tables, top_level
from twin.site import SITE_FORMAT, Site
from twin.site.sensors import DIFFERENCES, LEVELS, Sensor
from twin.units import Unit, find_unit, units_of

_PREFERRED = {
    "pressure": ("bara", "Paa"),
    "pressure_difference": ("bar", "Pa"),
    "temperature": ("degC", "K"),
    "length": ("km", "m", "mm"),
    "duration": ("d", "h", "min", "s"),
    "mass_flow": ("kg/s",),
    "actual_flow": ("am3/h", "am3/s"),
    "fraction": ("%", "fraction"),
}


def dump_site(site: Site, remarks: Iterable[str] = ()) -> str:
    """The site as TOML, under `remarks` as comments. Keys at their default are left out."""
    lines = [*map(comment, remarks), f"format = {SITE_FORMAT}"]
    tables = []
    for key, shape in top_level().shapes.items():
        if key not in Site.model_fields or _is_default(site, key):
            continue
        if shape.table:
            tables += ["", f"[{key}]", *_pairs(getattr(site, key))]
        else:
            lines.append(f"{key} = {_value(getattr(site, key), shape)}")
    for name, (kind, attribute) in repeated_tables().items():
        for element in getattr(site, attribute):
            if type(element) is kind:
                tables += ["", f"[[{name}]]", *_pairs(element)]
    return "\n".join([*lines, *tables, ""]).replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    """One line of a comment, with any control characters spelt out."""
    return f"# {json.dumps(text, ensure_ascii=False)[1:-1]}".replace('\\"', '"')


def _is_default(table: Any, attribute: str) -> bool:
    if not isinstance(table, BaseModel):
        return False
    field = type(table).model_fields[attribute]
    return bool(getattr(table, attribute) == field.get_default(call_default_factory=True))


def _pairs(table: Any) -> Iterator[str]:
    kind: type = type(table)
    keys = keys_of(kind)
    for key, attribute in keys.attributes.items():
        value = getattr(table, attribute)
        if value is None or _is_default(table, attribute):
            continue
        if isinstance(table, Sensor) and key in (*LEVELS, *DIFFERENCES):
            yield f"{key} = {_in_sensor_units(value, table.unit, key in DIFFERENCES)}"
        else:
            yield f"{key} = {_value(value, keys.shapes[key])}"


def _value(value: Any, shape: Shape) -> str:
    if shape.dimension:
        names = _PREFERRED.get(shape.dimension) or units_of(shape.dimension)
        return _quantity(value, [find_unit(name, shape.dimension) for name in names])
    if shape.table:
        return _inline(_pairs(value))
    if shape.item and isinstance(value, dict):
        return _inline(f"{_key(key)} = {_value(item, shape.item)}" for key, item in value.items())
    if shape.item:
        items = [_value(item, shape.item) for item in value]
        if shape.item.table:
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Unit):
        value = value.name
    return json.dumps(value, ensure_ascii=False, default=str)


def _inline(pairs: Iterable[str]) -> str:
    return f"{{ {', '.join(pairs)} }}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def _in_sensor_units(value: float, own: Unit, difference: bool) -> str:
    own = own.of_differences() if difference else own
    dimension = own.dimension
    si = [u for name in units_of(dimension) if (u := find_unit(name, dimension)).scale == 1]
    return _quantity(value, [own, *[unit for unit in si if not unit.offset][:1]], first_fit=True)


def _quantity(value: float, units: list[Unit], *, first_fit: bool = False) -> str:
    """`value` in whichever of `units` gives the shortest number that reads back exactly."""
    exact = []
    for unit in units:
        number = unit.from_si(value)
        for text in (f"{number:.12g}", repr(float(number))):
            if unit.to_si(float(text)) == value:
                exact.append((0 if first_fit else len(text), f'"{text} {unit.name}"'))
                break
    return min(exact, key=lambda pair: pair[0])[1]
