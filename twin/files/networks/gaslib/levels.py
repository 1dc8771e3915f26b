"""Chooses the pressure level of each zone between stations, for a routing.

In a zone p² = level + the passive solution, so the nodes' bounds give an interval of levels. A
control valve needs the higher level before it, and a compressor after it. These orders narrow the
intervals, and the same point of every interval then keeps them all.
"""

from __future__ import annotations

import numpy as np

from twin.files.networks.gaslib.graphs import reachable
from twin.files.networks.gaslib.routing import Routing
from twin.gas import make_gas
from twin.site.compressor import Compressor
from twin.units import ATMOSPHERE, GRAVITY

_SHARE_OF_INTERVAL = 0.6
_LOWEST = 1.1 * ATMOSPHERE
_HIGHEST = 100e5
_PASSES = 3


def find_zones(routing: Routing) -> np.ndarray:
    """The zone of each node. Working stations divide zones, with two exceptions.

    Stations in a ring would only drive gas round it. And a control valve cannot hold a level of
    its own if nothing sets the pressure before it.
    """
    working = sorted(set(routing.stations) - routing.closed - routing.backward)
    zones = routing.parts({*routing.closed, *working}).labels()
    count = zones.max() + 1
    inlets, outlets = np.array([routing.ends[n] for n in working], int).reshape(-1, 2).T
    both_ways = np.array([isinstance(routing.site.links[n], Compressor) for n in working], bool)
    while True:
        reach = reachable(count, zones[inlets], zones[outlets])
        zones = (reach & reach.T).argmax(axis=1)[zones]
        before, after = zones[inlets], zones[outlets]
        sets = reachable(count, np.r_[before, after[both_ways]], np.r_[after, before[both_ways]])
        is_set = sets[zones[routing.held]].any(axis=0)
        loose = np.flatnonzero(is_set[after] & ~is_set[before])
        if not len(loose):
            return zones
        zones[zones == before[loose[0]]] = after[loose[0]]


def plan_pressures(routing: Routing, zones: np.ndarray) -> np.ndarray:
    """The pressure at each node. The passes bring in the real gas at the pressures found.

    None is above the network's highest bound, or any nomination at all could be forced through.
    """
    site, gas = routing.site, make_gas(routing.site.gas)
    temperature = site.gas.temperature
    heights = np.array([node.elevation for node in site.nodes])
    low = np.array([max(node.min_pressure or 0, _LOWEST) for node in site.nodes])
    high = np.array([node.max_pressure or _HIGHEST for node in site.nodes])
    start, end = np.array(routing.ends, int).reshape(-1, 2).T
    pressure = np.clip((low + high) / 2, _LOWEST, _HIGHEST)
    for _ in range(_PASSES):
        z = gas.z(np.minimum(pressure, 2 * _HIGHEST), temperature)
        zone_z = (np.bincount(zones, z) / np.maximum(np.bincount(zones), 1))[zones]
        # The weight of the gas: p² times this is what level ground would have.
        lift = np.exp(
            2 * GRAVITY * (heights - heights.mean()) / (zone_z * gas.gas_constant * temperature)
        )
        passive = routing.solve((z * lift)[start] / 2 + (z * lift)[end] / 2)[0]
        levels = _levels(routing, zones, low**2 * lift - passive, high**2 * lift - passive)
        pressure = np.sqrt((levels[zones] + passive) / lift)
    return np.asarray(np.minimum(pressure, high.max()))


def _levels(routing: Routing, zones: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The level of each zone, from the bounds at each node. Where they clash the lower is kept."""
    lowest, highest = np.full(len(zones), 0.0), np.full(len(zones), 0.0)
    lowest[zones], highest[zones] = low, high
    np.maximum.at(lowest, zones, low)
    np.minimum.at(highest, zones, high)
    orders = [
        zones[list(routing.ends[n])][:: 1 if isinstance(routing.site.links[n], Compressor) else -1]
        for n in routing.stations
        if n not in routing.closed
    ]
    lesser, greater = np.array(orders, int).reshape(-1, 2).T
    for _ in orders:
        np.maximum.at(lowest, greater, lowest[lesser])
        np.minimum.at(highest, lesser, highest[greater])
    return np.maximum(lowest, lowest + _SHARE_OF_INTERVAL * (highest - lowest))
