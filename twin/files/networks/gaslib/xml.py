"""GasLib's XML: elements with their lines, and values in the unit that each one states."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from twin.files.networks.imported import MAX_BYTES
from twin.files.text import as_western, read_text
from twin.text import UNDECODED, in_code_page, quoted, refuse
from twin.units import find_unit

MAX_ELEMENTS = 5_000_000
MAX_DEPTH = 50
# GasLib's names for units, by dimension. The first is meant where a file states none. A flow is
# in normal volume, and is left so: only the network's own density turns it into mass.
_UNITS: dict[str, dict[str, str | float]] = {
    "pressure": {"barg": "barg", "bar": "bara", "Pa": "Paa"},
    "pressure_difference": {"bar": "bar", "Pa": "Pa"},
    "length": {"m": "m", "meter": "m", "km": "km", "cm": "cm", "mm": "mm"},
    "temperature": {"K": "K", "Celsius": "degC", "Fahrenheit": "degF"},
    "molar_mass": {"kg_per_kmol": "kg/kmol"},
    "speed": {"per_min": "rpm"},
    "heat_transfer": {"W_per_m_square_per_K": "W/m2/K"},
    "density": {"kg_per_m_cube": "kg/m3"},
    "flow": {"1000m_cube_per_hour": 1 / 3.6, "m_cube_per_hour": 1 / 3600, "m_cube_per_s": 1.0},
}


class Tag:
    """An XML element. Its `name` has no namespace prefix."""

    __slots__ = ("attributes", "children", "line", "name", "path")

    def __init__(self, path: Path, line: int, name: str, attributes: dict[str, str]) -> None:
        self.path, self.line, self.name, self.attributes = path, line, name, attributes
        self.children: list[Tag] = []

    @property
    def place(self) -> str:
        label = f" {quoted(self.attributes['id'])}" if "id" in self.attributes else ""
        return f"{self.path}, line {self.line}, {self.name}{label}"

    def text(self, attribute: str) -> str:
        if text := self.attributes.get(attribute, "").strip():
            return text
        raise refuse(self.place, f"has no {attribute}")

    def all(self, *names: str) -> Iterator[Tag]:
        """The elements along a path of names, in which * is any name."""
        for child in self.children:
            if names[0] in (child.name, "*"):
                yield from child.all(*names[1:]) if names[1:] else (child,)

    def get(self, name: str, dimension: str | None = None) -> float | None:
        return next((tag.number(dimension) for tag in self.children if tag.name == name), None)

    def value(self, name: str, dimension: str | None = None) -> float:
        found = self.get(name, dimension)
        if found is None:
            raise refuse(self.place, f"has no {name}")
        return found

    def number(self, dimension: str | None = None, attribute: str = "value") -> float:
        text = self.text(attribute)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e100:
            raise refuse(self.place, f"{quoted(text)} is not a number")
        if dimension is None:
            return number
        units = _UNITS[dimension]
        name = self.text("unit") if len(units) > 1 else self.attributes.get("unit", min(units))
        if name not in units:
            raise refuse(self.place, f"unknown unit {quoted(name)}: use one of {', '.join(units)}")
        unit = units[name]
        return find_unit(unit, dimension).to_si(number) if isinstance(unit, str) else number * unit


def read_xml(path: Path, root_name: str) -> Tag:
    """The root of a file. Entities are refused, so a file cannot expand or fetch anything."""
    parser = expat.ParserCreate("utf-8")
    stack = [Tag(path, 0, "", {})]
    count = 0

    def here() -> str:
        return f"{path}, line {parser.CurrentLineNumber}"

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > MAX_ELEMENTS or len(stack) > MAX_DEPTH:
            limits = f"{MAX_ELEMENTS:,} elements, nested {MAX_DEPTH} deep"
            raise refuse(here(), f"is past the limit of {limits}")
        tag = Tag(path, parser.CurrentLineNumber, name.rpartition(":")[2], attributes)
        stack[-1].children.append(tag)
        stack.append(tag)

    def declaration(*_: object) -> None:
        raise refuse(here(), "XML entity and DTD declarations are not allowed")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declaration
    try:
        parser.Parse(_decoded(read_text(path, MAX_BYTES)).encode("utf-8", "surrogateescape"), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise refuse(f"{path}, line {error.lineno}", cause) from None
    root = stack[0].children[0]
    if root.name != root_name:
        raise refuse(root.place, f"this GasLib file should hold <{root_name}>")
    return root


def _decoded(text: str) -> str:
    if not UNDECODED.search(text):
        return text.lstrip(" \t")
    declared = re.match(r"""<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", text[:200], re.IGNORECASE)
    try:
        return in_code_page(text, declared[1]) if declared else as_western(text) or text
    except LookupError:
        return text
