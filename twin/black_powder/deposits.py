"""The beds that build up in the pipes, and the dust that reaches the customers' filters."""

from __future__ import annotations

import numpy as np

from twin.black_powder.flows import Array, Flows, Piping
from twin.black_powder.transport import Transport
from twin.model import Snapshot
from twin.scan import Results, Row
from twin.site import Site

_GROWTH_OVER = 86_400.0
_NEVER = 100 * 365 * 86_400.0
# A bed is mentioned beside a blockage from this share of the height that calls for a pig.
_WORTH_A_NOTE = 0.1

_ANGLES = np.concatenate([[0.0], np.geomspace(1e-3, 2 * np.pi, 2000)])
# A level bed in a round bore: its share of the area and of the diameter, by the angle it spans.
_AREAS, _HEIGHTS = (_ANGLES - np.sin(_ANGLES)) / (2 * np.pi), (1 - np.cos(_ANGLES / 2)) / 2


class Deposits:
    """`bed` is kg by particle size and link, counted from the twin's start or the last pig run."""

    def __init__(self, site: Site, piping: Piping) -> None:
        self._site, self._piping = site, piping
        settings = site.black_powder
        self._full = piping.area * piping.length * settings.bed_density
        filled = np.interp(settings.pigging_height / piping.diameter, _HEIGHTS, _AREAS)
        self._pigging_mass = filled * self._full
        self.bed = np.zeros((len(settings.sizes), len(site.links)))
        self._growth = np.zeros(len(site.links))
        self._filter_rate, self._filter_load = np.zeros((2, len(site.nodes)))
        self._watched = 0.0
        self._pigged: dict[str, float] = {}
        metered = {sensor.at for sensor in site.sensors if sensor.measures == "flow"}
        onward = {link.from_node for link in site.links}
        self._customers = [
            index
            for index, node in enumerate(site.nodes)
            if (node.offtake or 0) > 0
            or node.id not in onward
            or (node.id in metered and node.pressure is None and not node.offtake)
        ]

    def lifting(self, flows: Flows, dt: float) -> Array:
        """kg/s that the gas picks up over the next `dt` seconds, by size and link."""
        return self.bed * -np.expm1(-flows.pickup_rate * dt) / dt

    def build_up(self, step: Transport, dust: Array, lifted: Array, dt: float) -> None:
        net = step.settling(dust) - lifted
        self.bed = np.maximum(self.bed + net * dt, 0.0)
        self._watched += dt
        weight = min(dt / min(self._watched, _GROWTH_OVER), 1.0) if dt else 1.0
        self._growth += weight * (net.sum(axis=0) - self._growth)
        self._filter_rate = step.delivered(dust)
        self._filter_load += self._filter_rate * dt

    def clear(self, pipe: str, time: float) -> None:
        self.bed[:, self._site.link_index[pipe]] = 0.0
        self._pigged[pipe] = time

    def results(self) -> Results:
        filters: dict[str, Row] = {
            self._site.nodes[index].id: {
                "rate_kg_s": float(self._filter_rate[index]),
                "load_kg": float(self._filter_load[index]),
            }
            for index in self._customers
        }
        return {"deposit": self._pigging_list(), "filter": filters}

    def _pigging_list(self) -> dict[str, Row]:
        """Pipes rank by how soon they fall due, then by the height of their beds."""
        piping = self._piping
        mass, growth = self.bed.sum(axis=0)[piping.links], self._growth[piping.links]
        height = np.interp(mass / self._full, _AREAS, _HEIGHTS) * piping.diameter
        room = np.maximum(self._pigging_mass - mass, 0.0)
        due = np.minimum(room / np.maximum(growth, 1e-30), _NEVER)
        rank = np.lexsort((-height, due)).argsort() + 1.0
        rows: dict[str, Row] = {}
        for index, pipe in enumerate(piping.pipes):
            row = rows[pipe.id] = {
                "mass_kg": float(mass[index]),
                "bed_height_m": float(height[index]),
                "rate_kg_s": float(growth[index]),
                "rank": float(rank[index]),
            }
            if due[index] < _NEVER:
                row["due_in_s"] = float(due[index])
            if pipe.id in self._pigged:
                row["pigged_at_s"] = float(self._pigged[pipe.id])
        return rows

    def notes(self, pigging_list: dict[str, Row]) -> dict[str, str]:
        """A sentence on each bed that is deep enough to bear on a blockage."""
        least = _WORTH_A_NOTE * self._site.black_powder.pigging_height
        return {
            pipe: f"The black powder model puts {row['mass_kg']:,.1f} kg in {pipe}, a bed of"
            f" {1e3 * float(row['bed_height_m']):.1f} mm if spread evenly; it is number"
            f" {row['rank']:.0f} on the pigging list."
            for pipe, row in pigging_list.items()
            if float(row["bed_height_m"]) >= least
        }

    def snapshot(self) -> Snapshot:
        return {
            "links": [link.id for link in self._site.links],
            "nodes": [node.id for node in self._site.nodes],
            "by_link": np.vstack([self._growth, self.bed]),
            "by_node": np.array([self._filter_rate, self._filter_load]),
            "watched": self._watched,
            "pigged": dict(self._pigged),
        }

    def restore(self, snapshot: Snapshot) -> None:
        site = self._site
        shares = np.array([size.share for size in site.black_powder.sizes])
        for name, column in zip(snapshot["links"], snapshot["by_link"].T, strict=True):
            if name in site.link_index:
                link, bed = site.link_index[name], column[1:]
                self._growth[link] = column[0]
                self.bed[:, link] = bed if len(bed) == len(shares) else bed.sum() * shares
        for name, column in zip(snapshot["nodes"], snapshot["by_node"].T, strict=True):
            if name in site.node_index:
                node = site.node_index[name]
                self._filter_rate[node], self._filter_load[node] = column
        self._watched, self._pigged = snapshot["watched"], dict(snapshot["pigged"])
