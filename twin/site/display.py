"""The `[display]` table, and the unit of each quantity that people read."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pydantic import ValidationInfo, field_validator

from twin.site.fields import Table
from twin.units import find_unit

System = Literal["metric", "field"]


class Shown(NamedTuple):
    """The dimensions that a quantity may be shown in, and its units in each system.

    Where a system has several units, they rise in size and the value's own size picks one.
    """

    dimensions: tuple[str, ...]
    metric: tuple[str, ...]
    field: tuple[str, ...]


_GAS_FLOWS = ("mass_flow", "standard_flow", "energy_flow")
_GAS_AMOUNTS = ("mass", "standard_volume", "energy")
QUANTITIES = {
    "pressure": Shown(("pressure",), ("barg",), ("psig",)),
    "temperature": Shown(("temperature",), ("degC",), ("degF",)),
    "flow": Shown(_GAS_FLOWS, ("kg/s",), ("MMSCFD",)),
    "fuel": Shown(_GAS_FLOWS, ("kg/h",), ("MSCFD",)),
    "gas": Shown(_GAS_AMOUNTS, ("kg", "t"), ("Mscf", "MMscf")),
    "actual_flow": Shown(("actual_flow",), ("am3/h",), ("ACFM",)),
    "heating_value": Shown(("heating_value",), ("MJ/Sm3",), ("Btu/scf",)),
    "specific_gravity": Shown(("number",), ("",), ("",)),
    "distance": Shown(("length",), ("m", "km"), ("ft", "mi")),
    "elevation": Shown(("length",), ("m",), ("ft",)),
    "diameter": Shown(("length",), ("mm",), ("in",)),
    "roughness": Shown(("length",), ("um",), ("uin",)),
    "velocity": Shown(("velocity",), ("m/s",), ("ft/s",)),
    "mass": Shown(("mass",), ("kg", "t"), ("lb",)),
    "mass_rate": Shown(("mass_flow",), ("kg/d", "kg/h"), ("lb/d", "lb/h")),
    "power": Shown(("power",), ("kW", "MW"), ("hp",)),
    "energy": Shown(("energy",), ("kWh", "MWh"), ("MMBtu",)),
    "head": Shown(("specific_energy",), ("kJ/kg",), ("ft-lbf/lb",)),
    "heat_transfer": Shown(("heat_transfer",), ("W/m2/K",), ("Btu/h/ft2/degF",)),
    "speed": Shown(("speed",), ("rpm",), ("rpm",)),
    "opening": Shown(("fraction",), ("%",), ("%",)),
    "composition": Shown(("fraction",), ("mol%",), ("mol%",)),
    "black_powder": Shown(("density",), ("mg/m3",), ("lb/MMacf",)),
}


class Display(Table):
    """Units for single quantities, in place of those that the site's `units` would give."""

    pressure: str | None = None
    temperature: str | None = None
    flow: str | None = None
    fuel: str | None = None
    gas: str | None = None
    actual_flow: str | None = None
    heating_value: str | None = None
    distance: str | None = None
    elevation: str | None = None
    diameter: str | None = None
    velocity: str | None = None
    mass: str | None = None
    mass_rate: str | None = None
    power: str | None = None
    energy: str | None = None
    head: str | None = None
    black_powder: str | None = None

    @field_validator("*")
    @classmethod
    def _is_a_unit(cls, name: str | None, info: ValidationInfo) -> str | None:
        return name and find_unit(name, *QUANTITIES[str(info.field_name)].dimensions).name
