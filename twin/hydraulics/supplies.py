"""The gas that enters at each supply, as its instruments have it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.display import show_duration
from twin.gas import make_gas
from twin.gas.analyser import Analyser
from twin.gas.sources import blends_for, stated_shares
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.metering import Metering
from twin.model import Board, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site
from twin.site.analysers import EVERY_SUPPLY, analysers_of
from twin.snapshots import Lasting, kept

# In s: longer than a chromatograph takes to calibrate itself.
_PATIENCE = 3600.0


class SupplyStatus(NamedTuple):
    measured: bool
    """Whether an instrument gives its quality now, and is believed."""
    age: float
    """Seconds since the gas of the analysis in use was sampled; inf if there has been none."""


class Supplies(Lasting):
    """Sets `board.supplies` to itself, and `board.gas` to the gas of the first analyser.

    Each supply keeps its own last good analysis, whatever the instruments of the others do.
    """

    _analysers: dict[str, Analyser] = kept()

    def __init__(self, site: Site) -> None:
        self._site, self._gas, self._time = site, make_gas(site.gas), -math.inf
        blends = self._blends = blends_for(site, self._gas)
        self._analysers = {}
        self._metering = Metering(site) if blends else None
        for at, sensors in sorted(analysers_of(site).items()):
            assert blends
            node = site.nodes[site.node_index[at]] if at else None
            self._analysers[at] = Analyser(blends, stated_shares(node, blends), sensors)
        self._by_node = {
            index: self._analysers.get(node.id)
            or (None if node.composition else self._analysers.get(EVERY_SUPPLY))
            for index, node in enumerate(site.nodes)
            if node.supplies
        }

    @property
    def status(self) -> dict[str, SupplyStatus]:
        """By the id of each node that can supply gas."""
        return {
            self._site.nodes[index].id: SupplyStatus(
                bool(analyser and analyser.measured),
                self._time - analyser.sampled
                if analyser and analyser.sampled > -math.inf
                else math.inf,
            )
            for index, analyser in self._by_node.items()
        }

    def write(self, inputs: Inputs) -> None:
        """Sets the gas that enters at each supply with an analyser."""
        for index, analyser in self._by_node.items():
            if analyser and self._blends:
                inputs.composition[index] = self._blends.row(analyser.shares)
                inputs.composition_lag[index] = analyser.lag

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        self._time = scan.time
        changed = [one.take(scan, board.faulty_sensors) for one in self._analysers.values()]
        if any(changed[:1]):
            self.after_restore()
        board.supplies, board.gas = self, self._gas
        for node, (_, age) in self.status.items() if self._analysers else ():
            if np.isfinite(age):
                board.row("node", node)["analysis_age_s"] = age
        if board.network and self._metering:
            for name, value in self._metering.read_quality(board.network.state).items():
                board.row("estimate", name)["modelled"] = value
        return [
            self._finding(at, analyser, scan.time - analyser.doubted_since)
            for at, analyser in self._analysers.items()
            if analyser.doubted_since is not None and scan.time - analyser.doubted_since > _PATIENCE
        ]

    def after_restore(self) -> None:
        first = next(iter(self._analysers.values()), None)
        if first and self._blends and first.has_analysis:
            self._gas = self._blends.gas(self._blends.row(first.shares))

    def from_version_1(self, old: Snapshot) -> Snapshot:
        """It held one analysis for the site, of unknown age."""
        for analyser in self._analysers.values():
            analyser.resume(old["analysis"])
        return {}

    def _finding(self, at: str, analyser: Analyser, seconds: float) -> Finding:
        message = (
            f"The gas analysis{f' at {at}' if at else ''} has not been believed for "
            f"{show_duration(seconds)}: {analyser.doubt}. The twin goes on with the gas that it "
            "last knew there."
        )
        evidence = {"cause": "implausible", "sensors": [sensor.id for sensor in analyser.sensors]}
        return Finding("sensor_fault", analyser.sensors[0].id, "advisory", message, evidence)
