"""The beds that build up in the pipes, and the dust that reaches the customers' filters."""

from __future__ import annotations

import numpy as np

from twin.black_powder.flows import Array, Flows, Piping
from twin.black_powder.transport import Transport
from twin.model import Bed, Snapshot
from twin.scan import Results, Row
from twin.site import Site
from twin.snapshots import Lasting, by_id, kept

_GROWTH_OVER = 86_400.0
_NEVER = 100 * 365 * 86_400.0
# A bed is mentioned beside a blockage from this share of the height that calls for a pig.
_WORTH_A_MENTION = 0.1

_ANGLES = np.concatenate([[0.0], np.geomspace(1e-3, 2 * np.pi, 2000)])
# A level bed in a round bore: its share of the area and of the diameter, by the angle it spans.
_AREAS, _HEIGHTS = (_ANGLES - np.sin(_ANGLES)) / (2 * np.pi), (1 - np.cos(_ANGLES / 2)) / 2


class Deposits(Lasting):
    """`bed` is kg by particle size and link, counted from the twin's start or the last pig run."""

    bed: Array = kept(by="_site.link_index", axis=1)
    _growth: Array = kept(by="_site.link_index")
    _filter_rate: Array = kept(by="_site.node_index")
    _filter_load: Array = kept(by="_site.node_index")
    _watched: float = kept()
    _pigged: dict[str, float] = kept()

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
        self._pigged = {}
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

    def _beds(self) -> dict[str, tuple[Bed, float]]:
        """Each pipe's bed, and the seconds until it is due a pig. The soonest due ranks first."""
        piping = self._piping
        mass, growth = self.bed.sum(axis=0)[piping.links], self._growth[piping.links]
        height = np.interp(mass / self._full, _AREAS, _HEIGHTS) * piping.diameter
        room = np.maximum(self._pigging_mass - mass, 0.0)
        due = np.minimum(room / np.maximum(growth, 1e-30), _NEVER)
        rank = np.lexsort((-height, due)).argsort() + 1
        beds = map(Bed, mass.tolist(), height.tolist(), rank.tolist())
        ids = [pipe.id for pipe in piping.pipes]
        return dict(zip(ids, zip(beds, due.tolist(), strict=True), strict=True))

    def _pigging_list(self) -> dict[str, Row]:
        rows: dict[str, Row] = {}
        for pipe, (bed, due) in self._beds().items():
            row = rows[pipe] = {
                "mass_kg": bed.mass,
                "bed_height_m": bed.height,
                "rate_kg_s": self._growth.item(self._site.link_index[pipe]),
                "rank": float(bed.rank),
            }
            if due < _NEVER:
                row["due_in_s"] = due
            if pipe in self._pigged:
                row["pigged_at_s"] = float(self._pigged[pipe])
        return rows

    def deep_beds(self) -> dict[str, Bed]:
        """The beds that are deep enough to bear on a blockage."""
        least = _WORTH_A_MENTION * self._site.black_powder.pigging_height
        return {pipe: bed for pipe, (bed, _) in self._beds().items() if bed.height >= least}

    def after_restore(self) -> None:
        """If the particle sizes were edited, each bed is shared out among the new ones."""
        shares = [size.share for size in self._site.black_powder.sizes]
        if len(self.bed) != len(shares):
            self.bed = np.outer(shares, self.bed.sum(axis=0))

    def from_version_1(self, old: Snapshot) -> Snapshot:
        links, by_link = old.pop("links"), old.pop("by_link")
        nodes, by_node = old.pop("nodes"), old.pop("by_node")
        return old | {
            "growth": by_id(links, by_link[0]),
            "bed": by_id(links, by_link[1:]),
            "filter_rate": by_id(nodes, by_node[0]),
            "filter_load": by_id(nodes, by_node[1]),
        }
