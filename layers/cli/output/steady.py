"""A steady state, for people and as JSON."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from layers.cli.common import note, print_table
from twin.display import display_unit, show
from twin.files.networks.imported import some
from twin.forecast.specification import WORDS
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
    per_flow, per_gas = _as_site_gas(site, state, "flow"), _as_site_gas(site, state, "gas")
    offtakes = state.offtake * per_flow[: len(site.nodes)]
    nodes = zip(site.nodes, state.pressure, state.temperature, offtakes, strict=True)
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
            for link, flow in zip(
                site.links, state.flow * per_flow[state.grid.from_node], strict=True
            )
        ],
    )
    linepack = state.linepack.sum()
    if state.contents:
        linepack = (state.grid.volume * state.density) @ per_gas
        _print_quality(site, state)
    print(f"\nLinepack: {show(site, 'gas', linepack)}")
    print_warnings(site, state)


def _print_quality(site: Site, state: State) -> None:
    columns = [(getattr(state.quality, name), unit) for name, (_, unit) in WORDS.items()]
    print()
    print_table(
        "Gas",
        ["node", *(words for words, _ in WORDS.values())],
        [
            [node.id, *(show(site, unit, round(values[index], 9)) for values, unit in columns)]
            for index, node in enumerate(site.nodes)
        ],
    )


def _as_site_gas(site: Site, state: State, quantity: str) -> np.ndarray:
    """By point: the kg of the site's gas with the volume, or energy, of a kg of the gas there."""
    dimension, quality = display_unit(site, quantity).dimension, state.quality
    if dimension.startswith("energy"):
        return quality.higher_heating_value / state.gas.higher_heating_value
    if dimension.startswith("standard"):
        return state.gas.standard_density / quality.standard_density
    return np.ones(state.grid.points)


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
