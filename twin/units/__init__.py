"""Units as engineers write them, and their conversion to SI with absolute pressure.

Two conventions go beyond SI. Shaft speed is in revolutions per second. Every standard or normal
volume is restated at 15 degC and 101,325 Pa (ISO 13443), as an ideal gas. A heating value is
gross, and for such a cubic metre.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from twin.units.table import ALIASES, OFFSETS, PRESSURES, scales
from twin.units.table import ATMOSPHERE as ATMOSPHERE
from twin.units.table import GRAVITY as GRAVITY
from twin.units.table import STANDARD_TEMPERATURE as STANDARD_TEMPERATURE
from twin.units.table import Base as Base

GAS_CONSTANT = 8.314462618
USUAL_BASE = Base()
FLOWS = ("mass_flow", "standard_flow", "actual_flow", "energy_flow")

_USUAL = {
    "pressure": "barg", "pressure_difference": "bar", "temperature": "degC", "length": "m",
    "duration": "s", "power": "kW", "heating_value": "MJ/Sm3",
}  # fmt: skip
_SPELLINGS = {"°": "deg", "μ": "u", "(": "", ")": "", "^": "", '"': "in", "”": "in", "·": "-"}
_WHOLE_NAMES = {"C": "degC", "F": "degF", "U/min": "rpm"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FIELD_UNIT = re.compile(r"(?i)psi|^in|^uin|^mil?$|ft|lb|cf|btu|dth|therm|hp|deg[FR]")


@dataclass(frozen=True, slots=True)
class Unit:
    """SI value = value × scale + offset. `base` is that of the site whose unit this is."""

    name: str
    dimension: str
    scale: float
    offset: float = 0.0
    base: Base = field(default=USUAL_BASE, repr=False)

    @property
    def is_field(self) -> bool:
        """Whether it is one of the US customary units."""
        return bool(_FIELD_UNIT.search(self.name))

    def to_si(self, value: float) -> float:
        return value * self.scale + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def convert(self, value: float, source: Unit) -> float:
        """A value in the unit `source`, restated in this one."""
        same = (source.scale, source.offset) == (self.scale, self.offset)
        return value if same else self.from_si(source.to_si(value))

    def of_differences(self) -> Unit:
        """The unit in which two values in this one differ: psi for psig."""
        if self.dimension == "pressure":
            return Unit(self.name[:-1], "pressure_difference", self.scale, base=self.base)
        return Unit(self.name, self.dimension, self.scale, base=self.base)


def units_of(dimension: str) -> tuple[str, ...]:
    return tuple(scales(USUAL_BASE)[dimension])


@lru_cache(maxsize=1024)
def find_unit(
    name: str, *dimensions: str, atmosphere: float = ATMOSPHERE, base: Base = USUAL_BASE
) -> Unit:
    """The unit called `name` among `dimensions`. Raises ValueError with the fix otherwise."""
    text = _plain(name)
    for dimension in dimensions:
        for known, scale in scales(base)[dimension].items():
            if _same_unit(text, known):
                gauge = dimension == "pressure" and known.endswith("g")
                offset = atmosphere if gauge else OFFSETS.get(known, 0.0)
                return Unit(known, dimension, scale, offset, base)
    if "pressure" in dimensions and any(_same_unit(text, known) for known in PRESSURES):
        raise ValueError(f"{name!r} does not say gauge or absolute: write {text}g or {text}a")
    if {"standard_flow", "standard_volume"} & set(dimensions) and re.match("m3(/|$)", text):
        raise ValueError(
            f"{name!r} does not say standard, normal or actual: write S{text}, N{text} or a{text}"
        )
    if "heating_value" in dimensions and text.lower() == "kwh/m3":
        raise ValueError(f"{name!r} does not say standard or normal: write kWh/Sm3 or kWh/Nm3")
    if dimensions == ("number",):
        raise ValueError(f"this is a plain number and has no unit: leave {name!r} out")
    raise ValueError(f"unknown unit {name!r}: use one of {', '.join(map(_choices, dimensions))}")


def _choices(dimension: str) -> str:
    names = units_of(dimension)
    if dimension not in FLOWS:
        return ", ".join(names)
    return ", ".join(name for name in names if name.endswith("/d")) + " (or per h, min or s)"


@lru_cache(maxsize=256)
def is_unit(name: str) -> bool:
    text = re.sub("^m3/", "am3/", _plain(name))
    return any(_same_unit(text, known) for known in _by_lower_case().get(text.lower(), ()))


@lru_cache(maxsize=1)
def _by_lower_case() -> dict[str, list[str]]:
    known: dict[str, list[str]] = {}
    for name in filter(None, (name for names in scales(USUAL_BASE).values() for name in names)):
        known.setdefault(name.lower(), []).append(name)
    return known


@lru_cache(maxsize=256)
def stated_unit(name: str, expected: Unit, atmosphere: float = ATMOSPHERE) -> Unit:
    """The unit that a file states for numbers that are wanted in `expected`.

    Files often leave out gauge or absolute, and standard or actual. "bar" agrees with barg and
    "m3/h" with am3/h, but neither is enough to convert from.
    """
    vague = re.sub("[SNa]m3", "m3", expected.name)
    if _same_unit(_plain(name), expected.name[:-1] if expected.dimension == "pressure" else vague):
        return expected
    gauge = expected.dimension == "pressure" and expected.offset
    return find_unit(name, expected.dimension, atmosphere=gauge or atmosphere, base=expected.base)


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name.replace("º", "°").replace("″", "in"))
    text = "".join(_SPELLINGS.get(letter, letter) for letter in letters if not letter.isspace())
    text = re.sub(r"^10([36])m3", r"e\1m3", text)
    text = re.sub(r"[^\W\d]+", lambda word: ALIASES.get(word[0].lower(), word[0]), text)
    return _WHOLE_NAMES.get(text, text)


def _same_unit(text: str, known: str) -> bool:
    """Letter case is free, except where it tells milli from mega."""
    if text.lower() != known.lower():
        return False
    if known.startswith(("MP", "MW", "MJ", "MSm", "MNm", "mm", "mg", "ms", "mb")):
        return text[0] == known[0] or (text.isupper() and known != "ms")
    return True


def parse_quantity(
    text: str, *dimensions: str, atmosphere: float = ATMOSPHERE, base: Base = USUAL_BASE
) -> tuple[float, Unit]:
    """Splits text such as "70 barg" into its number and its unit."""
    if len(text) > 100:
        raise ValueError("is too long to be a number with a unit")
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    example = _USUAL.get(dimensions[0]) or units_of(dimensions[0])[0]
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f'{text!r} is not a number with a unit, such as "1.5 {example}"')
    if not match[2] and "number" not in dimensions:
        raise ValueError(f'{text!r} needs a unit, such as "{match[1]} {example}"')
    if match[2].startswith(","):
        raise ValueError(f"{text!r} has a comma: write a decimal point and no thousands separator")
    return float(match[1]), find_unit(match[2], *dimensions, atmosphere=atmosphere, base=base)


def to_si(text: str, dimension: str, atmosphere: float = ATMOSPHERE) -> float:
    """The SI value of text such as "10 km"."""
    number, unit = parse_quantity(text, dimension, atmosphere=atmosphere)
    return unit.to_si(number)
