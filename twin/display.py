"""Values, times and places as people read them, in the units and time zone of their site.

A quantity is named as in `twin.site.display.QUANTITIES`, and its value is SI. Gas is always given
by mass: `flow` and `fuel` in kg/s, and `gas` (linepack, gas lost) in kg. The gas of the site file
turns that into the volume or energy that is shown. `mass` and `mass_rate` are for all else.
"""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import datetime

from twin.gas import make_gas
from twin.site import Pipe, Sensor, Site
from twin.site.display import QUANTITIES
from twin.site.route import point_along
from twin.times import find_zone
from twin.units import Unit

# A value is shown in the larger of two units from this many of that unit on.
_FROM = {"km": 2.0, "t": 5.0, "mi": 0.5, "kg/h": 10.0, "lb/h": 20.0}
_MILE = 1609.344


def display_unit(site: Site, quantity: str, size: float = math.inf) -> Unit:
    """The unit in which people see values of about this `size`. `from_si` converts them.

    It is that of `[display]`, or else of the first sensor that measures the quantity in a unit of
    the site's system, or else the usual one of that system.
    """
    units = display_units(site, quantity)
    large_enough = [unit for unit, least in units if abs(size) >= least]
    return large_enough[-1] if large_enough else units[0][0]


def display_units(site: Site, quantity: str) -> list[tuple[Unit, float]]:
    """The units of a quantity by rising size, each with the least value that is shown in it."""
    shown = QUANTITIES[quantity]
    if stated := getattr(site.display, quantity, None):
        units = [site.unit(stated, *shown.dimensions)]
    elif measured := _measured_in(site, quantity):
        units = [measured]
    else:
        names = shown.field if site.units == "field" else shown.metric
        units = [site.unit(name, *shown.dimensions) for name in names]
    if quantity in ("flow", "fuel", "gas"):
        gas = make_gas(site.gas)
        units = [replace(u, scale=u.scale * gas.kilograms_per(u.dimension)) for u in units]
    return [(unit, _FROM.get(unit.name, 1.0) * unit.scale) for unit in units]


def _measured_in(site: Site, quantity: str) -> Unit | None:
    """A flow in actual volume or in energy depends on its own meter's gas, so it is passed over."""
    for sensor in site.sensors:
        unit = sensor.unit
        general = unit.dimension in QUANTITIES[quantity].dimensions[:2]
        if sensor.measures == quantity and general and _suits(site, unit):
            return unit
    return None


def _suits(site: Site, unit: Unit) -> bool:
    neutral = unit.dimension in ("fraction", "speed", "number")
    return site.units is None or neutral or unit.is_field == (site.units == "field")


def show(
    site: Site, quantity: str, value: float, *, difference: bool = False, digits: int = 4
) -> str:
    """An SI value as text, such as "850 psig". As a `difference` it would be in psi."""
    return in_unit(display_unit(site, quantity, value), value, difference, digits)


def reading_unit(site: Site, sensor: Sensor) -> Unit:
    """The unit in which a sensor's values are shown: its own, unless the site asks for another."""
    own = sensor.unit
    stated = getattr(site.display, sensor.measures, None)
    if _suits(site, own) and not stated:
        return own
    for quantity in (sensor.measures, "actual_flow", "gas"):
        if quantity in QUANTITIES and own.dimension in QUANTITIES[quantity].dimensions:
            unit = display_unit(site, quantity)
            if quantity not in ("flow", "gas"):
                return unit
            per_unit = make_gas(site.gas).kilograms_per(own.dimension)
            return replace(unit, scale=unit.scale / per_unit)
    return own


def show_reading(
    site: Site, sensor: Sensor, value: float, *, difference: bool = False, digits: int = 5
) -> str:
    """A sensor's value, given in the SI form of its unit, as text."""
    return in_unit(reading_unit(site, sensor), value, difference, digits)


def in_unit(unit: Unit, value: float, difference: bool = False, digits: int = 4) -> str:
    unit = unit.of_differences() if difference else unit
    return f"{rounded(unit.from_si(value), digits)} {unit.name}".rstrip()


def rounded(number: float, digits: int = 4) -> str:
    """`digits` significant figures, but all of those before the decimal point."""
    return f"{number:.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def show_time(site: Site, time: float, *, date: bool = True, seconds: bool = False) -> str:
    """Seconds since the epoch by the site's clock, such as "2026-03-04 07:00 EST"."""
    local = datetime.fromtimestamp(time, find_zone(site.timezone))
    return f"{local:{'%Y-%m-%d ' * date}%H:%M{':%S' * seconds} %Z}"


def show_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def show_position(
    site: Site, pipe: Pipe, position: float, interval: tuple[float, float] | None = None
) -> tuple[str, dict[str, float]]:
    """Words for a place `position` m from a pipe's `from` end, and the evidence of an alert.

    The words follow "It is about": "6.6 km from A (90 % interval 5.9 km to 7.2 km)". Where the
    site file tells them, the milepost and the coordinates are added.
    """
    unit = display_unit(site, "distance", pipe.length)
    places = 0 if unit.scale < 100 else 1 if pipe.length > 2 * unit.scale else 2

    def distance(metres: float) -> str:
        return f"{metres / unit.scale:.{places}f} {unit.name}"

    text, evidence = f"{distance(position)} from {pipe.from_node}", {"position_m": position}
    if interval:
        text += f" (90 % interval {distance(interval[0])} to {distance(interval[1])})"
        evidence |= {"low_m": interval[0], "high_m": interval[1]}
    share, landmarks = min(max(position / pipe.length, 0.0), 1.0), []
    if posts := site.mileposts(pipe):
        evidence["milepost_m"] = post = posts[0] + share * (posts[1] - posts[0])
        landmarks.append(f"at {show_milepost(site, post)}")
    if route := site.route(pipe):
        east, north = point_along(route, share)
        evidence |= {"latitude": north, "longitude": east}
        landmarks.append(
            f"near {abs(north):.4f} {'NS'[north < 0]} {abs(east):.4f} {'EW'[east < 0]}"
        )
    return ", ".join([text, *landmarks]), evidence


def post_unit(site: Site) -> Unit:
    """That of the posts along a line: MP for mileposts, or KP for kilometre posts."""
    in_miles = display_unit(site, "distance").is_field
    return Unit("MP", "length", _MILE) if in_miles else Unit("KP", "length", 1000.0)


def show_milepost(site: Site, metres: float) -> str:
    unit = post_unit(site)
    return f"{'milepost' if unit.name == 'MP' else 'kilometre post'} {unit.from_si(metres):.1f}"
