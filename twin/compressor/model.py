"""The compressors and air coolers of a site, as one of the twin's models."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from twin.compressor.energy import CoolerMeter, Totals
from twin.compressor.machine import HybridMachine
from twin.compressor.observer import Observer
from twin.compressor.plain import PlainMachine
from twin.model import Board
from twin.scan import Finding, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Cooler
from twin.snapshots import Lasting, kept

_TOTALS = {"power_w": "energy_j", "fuel_kg_s": "fuel_kg", "co2_kg_s": "co2_kg"}


class CompressorModel(Lasting):
    """`weights` is the folder that `twin train` writes. Without it, the map is the start."""

    machines: dict[str, HybridMachine | PlainMachine] = kept()
    _totals: dict[str, Totals] = kept()
    _coolers: dict[str, Totals] = kept()

    def __init__(self, site: Site, weights: str | Path | None = None) -> None:
        self.machines = {
            link.id: HybridMachine(site, link, weights)
            if Observer.can_follow(site, link)
            else PlainMachine(site, link)
            for link in site.links
            if isinstance(link, Compressor)
        }
        meters = {
            link.id: CoolerMeter(site, link) for link in site.links if isinstance(link, Cooler)
        }
        self._meters = list(meters.values())
        self._coolers = {name: meter.totals for name, meter in meters.items()}
        self._totals = {name: Totals(site, _TOTALS) for name in self.machines}

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        findings = []
        for name, machine in self.machines.items():
            row = board.row("compressor", name)
            findings += machine.step(scan, board, row)
            self._totals[name].add(scan.time, row)
        for cooler in self._meters:
            cooler.step(scan, board)
        return findings

    def share_maps(self, board: Board) -> None:
        """Puts the learnt maps back to work after a restore, before the next scan does."""
        for machine in self.machines.values():
            if isinstance(machine, HybridMachine):
                machine.share_map(board)
        if board.network:
            board.network.hydraulics.use_maps(board.maps)
