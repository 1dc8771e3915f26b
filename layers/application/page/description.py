"""All that the page needs to know of a site and that does not change while it runs."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydantic import BaseModel

from layers.application.page.layout import lay_out
from layers.application.site_access import Json
from twin.display import display_units, post_unit, reading_unit, show_milepost
from twin.forecast.limits import pressure_limits
from twin.gas import make_gas
from twin.hydraulics.machine_map import fit_map
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.display import QUANTITIES
from twin.site.elements import Link, Node, Pipe, Valve
from twin.site.sensors import Sensor
from twin.units import Unit

_POINTS_ON_A_CURVE = 25


class Units(BaseModel):
    """Each unit says how to leave SI: (value − offset) / scale. Gas is given to it by mass.

    A value below a unit's `least` is shown in the unit that it holds as `smaller`.
    """

    timezone: str
    units: dict[str, Json]


class Description(Units):
    """Quantities are SI."""

    name: str
    scan_interval_s: float
    horizon_s: float
    layout: str
    nodes: list[Json]
    links: list[Json]
    sensors: list[Json]
    sources: list[Json]


def describe(site: Site) -> Description:
    layout = lay_out(site)
    nodes = list(map(partial(_node, site), site.nodes, layout.points))
    for limit in pressure_limits(site):
        nodes[limit.node][f"{limit.side}_pa"] = limit.pressure
    return Description(
        name=site.name,
        timezone=site.timezone,
        scan_interval_s=site.scan_interval,
        horizon_s=site.forecast.horizon,
        units=units_of(site).units,
        layout=layout.kind,
        nodes=nodes,
        links=list(map(partial(_link, site), site.links, layout.bends)),
        sensors=[_sensor(site, sensor) for sensor in site.sensors],
        sources=[{"id": source.id, "at": source.at} for source in site.sources],
    )


def units_of(site: Site) -> Units:
    units = {"post": _unit(post_unit(site))}
    for quantity in QUANTITIES:
        for unit, least in display_units(site, quantity):
            smaller = {"least": least, "smaller": units[quantity]} if quantity in units else {}
            units[quantity] = _unit(unit) | smaller
            if quantity in ("flow", "gas"):
                units[quantity] |= _gas_behind(site, unit)
    return Units(timezone=site.timezone, units=units)


def _gas_behind(site: Site, unit: Unit) -> Json:
    """What the page needs to correct a unit of volume or energy for another gas than the site's."""
    gas = make_gas(site.gas)
    if unit.dimension.startswith("mass"):
        return {}
    heat = gas.higher_heating_value * gas.standard_density
    energy = {"heating_value": heat} if unit.dimension.startswith("energy") else {}
    return {"gravity": gas.specific_gravity, **energy}


def _unit(unit: Unit) -> Json:
    return {"name": unit.name, "scale": unit.scale, "offset": unit.offset}


def _point(point: complex) -> list[float]:
    return [round(point.real, 3), round(point.imag, 3)]


def _node(site: Site, node: Node, point: complex) -> Json:
    role = "junction"
    if node.pressure is not None or (node.offtake or 0) < 0:
        role = "supply"
    elif node.offtake:
        role = "offtake"
    post = {} if node.milepost is None else {"post": show_milepost(site, node.milepost)}
    return {"id": node.id, "role": role, "point": _point(point), **post}


def _link(site: Site, link: Link, bends: list[complex]) -> Json:
    described: Json = {
        "id": link.id,
        "kind": link.kind,
        "from": link.from_node,
        "to": link.to_node,
        "bends": list(map(_point, bends)),
    }
    if isinstance(link, Pipe):
        described |= {"length_m": link.length, "diameter_m": link.diameter}
        described |= {"maop_pa": link.maop, "posts_m": site.mileposts(link)}
    elif isinstance(link, Valve):
        described["open"] = link.open
    elif isinstance(link, Compressor) and link.curves:
        described["speed_lines"] = _speed_lines(link)
    return described


def _speed_lines(compressor: Compressor) -> list[Json]:
    """The fitted map, each line from surge to choke."""
    fitted = fit_map(compressor.curves)
    lines = []
    for speed in fitted.speeds:
        flows = np.linspace(
            fitted.surge_flow(speed), fitted.choke_flow(speed), _POINTS_ON_A_CURVE
        ).tolist()
        heads = [fitted.head(flow, speed) for flow in flows]
        lines.append({"speed_rpm": speed * 60, "flow_m3_s": flows, "head_j_kg": heads})
    return lines


def _sensor(site: Site, sensor: Sensor) -> Json:
    """Named key by key, so that topics and other settings stay out of the browser."""
    return {
        "id": sensor.id,
        "measures": sensor.measures,
        "at": sensor.at,
        "unit": _unit(reading_unit(site, sensor)),
        "low": sensor.low,
        "high": sensor.high,
    }
