"""Points as the nodes of a site file."""

from __future__ import annotations

from statistics import fmean, median
from typing import Any

from twin.files.inventory.joining import ENDS, Register
from twin.files.inventory.maps import projection
from twin.files.inventory.records import Log, Record
from twin.files.inventory.vocabulary import ideas_in

Element = dict[str, Any]
"""One table of a site file, as the file writes it."""

FOOT = 0.3048


def locate(point: Record, system: str | None) -> None:
    """Takes a point's place from its cells. Without a coordinate `system`, x and y only draw."""
    if "latitude" in point.cells and "longitude" not in point.cells and "length" in point.cells:
        point.cells["longitude"] = point.cells.pop("length")  # "Länge" and "Longitud" are both.
    keys = ("x", "y") if system and "longitude" not in point.cells else ("longitude", "latitude")
    east, north = map(point.number, keys)
    if east is not None and north is not None:
        try:
            point.shape = [projection(system if "x" in keys else None)(east, north)]
        except ValueError as error:
            point.fault(str(error))
    elif (east, north) != (None, None) and not point.faulty:
        point.fault("has only one of its two coordinates")


def find_elevations(points: Register, links: Register, log: Log) -> float:
    """Gives every point an elevation, if any has one. Returns the maps' unit of height, in m."""
    on_map = {point: point.heights[0] for point in points.records if point.heights}
    for link in links.records:
        for key, index in ENDS:
            if link.heights and (point := points.find(link.text(key))):
                on_map.setdefault(point, link.heights[index])
    known = {p: height for p in points.records if (height := p.metres("elevation")) is not None}
    ratios = [
        known[point] / height for point, height in on_map.items() if height and point in known
    ]
    in_feet = median(ratios) < 0.6 if ratios else log.field_units
    scale, unit = (FOOT, "ft") if in_feet else (1.0, "m")
    if on_map:
        why = "as the elevations of the points show" if ratios else "as the map does not say"
        log.assume(f"Heights on the map are in {unit}, {why}")
    for point, height in on_map.items():
        if point not in known:
            point.set("elevation", round(height, 1), unit)
            known[point] = height * scale
    _spread(known, points, links, log)
    return scale


def _spread(known: dict[Record, float], points: Register, links: Register, log: Log) -> None:
    """Left at sea level among others that are not, a point would make a false valley."""
    neighbours: dict[Record, list[Record]] = {}
    for link in links.records:
        first, last = (points.find(link.text(key)) for key, _ in ENDS)
        if first and last:
            neighbours.setdefault(first, []).append(last)
            neighbours.setdefault(last, []).append(first)
    queue = list(known)
    for point in queue:
        for other in neighbours.get(point, ()):
            if other not in known:
                known[other] = height = fmean(known[p] for p in neighbours[other] if p in known)
                other.set(
                    "elevation",
                    *((round(height / FOOT), "ft") if log.field_units else (round(height), "m")),
                )
                log.assume("Points with no elevation take that of their neighbours", other.id)
                queue.append(other)


def nodes_of(points: Register, log: Log) -> list[tuple[Record, Element]]:
    nodes = [(point, _node(point)) for point in points.records]
    held = any("offtake" not in node and "pressure" in node for _, node in nodes)
    for point, node in nodes:
        if "pressure" in node and "offtake" in node:
            if node["offtake"].startswith("-") and not held:
                log.assume("A supply with a pressure and a flow holds its pressure", point.id)
                del node["offtake"]
                held = True
            else:
                log.assume("A point with a pressure and a flow keeps to its flow", point.id)
                del node["pressure"]
    if nodes and not held:
        log.assume("No point holds a pressure: give one a `pressure` before the site can be solved")
    return nodes


def _node(point: Record) -> Element:
    role = ideas_in(point.text("type"))
    supplies = bool(role & {"supply", "from", "inlet"})
    node: Element = {
        "id": point.id or None,
        "pressure": point.quantity("pressure"),
        "offtake": _offtake(point, supplies),
        "temperature": point.quantity("temperature"),
        "elevation": point.quantity("elevation"),
        "min_pressure": point.quantity("min_pressure"),
        "max_pressure": point.quantity("maop", "design_pressure"),
        "milepost": point.quantity("milepost", "post"),
    }
    if "offtake" in role and node["pressure"] and not node["offtake"] and not node["min_pressure"]:
        point.log.assume("The pressure of a delivery with no flow is its least pressure", point.id)
        node["min_pressure"] = node.pop("pressure")
    if point.shape:
        node["longitude"], node["latitude"] = point.shape[0]
    else:
        node["x"], node["y"] = point.number("x"), point.number("y")
    return {key: value for key, value in node.items() if value is not None}


def _offtake(point: Record, supplies: bool) -> str | None:
    """Negative for gas that enters. A zero, as sheets have for junctions, is no flow."""
    keys = [key for key in ("offtake", "supply", "flow", "power") if point.number(key)]
    if len(keys) > 1:
        point.fault(f"has both a {keys[0]} and a {keys[1]}: give one")
    flow = point.quantity(*keys, dimensions=("mass_flow", "standard_flow", "energy_flow"))
    if flow and (keys[0] == "supply" or (supplies and not flow.startswith("-"))):
        return flow[1:] if flow.startswith("-") else f"-{flow}"
    return flow
