"""The compressors and air coolers of a site, as one of the twin's models."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from twin.compressor.energy import CoolerMeter, Totals
from twin.compressor.machine import HybridMachine, PlainMachine
from twin.compressor.observer import Observer
from twin.model import Board, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Cooler

_TOTALS = {"power_w": "energy_j", "fuel_kg_s": "fuel_kg", "co2_kg_s": "co2_kg"}


class CompressorModel:
    """`weights` is the folder that `twin train` writes. Without it, the map is the start."""

    def __init__(self, site: Site, weights: str | Path | None = None) -> None:
        self._machines = {
            link.id: HybridMachine(site, link, weights)
            if Observer.can_follow(site, link)
            else PlainMachine(site, link)
            for link in site.links
            if isinstance(link, Compressor)
        }
        self._coolers = {
            link.id: CoolerMeter(site, link) for link in site.links if isinstance(link, Cooler)
        }
        self._totals = {name: Totals(site, _TOTALS) for name in self._machines}

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        findings = []
        for name, machine in self._machines.items():
            row = board.row("compressor", name)
            findings += machine.step(scan, board, row)
            self._totals[name].add(scan.time, row)
        for cooler in self._coolers.values():
            cooler.step(scan, board)
        return findings

    def snapshot(self) -> Snapshot:
        return {
            "machines": {name: machine.snapshot() for name, machine in self._machines.items()},
            "totals": {name: totals.snapshot() for name, totals in self._totals.items()},
            "coolers": {name: cooler.totals.snapshot() for name, cooler in self._coolers.items()},
        }

    def restore(self, snapshot: Snapshot) -> None:
        for name in self._machines.keys() & snapshot["machines"].keys():
            self._machines[name].restore(snapshot["machines"][name])
            self._totals[name].restore(snapshot["totals"][name])
        for name in self._coolers.keys() & snapshot["coolers"].keys():
            self._coolers[name].totals.restore(snapshot["coolers"][name])
