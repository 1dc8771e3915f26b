"""A steady state, for people and as JSON."""

from __future__ import annotations

from typing import Any

from layers.cli.common import print_table
from twin.files.imported import some
from twin.hydraulics import State
from twin.site import Site
from twin.site.elements import Node

_TOLERANCE = 1e-9


def describe_state(site: Site, state: State) -> dict[str, Any]:
    return {
        "site": site.name,
        **state.by_id(),
        "linepack_kg": float(state.linepack.sum()),
        "outside_limits": outside_limits(site, state),
        "cut_off": state.cut_off,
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
    print_warnings(site, state)


def print_warnings(site: Site, state: State) -> None:
    if outside := outside_limits(site, state):
        print(f"Outside their pressure limits: {some([f'{n} ({s})' for n, s in outside.items()])}")
    if state.cut_off:
        print(f"Shut in, and shown at the pressure beside them: {some(state.cut_off)}")


def _flow(site: Site, flow: float) -> str:
    return site.show("flow", round(flow, 9) + 0.0)


def _side(node: Node, pressure: float) -> str:
    if node.min_pressure and pressure < node.min_pressure * (1 - _TOLERANCE):
        return "low"
    return "high" if node.max_pressure and pressure > node.max_pressure * (1 + _TOLERANCE) else ""
