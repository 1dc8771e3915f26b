"""Values as people read them, in the units of their site."""

from __future__ import annotations

from twin.gas import make_gas
from twin.site import Site
from twin.units import Unit, find_unit

_USUAL_UNITS = {
    "pressure": ("barg", "pressure"),
    "flow": ("kg/s", "mass_flow"),
    "temperature": ("degC", "temperature"),
    "speed": ("rpm", "speed"),
    "opening": ("%", "fraction"),
    "composition": ("mol%", "fraction"),
    "black_powder": ("mg/m3", "density"),
}


def display_unit(site: Site, measures: str) -> Unit:
    """The unit in which operators see a quantity: that of the first sensor to measure it.

    An actual volume flow means something only at its own meter, so it is passed over.
    """
    for sensor in site.sensors:
        if sensor.measures == measures and sensor.unit.dimension != "actual_flow":
            return sensor.unit
    return find_unit(*_USUAL_UNITS[measures], atmosphere=site.atmosphere)


def show(site: Site, measures: str, value: float, *, difference: bool = False) -> str:
    """An SI value as text in the display unit. A flow is given here in kg/s."""
    unit = display_unit(site, measures)
    if unit.dimension == "standard_flow":
        value /= make_gas(site.gas).standard_density
    if not difference:
        return f"{_rounded(unit.from_si(value))} {unit.name}"
    name = unit.name[:-1] if unit.dimension == "pressure" else unit.name
    return f"{_rounded(value / unit.scale)} {name}"


def _rounded(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 1000 else f"{number:.4g}"
