"""InfluxDB holds SI, so each query converts to the unit that its panel names."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin.display import display_units
from twin.site import Site
from twin.site.display import QUANTITIES
from twin.units import find_unit

# Where a quantity has a small and a large unit, these panels take the small one.
_SMALL = ("mass", "power", "energy")


class Scale(NamedTuple):
    """`unit` is as Grafana names it, and `arithmetic` follows an SI value in a query."""

    unit: str
    arithmetic: str


class Scales:
    """The units of a site. With none, metric units that hold for any site: pressure is absolute."""

    def __init__(self, site: Site | None) -> None:
        self._site = site

    def __call__(self, quantity: str, *, difference: bool = False) -> Scale:
        if self._site:
            units = [unit for unit, _ in display_units(self._site, quantity)]
        else:
            shown = QUANTITIES[quantity]
            names = ("bara",) if quantity == "pressure" else shown.metric
            units = [find_unit(name, *shown.dimensions) for name in names]
        unit = units[0 if quantity in _SMALL else -1]
        unit = unit.of_differences() if difference else unit
        arithmetic = f" / {_decimal(unit.scale)}" * (unit.scale != 1)
        if unit.offset:
            arithmetic += f" - {_decimal(unit.offset / unit.scale)}"
        name = unit.name.replace("deg", "°").replace("m3", "m³")
        return Scale(f"suffix: {name}" if name else "none", arithmetic)


def _decimal(number: float) -> str:
    """InfluxQL reads no exponent."""
    return np.format_float_positional(number, 10, fractional=False, trim="-")
