"""The held pressures, valve states and set points that a GasLib nomination leaves open."""

from __future__ import annotations

import numpy as np

from twin.files.networks.gaslib.levels import find_zones, plan_pressures
from twin.files.networks.gaslib.routing import Routing
from twin.files.networks.imported import Element, Imported
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Link, Valve

_NO_DROP = 0.995
_LOSSLESS_CV = 1e6


def operate(site: Site) -> Imported:
    """The site with an operating point, chosen to keep pressures within their bounds."""
    routing = Routing(site)
    zones = find_zones(routing)
    pressure = plan_pressures(routing, zones)
    nodes, links, said = list(site.nodes), list(site.links), []
    for number in routing.held:
        held = _rounded(pressure[number])
        nodes[number] = nodes[number].model_copy(update={"pressure": held, "offtake": None})
        said.append(
            f"{nodes[number].id} is held at {_bara(held)}, and supplies what the others do not."
        )
    for number in routing.stations:
        links[number], words = _station(routing, number, zones, pressure)
        said.append(f"{links[number].id} {words}.")
    closed = sorted(routing.closed - set(routing.stations))
    for number in closed:
        links[number] = links[number].model_copy(update={"open": False})
    if closed:
        names = ", ".join(links[number].id for number in closed)
        said.append(f"These valves would bypass a station, and are closed: {names}.")
    if sum(isinstance(link, Valve) for link in site.links) > len(closed):
        said.append(f"All {'other ' * bool(closed)}valves are open.")
    return Imported(site.replace(nodes=nodes, links=links), tuple(said))


def _station(
    routing: Routing, number: int, zones: np.ndarray, pressure: np.ndarray
) -> tuple[Link, str]:
    link, (inlet, outlet) = routing.site.links[number], routing.ends[number]
    closed, backward = number in routing.closed, number in routing.backward
    ratio = 1.0 if zones[inlet] == zones[outlet] else float(pressure[outlet] / pressure[inlet])
    if isinstance(link, Compressor) and backward:
        bypass = Valve.model_validate({"id": link.id, "from": link.from_node, "to": link.to_node})
        return bypass, "is taken as an open valve (its bypass), as gas has to pass it backward"
    if isinstance(link, Compressor):
        changes, words = _compressor(round(ratio, 4), closed)
    else:
        changes, words = _control_valve(ratio, pressure[outlet], closed)
    return link.model_copy(update=changes), words + ", and gas passes it backward" * backward


def _compressor(ratio: float, closed: bool) -> tuple[Element, str]:
    if closed:
        return {"running": False}, "is stopped, and passes no gas"
    if ratio <= 1:
        return {"running": False, "bypass": True}, "is stopped and bypassed"
    return {"ratio": ratio, "bypass": True}, f"runs at a pressure ratio of {ratio}"


def _control_valve(ratio: float, outlet: float, closed: bool) -> tuple[Element, str]:
    if closed or ratio > _NO_DROP:
        by_opening = {"set_pressure": None, "cv": _LOSSLESS_CV, "opening": float(not closed)}
        return by_opening, "is shut" if closed else "is wide open, with no loss to speak of"
    return {"set_pressure": _rounded(outlet)}, f"is set to {_bara(_rounded(outlet))}"


def _rounded(pressure: float) -> float:
    return round(float(pressure), -1)


def _bara(pressure: float) -> str:
    return f"{pressure / 1e5:.7g} bara"
