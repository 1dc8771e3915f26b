"""Units as engineers write them, and their conversion to SI with absolute pressure.

Two conventions go beyond SI. Shaft speed is in revolutions per second. Every standard or normal
volume is restated at 15 degC and 101,325 Pa (ISO 13443), as an ideal gas.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

ATMOSPHERE = 101_325.0
STANDARD_TEMPERATURE = 288.15
GAS_CONSTANT = 8.314462618
GRAVITY = 9.80665

_PSI = 6894.757293168
_CUBIC_FOOT = 0.028316846592
_NORMAL = STANDARD_TEMPERATURE / 273.15
# A standard cubic foot is at 60 degF and 14.696 psia.
_SCF = _CUBIC_FOOT * STANDARD_TEMPERATURE / ((60 + 459.67) / 1.8)
_PER = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}


@dataclass(frozen=True, slots=True)
class Unit:
    """SI value = value × scale + offset."""

    name: str
    dimension: str
    scale: float
    offset: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.scale + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def convert(self, value: float, source: Unit) -> float:
        """A value in the unit `source`, restated in this one."""
        return value if source == self else self.from_si(source.to_si(value))


def _rates(amounts: dict[str, float]) -> dict[str, float]:
    return {f"{a}/{t}": size / span for a, size in amounts.items() for t, span in _PER.items()}


_PRESSURES = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "mbar": 100.0, "bar": 1e5, "psi": _PSI}
_SCALES: dict[str, dict[str, float]] = {
    "pressure": {name + kind: scale for name, scale in _PRESSURES.items() for kind in "ag"},
    "pressure_difference": _PRESSURES,
    "temperature": {"K": 1.0, "degC": 1.0, "degF": 1 / 1.8, "degR": 1 / 1.8},
    "mass_flow": _rates({"kg": 1.0, "t": 1e3, "lb": 0.45359237}),
    "standard_flow": _rates(
        {"Sm3": 1.0, "kSm3": 1e3, "MSm3": 1e6, "Nm3": _NORMAL, "kNm3": 1e3 * _NORMAL}
    )
    | {"SCFM": _SCF / 60, "SCFH": _SCF / 3600, "MSCFD": _SCF / 86.4, "MMSCFD": _SCF / 0.0864},
    "actual_flow": _rates({"am3": 1.0}) | {"ACFM": _CUBIC_FOOT / 60},
    "length": {
        "um": 1e-6,
        "mm": 1e-3,
        "cm": 1e-2,
        "m": 1.0,
        "km": 1e3,
        "in": 0.0254,
        "ft": 0.3048,
        "mi": 1609.344,
    },
    "duration": {"ms": 1e-3, **_PER},
    "speed": {"rpm": 1 / 60, "rev/s": 1.0},
    "velocity": {"m/s": 1.0, "ft/s": 0.3048},
    "fraction": {"%": 0.01, "mol%": 0.01, "ppm": 1e-6, "fraction": 1.0},
    "density": {"kg/m3": 1.0, "g/m3": 1e-3, "mg/m3": 1e-6, "ug/m3": 1e-9},
    "mass": {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237},
    "power": {"W": 1.0, "kW": 1e3, "MW": 1e6, "hp": 745.69987158},
    "specific_energy": {"J/kg": 1.0, "kJ/kg": 1e3, "MJ/kg": 1e6},
    "heat_transfer": {"W/m2/K": 1.0},
    "conductivity": {"W/m/K": 1.0, "Btu/h/ft/degF": 1.730735},
    "heat_capacity": {"MJ/m3/K": 1e6, "kJ/m3/K": 1e3, "J/m3/K": 1.0, "Btu/ft3/degF": 67_066.1},
    "conductance": {"W/K": 1.0, "kW/K": 1e3},
    "viscosity": {"Pa.s": 1.0, "cP": 1e-3, "uPa.s": 1e-6},
    "molar_mass": {"kg/mol": 1.0, "g/mol": 1e-3, "kg/kmol": 1e-3},
}
_USUAL = {
    "pressure": "barg", "pressure_difference": "bar", "temperature": "degC", "length": "m",
    "duration": "s", "power": "kW",
}  # fmt: skip
_OFFSETS = {"degC": 273.15, "degF": 459.67 / 1.8}
_SPELLINGS = {"°": "deg", "μ": "u", "(": "", ")": "", "^": ""}
_WORDS = {"sec": "s", "hr": "h", "hour": "h", "hours": "h", "day": "d", "days": "d", "inch": "in"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)

FLOWS = ("mass_flow", "standard_flow", "actual_flow")


def units_of(dimension: str) -> tuple[str, ...]:
    return tuple(_SCALES[dimension])


@lru_cache(maxsize=256)
def find_unit(name: str, *dimensions: str, atmosphere: float = ATMOSPHERE) -> Unit:
    """The unit called `name` among `dimensions`. Raises ValueError with the fix otherwise."""
    text = _plain(name)
    for dimension in dimensions:
        for known, scale in _SCALES[dimension].items():
            if _same_unit(text, known):
                gauge = dimension == "pressure" and known.endswith("g")
                offset = atmosphere if gauge else _OFFSETS.get(known, 0.0)
                return Unit(known, dimension, scale, offset)
    if "pressure" in dimensions and any(_same_unit(text, known) for known in _PRESSURES):
        raise ValueError(f"{name!r} does not say gauge or absolute: write {text}g or {text}a")
    if "standard_flow" in dimensions and text.startswith("m3/"):
        raise ValueError(
            f"{name!r} does not say standard, normal or actual: write S{text}, N{text} or a{text}"
        )
    choices = ", ".join(known for dimension in dimensions for known in _SCALES[dimension])
    raise ValueError(f"unknown unit {name!r}: use one of {choices}")


@lru_cache(maxsize=256)
def is_unit(name: str) -> bool:
    text = re.sub("^m3/", "am3/", _plain(name))
    return text in ("C", "F") or any(
        _same_unit(text, known) for d in _SCALES for known in _SCALES[d]
    )


@lru_cache(maxsize=256)
def stated_unit(name: str, expected: Unit, atmosphere: float = ATMOSPHERE) -> Unit:
    """The unit that a file states for numbers that are wanted in `expected`.

    Files often leave out gauge or absolute, and standard or actual. "bar" agrees with barg and
    "m3/h" with am3/h, but neither is enough to convert from.
    """
    text = _plain(name)
    unsaid = {"pressure": expected.name[:-1], "temperature": expected.name.removeprefix("deg")}
    if _same_unit(text, unsaid.get(expected.dimension, re.sub("^[SNa]m3", "m3", expected.name))):
        return expected
    gauge = expected.dimension == "pressure" and expected.offset
    return find_unit(name, expected.dimension, atmosphere=gauge or atmosphere)


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name.replace("º", "°"))
    text = "".join(_SPELLINGS.get(letter, letter) for letter in letters if not letter.isspace())
    return re.sub(r"(?i)(?<![a-z])[a-z]+$", lambda word: _WORDS.get(word[0].lower(), word[0]), text)


def _same_unit(text: str, known: str) -> bool:
    """Letter case is free, except where it tells milli from mega."""
    if text.lower() != known.lower():
        return False
    if known.startswith(("MP", "MW", "MJ", "MSm", "mm", "mg", "ms", "mb")):
        return text[0] == known[0] or (text.isupper() and known != "ms")
    return True


def parse_quantity(
    text: str, *dimensions: str, atmosphere: float = ATMOSPHERE
) -> tuple[float, Unit]:
    """Splits text such as "70 barg" into its number and its unit."""
    if len(text) > 100:
        raise ValueError("is too long to be a number with a unit")
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    example = _USUAL.get(dimensions[0]) or units_of(dimensions[0])[0]
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f'{text!r} is not a number with a unit, such as "1.5 {example}"')
    if not match[2]:
        raise ValueError(f'{text!r} needs a unit, such as "{match[1]} {example}"')
    if match[2].startswith(","):
        raise ValueError(f"{text!r} has a comma: write a decimal point and no thousands separator")
    return float(match[1]), find_unit(match[2], *dimensions, atmosphere=atmosphere)


def to_si(text: str, dimension: str, atmosphere: float = ATMOSPHERE) -> float:
    """The SI value of text such as "10 km"."""
    number, unit = parse_quantity(text, dimension, atmosphere=atmosphere)
    return unit.to_si(number)
