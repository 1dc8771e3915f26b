"""A compressor that has too few sensors to learn from."""

from __future__ import annotations

from twin.compressor.energy import consumption, shaft_power
from twin.compressor.health.surge import SurgeWatch, place_on_map
from twin.hydraulics import compression
from twin.hydraulics.machine_map import fit_map
from twin.model import Board, Snapshot
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.snapshots import Lasting, kept

_STILL = 1e-6


class PlainMachine(Lasting):
    """Its figures come from the network estimate."""

    _surge: SurgeWatch | None = kept()

    def __init__(self, site: Site, link: Compressor) -> None:
        self._link = link
        self._index = site.link_index[link.id]
        self._ends = site.node_index[link.from_node], site.node_index[link.to_node]
        self._curves = fit_map(link.curves) if link.curves else None
        self._surge = SurgeWatch(site, link, self._curves) if self._curves else None

    def restore(self, snapshot: Snapshot) -> None:
        # It may have had a speed sensor, and then kept other things.
        if "map" not in snapshot:
            super().restore(snapshot)

    def step(self, scan: Scan, board: Board, row: Row) -> list[Finding]:
        row["status"] = "unknown"
        if board.network:
            state = board.network.state
            p1, p2 = (float(state.pressure[end]) for end in self._ends)
            t1, mass_flow = float(state.temperature[self._ends[0]]), float(state.flow[self._index])
            if board.network.inputs.active[self._index] and mass_flow > _STILL and p2 > p1:
                self._follow(p1, t1, p2, mass_flow, board, row)
            else:
                row.update(
                    consumption(self._link, board.gas_at(self._link.from_node), 0.0),
                    status="stopped",
                )
                if self._surge:
                    self._surge.stop()
        finding = self._surge and self._surge.finding("the network estimate")
        return [finding] if finding else []

    def _follow(
        self, p1: float, t1: float, p2: float, mass_flow: float, board: Board, row: Row
    ) -> None:
        gas = board.gas_at(self._link.from_node)
        flow, efficiency = mass_flow / gas.density(p1, t1), self._link.efficiency
        head = compression.polytropic_head(gas, p1, t1, p2, efficiency)
        if self._curves and self._surge and (speed := self._curves.speed_for(flow, head)):
            efficiency = self._curves.efficiency(flow, speed)
            row.update(place_on_map(self._curves, flow, speed), speed_rpm=speed * 60)
            self._surge.observe(flow, speed, 0.02)
        row.update(
            consumption(self._link, gas, shaft_power(self._link, mass_flow, head, efficiency)),
            status="running",
            flow_kg_s=mass_flow,
            flow_m3_s=flow,
            suction_pa=p1,
            suction_k=t1,
            discharge_pa=p2,
            head_j_kg=head,
            efficiency=efficiency,
        )
