"""A steady state, for people and as JSON."""

from __future__ import annotations

from typing import Any

from layers.cli.common import print_table
from twin.hydraulics import State
from twin.site import Site
from twin.site.elements import Node

_TOLERANCE = 1e-9


def describe_state(site: Site, state: State) -> dict[str, Any]:
    nodes = zip(site.nodes, state.pressure, state.temperature, state.offtake, strict=True)
    links = zip(site.links, state.flow, state.linepack, strict=True)
    return {
        "site": site.name,
        "nodes": {
            node.id: {"pressure_pa": p, "temperature_k": t, "offtake_kg_s": offtake}
            for node, p, t, offtake in nodes
        },
        "links": {link.id: {"flow_kg_s": flow, "linepack_kg": kg} for link, flow, kg in links},
        "linepack_kg": state.linepack.sum(),
        "outside_limits": outside_limits(site, state),
    }


def outside_limits(site: Site, state: State) -> dict[str, str]:
    """ "low" or "high", for each node that is past its min_pressure or max_pressure."""
    sides = {node.id: _side(node, p) for node, p in zip(site.nodes, state.pressure, strict=True)}
    return {name: side for name, side in sides.items() if side}


def print_state(site: Site, state: State) -> None:
    outside = outside_limits(site, state)
    nodes = zip(site.nodes, state.pressure, state.temperature, state.offtake, strict=True)
    print_table(
        "Nodes",
        ["node", "pressure", "temperature", "offtake", ""],
        [
            [
                node.id,
                site.show("pressure", p),
                site.show("temperature", t),
                _flow(site, offtake) if offtake or node.pressure else "",
                f"too {outside[node.id]}" if node.id in outside else "held" * bool(node.pressure),
            ]
            for node, p, t, offtake in nodes
        ],
    )
    print()
    print_table(
        "Links",
        ["link", "kind", "from", "to", "flow"],
        [
            [link.id, link.kind, link.from_node, link.to_node, _flow(site, flow)]
            for link, flow in zip(site.links, state.flow, strict=True)
        ],
    )
    print(f"\nLinepack: {state.linepack.sum():,.6g} kg")
    if outside:
        print(f"Nodes outside their pressure limits: {len(outside)}")


def _flow(site: Site, flow: float) -> str:
    return site.show("flow", round(flow, 9) + 0.0)


def _side(node: Node, pressure: float) -> str:
    if node.min_pressure and pressure < node.min_pressure * (1 - _TOLERANCE):
        return "low"
    return "high" if node.max_pressure and pressure > node.max_pressure * (1 + _TOLERANCE) else ""
