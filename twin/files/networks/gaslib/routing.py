"""Chooses which valves are open and which way gas passes each station, for a nomination.

With its stations wide open a network is passive: its flows, and the differences of p² between
its nodes, do not depend on the pressure level. So one solve of an ideal gas on level ground, at
a pressure too high to run out, gives them for any level that is chosen afterwards.
"""

from __future__ import annotations

import numpy as np

from twin.errors import SolveError
from twin.files.networks.gaslib.graphs import Parts
from twin.files.networks.imported import some
from twin.hydraulics import Hydraulics
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Link, Node, Regulator, Resistor, Valve
from twin.site.gas import GasSpec

_TRIAL_PRESSURE = 500e5
_NO_FLOW = 1e-6


def is_station(link: Link) -> bool:
    return isinstance(link, Compressor | Regulator)


class Routing:
    """By link number: `closed` valves and stations, and stations that gas passes `backward`."""

    def __init__(self, site: Site) -> None:
        self.site = site
        index = site.node_index
        self.ends = [(index[link.from_node], index[link.to_node]) for link in site.links]
        self.stations = [n for n, link in enumerate(site.links) if is_station(link)]
        self.closed: set[int] = set()
        self.backward: set[int] = set()
        self.held = self._largest_entries()
        self._hydraulics = Hydraulics(self._passive_site())
        self._close_bypass_valves()
        while self._turn_stations():
            pass

    def parts(self, without: set[int]) -> Parts:
        """The sets of nodes that are joined by all links but these."""
        parts = Parts(len(self.site.nodes))
        for number, ends in enumerate(self.ends):
            if number not in without:
                parts.merge(*ends)
        return parts

    def solve(self, friction_scale: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """p² at each node, less that at the held node of its part, and the flow in each link."""
        inputs = self._hydraulics.inputs()
        inputs.active[list(self.closed)] = False
        inputs.friction_scale[:] = friction_scale
        state = self._hydraulics.steady(inputs)
        return state.pressure**2 - _TRIAL_PRESSURE**2, state.flow

    def _largest_entries(self) -> list[int]:
        offtakes = [node.offtake or 0.0 for node in self.site.nodes]
        held = []
        labels = self.parts(set()).labels()
        for label in range(labels.max() + 1):
            part = np.flatnonzero(labels == label).tolist()
            held.append(min(part, key=offtakes.__getitem__))
            exits = [self.site.nodes[node].id for node in part if offtakes[node] > 0]
            if exits and offtakes[held[-1]] >= 0:
                raise SolveError(f"no entry of the nomination is connected to {some(exits)}", exits)
        return held

    def _passive_site(self) -> Site:
        site = self.site
        nodes = [Node(id=node.id, offtake=node.offtake) for node in site.nodes]
        for number in self.held:
            nodes[number] = Node(id=nodes[number].id, pressure=_TRIAL_PRESSURE)
        links = [
            Valve.model_validate({"id": link.id, "from": link.from_node, "to": link.to_node})
            if is_station(link) or (isinstance(link, Resistor) and link.pressure_loss)
            else link
            for link in site.links
        ]
        gas = GasSpec(
            model="ideal",
            temperature=site.gas.temperature,
            molar_mass=site.gas.molar_mass,
            viscosity=1.1e-5,
        )
        return site.replace(nodes=nodes, links=links, gas=gas)

    def _close_bypass_valves(self) -> None:
        """Closes each valve that would join the two sides of a station."""
        valves = [n for n, link in enumerate(self.site.links) if isinstance(link, Valve)]
        zones = self.parts({*valves, *self.stations})
        for valve in valves:
            sides = {zones[end] for end in self.ends[valve]}
            if len(sides) == 2 and any(
                {zones[end] for end in self.ends[station]} == sides for station in self.stations
            ):
                self.closed.add(valve)
            else:
                zones.merge(*self.ends[valve])

    def _turn_stations(self) -> bool:
        """Closes the stations that gas passes backward, where it has another way round.

        Returns whether anything changed.
        """
        flow = self.solve()[1]
        undecided = set(self.stations) - self.closed - self.backward
        turned = sorted((n for n in undecided if flow[n] < -_NO_FLOW), key=lambda n: -flow[n])
        if not turned:
            return False
        parts = self.parts(self.closed | set(turned))
        needed = []
        for station in reversed(turned):
            if parts.merge(*self.ends[station]):
                needed.append(station)
        if len(needed) < len(turned):
            self.closed |= set(turned) - set(needed)
        else:
            for station in needed:
                self._lead_round(station)
        return True

    def _lead_round(self, station: int) -> None:
        """Opens a valve round a station that gas has to pass backward, if there is one."""
        parts = self.parts(self.closed | {station})
        sides = {parts[end] for end in self.ends[station]}
        for number in sorted(self.closed - set(self.stations)):
            if {parts[end] for end in self.ends[number]} == sides:
                self.closed ^= {number, station}
                return
        self.backward.add(station)
