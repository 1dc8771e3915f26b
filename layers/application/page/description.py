"""All that the page needs to know of a site and that does not change while it runs."""

from __future__ import annotations

import numpy as np
from pydantic import BaseModel

from layers.application.page.layout import lay_out
from layers.application.site_access import Json
from twin.display import display_unit
from twin.forecast.limits import pressure_limits
from twin.hydraulics.machine_map import fit_map
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.display import QUANTITIES
from twin.site.elements import Link, Node, Pipe, Valve
from twin.site.sensors import Sensor
from twin.units import Unit

_POINTS_ON_A_CURVE = 25


class Description(BaseModel):
    """Quantities are SI, and each unit says how to leave SI: (value − offset) / scale."""

    name: str
    timezone: str
    scan_interval_s: float
    horizon_s: float
    units: dict[str, Json]
    layout: str
    nodes: list[Json]
    links: list[Json]
    sensors: list[Json]
    sources: list[Json]


def describe(site: Site) -> Description:
    layout = lay_out(site)
    nodes = list(map(_node, site.nodes, layout.points))
    for limit in pressure_limits(site):
        nodes[limit.node][f"{limit.side}_pa"] = limit.pressure
    return Description(
        name=site.name,
        timezone=site.timezone,
        scan_interval_s=site.scan_interval,
        horizon_s=site.forecast.horizon,
        units={quantity: _unit(display_unit(site, quantity)) for quantity in QUANTITIES},
        layout=layout.kind,
        nodes=nodes,
        links=list(map(_link, site.links, layout.bends)),
        sensors=list(map(_sensor, site.sensors)),
        sources=[{"id": source.id, "at": source.at} for source in site.sources],
    )


def _unit(unit: Unit) -> Json:
    return {"name": unit.name, "scale": unit.scale, "offset": unit.offset}


def _point(point: complex) -> list[float]:
    return [round(point.real, 3), round(point.imag, 3)]


def _node(node: Node, point: complex) -> Json:
    role = "junction"
    if node.pressure is not None or (node.offtake or 0) < 0:
        role = "supply"
    elif node.offtake:
        role = "offtake"
    return {"id": node.id, "role": role, "point": _point(point)}


def _link(link: Link, bends: list[complex]) -> Json:
    described: Json = {
        "id": link.id,
        "kind": link.kind,
        "from": link.from_node,
        "to": link.to_node,
        "bends": list(map(_point, bends)),
    }
    if isinstance(link, Pipe):
        described |= {"length_m": link.length, "diameter_m": link.diameter}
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


def _sensor(sensor: Sensor) -> Json:
    """Named key by key, so that topics and other settings stay out of the browser."""
    return {
        "id": sensor.id,
        "measures": sensor.measures,
        "at": sensor.at,
        "unit": _unit(sensor.unit),
        "low": sensor.low,
        "high": sensor.high,
    }
