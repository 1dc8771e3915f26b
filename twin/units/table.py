"""Every unit that the twin knows, by dimension, with its size in SI."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

ATMOSPHERE = 101_325.0
STANDARD_TEMPERATURE = 288.15
GRAVITY = 9.80665

_INCH, _FOOT, _POUND = 0.0254, 0.3048, 0.45359237
_CUBIC_FOOT = 0.028316846592
_PSI = 6894.757293168
_BTU = 1055.05585262
_HORSEPOWER = 745.69987158
_SIXTY_FAHRENHEIT = (60 + 459.67) / 1.8
_PER = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}

PRESSURES = {
    "Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "mbar": 100.0, "bar": 1e5, "psi": _PSI,
    "kg/cm2": GRAVITY * 1e4, "mmH2O": GRAVITY, "inHg": 3386.389,
    "inH2O": 248.84,  # Of water at 60 degF, as the gas industry has it.
}  # fmt: skip
_MASSES = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": _POUND}
_ENERGIES = {
    "J": 1.0, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "TJ": 1e12, "kWh": 3.6e6, "MWh": 3.6e9,
    "GWh": 3.6e12, "Btu": _BTU, "therm": 1e5 * _BTU, "Dth": 1e6 * _BTU, "MMBtu": 1e6 * _BTU,
    "MDth": 1e9 * _BTU,
}  # fmt: skip
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_CUBIC_FEET = {
    "scf": 1.0, "Mscf": 1e3, "MMscf": 1e6, "cf": 1.0, "Ccf": 100.0, "Mcf": 1e3, "MMcf": 1e6,
    "Bcf": 1e9,
}  # fmt: skip
_CUBIC_METRES = {"Sm3": 1.0, "kSm3": 1e3, "MSm3": 1e6, "e3m3": 1e3, "e6m3": 1e6, "MMscm": 1e6}
_NORMAL_METRES = {"Nm3": 1.0, "kNm3": 1e3, "MNm3": 1e6}

OFFSETS = {"degC": 273.15, "degF": 459.67 / 1.8}
ALIASES = {
    "sec": "s", "second": "s", "seconds": "s", "minute": "min", "minutes": "min", "hr": "h",
    "hour": "h", "hours": "h", "day": "d", "days": "d", "inch": "in", "inches": "in",
    "foot": "ft", "feet": "ft", "mile": "mi", "miles": "mi", "metre": "m", "metres": "m",
    "meter": "m", "meters": "m", "mils": "mil", "microinch": "uin", "lbm": "lb", "lbs": "lb",
    "therms": "therm", "dekatherm": "Dth", "dekatherms": "Dth", "scm": "Sm3", "kgf": "kg",
    "inwc": "inH2O", "inwcg": "inH2Og", "psid": "psi", "barü": "barg", "barabs": "bara",
}  # fmt: skip
"""Other words for a unit or for a part of one, in lower case."""


class Base(NamedTuple):
    """The pressure and temperature of a site's standard volumes, where it states them.

    Otherwise they are 101,325 Pa, with 15 degC for cubic metres and 60 degF for cubic feet.
    """

    pressure: float | None = None
    temperature: float | None = None

    def volume(self, size: float, usual_temperature: float) -> float:
        """`size` m3 at this base, restated at 15 degC and 101,325 Pa as an ideal gas."""
        at_temperature = size * STANDARD_TEMPERATURE / (self.temperature or usual_temperature)
        return at_temperature * ((self.pressure or ATMOSPHERE) / ATMOSPHERE)


def _rates(amounts: dict[str, float]) -> dict[str, float]:
    return {f"{a}/{t}": size / span for a, size in amounts.items() for t, span in _PER.items()}


@lru_cache(maxsize=64)
def scales(base: Base) -> dict[str, dict[str, float]]:
    """By dimension and name, the size of each unit."""
    sm3 = base.volume(1.0, STANDARD_TEMPERATURE)
    scf = base.volume(_CUBIC_FOOT, _SIXTY_FAHRENHEIT)
    nm3 = STANDARD_TEMPERATURE / 273.15
    volumes = {
        name: size * one
        for family, one in ((_CUBIC_METRES, sm3), (_NORMAL_METRES, nm3), (_CUBIC_FEET, scf))
        for name, size in family.items()
    }
    run_together = {"SCFM": scf / 60, "MSCFD": scf / 86.4, "MMSCFD": scf / 0.0864}
    for name, size in (volumes | {"scm": sm3}).items():
        if name.endswith(("cf", "cm")):
            for letter in "hd":
                run_together.setdefault((name + letter).upper(), size / _PER[letter])
    return {
        "pressure": {name + kind: size for name, size in PRESSURES.items() for kind in "ag"},
        "pressure_difference": PRESSURES,
        "temperature": {"K": 1.0, "degC": 1.0, "degF": 1 / 1.8, "degR": 1 / 1.8},
        "mass_flow": _rates(_MASSES),
        "standard_flow": _rates(volumes) | run_together,
        "actual_flow": _rates({"am3": 1.0, "acf": _CUBIC_FOOT})
        | {"ACFM": _CUBIC_FOOT / 60, "ICFM": _CUBIC_FOOT / 60, "ACFH": _CUBIC_FOOT / 3600},
        "energy_flow": _WATTS | _rates(_ENERGIES),
        "standard_volume": volumes,
        "actual_volume": {"am3": 1.0, "acf": _CUBIC_FOOT, "L": 1e-3, "in3": _INCH**3},
        "energy": _ENERGIES,
        "heating_value": {
            "J/Sm3": 1 / sm3, "MJ/Sm3": 1e6 / sm3, "MJ/m3": 1e6 / sm3, "MJ/Nm3": 1e6 / nm3,
            "kWh/Sm3": 3.6e6 / sm3, "kWh/Nm3": 3.6e6 / nm3, "kcal/Sm3": 4186.8 / sm3,
            "kcal/Nm3": 4186.8 / nm3, "Btu/scf": _BTU / scf, "Btu/cf": _BTU / scf,
            "Btu/ft3": _BTU / scf,
        },
        "length": {
            "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "uin": _INCH * 1e-6,
            "mil": _INCH * 1e-3, "in": _INCH, "ft": _FOOT, "mi": 1609.344,
        },
        "duration": {"ms": 1e-3, **_PER},
        "speed": {"rpm": 1 / 60, "rev/s": 1.0, "1/min": 1 / 60},
        "velocity": {"m/s": 1.0, "ft/s": _FOOT},
        "fraction": {"%": 0.01, "mol%": 0.01, "ppm": 1e-6, "fraction": 1.0},
        "number": {"": 1.0},
        "density": {
            "kg/m3": 1.0, "g/m3": 1e-3, "mg/m3": 1e-6, "ug/m3": 1e-9,
            "lb/ft3": _POUND / _CUBIC_FOOT, "lb/MMacf": _POUND / _CUBIC_FOOT / 1e6,
        },
        "mass": _MASSES,
        "power": _WATTS | {"hp": _HORSEPOWER, "bhp": _HORSEPOWER, "MMBtu/h": _BTU / 0.0036},
        "specific_energy": {
            "J/kg": 1.0, "kJ/kg": 1e3, "MJ/kg": 1e6, "Btu/lb": _BTU / _POUND, "m": GRAVITY,
            "ft": GRAVITY * _FOOT, "ft-lbf/lb": GRAVITY * _FOOT,
        },
        "heat_transfer": {
            "W/m2/K": 1.0, "W/m2K": 1.0, "Btu/h/ft2/degF": _BTU / 3600 / _FOOT**2 * 1.8,
        },
        "conductance": {"W/K": 1.0, "kW/K": 1e3, "Btu/h/degF": _BTU / 3600 * 1.8},
        "conductivity": {"W/m/K": 1.0, "Btu/h/ft/degF": _BTU / 3600 / _FOOT * 1.8},
        "heat_capacity": {
            "MJ/m3/K": 1e6, "kJ/m3/K": 1e3, "J/m3/K": 1.0, "Btu/ft3/degF": _BTU / _CUBIC_FOOT * 1.8,
        },
        "viscosity": {"Pa.s": 1.0, "cP": 1e-3, "uPa.s": 1e-6, "lb/ft/s": _POUND / _FOOT},
        "molar_mass": {"kg/mol": 1.0, "g/mol": 1e-3, "kg/kmol": 1e-3, "lb/lbmol": 1e-3},
    }  # fmt: skip
