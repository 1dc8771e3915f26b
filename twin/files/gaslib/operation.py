"""The held pressures, valve states and set points that a GasLib nomination leaves open."""

from __future__ import annotations

import numpy as np

from twin.files.gaslib.levels import find_zones, plan_pressures
from twin.files.gaslib.routing import Routing
from twin.files.imported import Imported
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Link, Valve

_WIDE_OPEN = 1.5
"""A set pressure this many times the inlet's is never reached."""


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
    before, after = float(pressure[inlet]), float(pressure[outlet])
    closed, idle = number in routing.closed, zones[inlet] == zones[outlet]
    if number in routing.backward:
        bypass = Valve.model_validate({"id": link.id, "from": link.from_node, "to": link.to_node})
        return bypass, "is taken as an open valve (its bypass), as gas has to pass it backward"
    changes: dict[str, object]
    if isinstance(link, Compressor):
        ratio = round(after / before, 4)
        if closed:
            changes, words = {"running": False}, "is stopped, and passes no gas"
        elif idle or ratio <= 1:
            changes, words = {"running": False, "bypass": True}, "is stopped and bypassed"
        else:
            changes, words = (
                {"ratio": ratio, "bypass": True},
                f"runs at a pressure ratio of {ratio}",
            )
    else:
        wide_open = idle or after >= before
        setting = _rounded(after / 2 if closed else before * _WIDE_OPEN if wide_open else after)
        state = (
            ", which keeps it shut" if closed else ", which keeps it wide open" * bool(wide_open)
        )
        changes, words = {"set_pressure": setting}, f"is set to {_bara(setting)}{state}"
    return link.model_copy(update=changes), words


def _rounded(pressure: float) -> float:
    return round(float(pressure), -1)


def _bara(pressure: float) -> str:
    return f"{pressure / 1e5:.7g} bara"
