"""A steady state, for people and as JSON."""

from __future__ import annotations

import math
from typing import Any

from layers.cli.common import note, print_table
from twin.display import show
from twin.files.networks.imported import some
from twin.hydraulics import State
from twin.hydraulics.valves import choked_valves
from twin.maop import Peaks
from twin.site import Site
from twin.site.elements import Node, Pipe

_TOLERANCE = 1e-9
_FASTEST_MACH = 0.3


def describe_state(site: Site, state: State) -> dict[str, Any]:
    return {
        "site": site.name,
        **state.by_id(),
        "linepack_kg": float(state.linepack.sum()),
        "outside_limits": outside_limits(site, state),
        "cut_off": state.cut_off,
    }


def outside_limits(site: Site, state: State) -> dict[str, str]:
    """ "low" or "high", for each node that is past its limits and each pipe above its MAOP."""
    sides = {node.id: _side(node, p) for node, p in zip(site.nodes, state.pressure, strict=True)}
    sides |= {peak.pipe.id: "high" for peak in Peaks(state.grid).of(state, _TOLERANCE)}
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
                show(site, "pressure", p),
                show(site, "temperature", t),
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
    print(f"\nLinepack: {show(site, 'gas', state.linepack.sum())}")
    print_warnings(site, state)


def print_warnings(site: Site, state: State) -> None:
    if outside := outside_limits(site, state):
        print(f"Outside their pressure limits: {some([f'{n} ({s})' for n, s in outside.items()])}")
    if choked := choked_valves(state):
        print(f"Choked, so that a lower outlet pressure would pass no more: {some(choked)}")
    if state.cut_off:
        print(f"Shut in, and shown at the pressure beside them: {some(state.cut_off)}")


def note_fast_gas(site: Site, state: State) -> None:
    """The solver neither accelerates nor chokes the gas, so it understates such a pipe's drop."""
    fast = {}
    for link, flow in zip(site.links, state.flow.tolist(), strict=True):
        if isinstance(link, Pipe):
            outlet = site.node_index[link.to_node if flow > 0 else link.from_node]
            at = state.pressure[outlet], state.temperature[outlet]
            speed = abs(flow) / (state.density[outlet] * math.pi * link.diameter**2 / 4)
            if speed > _FASTEST_MACH * state.gas_at(outlet).speed_of_sound(*at):
                fast[link.id] = speed
    if fast:
        speeds = [
            f"{name} ({show(site, 'velocity', speed, digits=2)})" for name, speed in fast.items()
        ]
        note(
            f"warning: gas leaves {some(speeds)} at over {_FASTEST_MACH:.0%} of the speed of sound,"
            " where the model overstates what a pipe can carry."
        )


def _flow(site: Site, flow: float) -> str:
    return show(site, "flow", round(flow, 9) + 0.0)


def _side(node: Node, pressure: float) -> str:
    if node.min_pressure and pressure < node.min_pressure * (1 - _TOLERANCE):
        return "low"
    return "high" if node.max_pressure and pressure > node.max_pressure * (1 + _TOLERANCE) else ""
