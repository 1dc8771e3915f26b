"""Keeps the twin's gas in step with the chromatograph."""

from __future__ import annotations

from collections.abc import Sequence

from twin.gas import Gas, make_gas
from twin.model import Board, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site

# An analysis counts when its components sum to within this of one.
_SUM_TOLERANCE = 0.05
# Over the molar mass of the site file's gas.
_HEAVIEST = 1.3
# Smaller changes of a mol share move the density by less than 1e-4.
_LEAST_CHANGE = 2e-5


class LiveGas:
    """Sets `board.gas` from the composition sensors, keeping the last plausible analysis.

    A component with no reading keeps its last share, at first that of the site file. Where
    several analysers measure one component, their mean counts: a site has one gas.
    """

    def __init__(self, site: Site) -> None:
        self._file_gas = make_gas(site.gas)
        self._sensors: dict[str, list[str]] = {}
        if site.gas.model == "gerg2008":
            for sensor in site.sensors:
                if sensor.measures == "composition" and sensor.component:
                    self._sensors.setdefault(sensor.component, []).append(sensor.id)
        self._analysis = dict(self._file_gas.composition)
        self._gas: Gas = self._file_gas

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        if not self._sensors:
            return ()
        analysis = dict(self._analysis)
        for component, sensors in self._sensors.items():
            if values := [scan.values[s] for s in sensors if s in scan.values]:
                analysis[component] = max(sum(values) / len(values), 0.0)
        if any(
            abs(share - self._analysis.get(component, 0.0)) > _LEAST_CHANGE
            for component, share in analysis.items()
        ):
            self._adopt(analysis)
        board.gas = self._gas
        return ()

    def snapshot(self) -> Snapshot:
        measured = self._analysis.items() if self._gas is not self._file_gas else ()
        return {"analysis": {name: share for name, share in measured if name in self._sensors}}

    def restore(self, snapshot: Snapshot) -> None:
        kept = {n: share for n, share in snapshot["analysis"].items() if n in self._sensors}
        analysis = self._file_gas.composition | kept
        if kept:
            self._adopt(analysis)

    def _adopt(self, analysis: dict[str, float]) -> None:
        """Takes an analysis, unless it is one of those that a chromatograph gives when it fails."""
        usual = self._file_gas.composition
        main = max(usual, key=usual.__getitem__)
        if abs(sum(analysis.values()) - 1) > _SUM_TOLERANCE or analysis[main] < usual[main] / 2:
            return
        gas = self._file_gas.with_composition(analysis)
        if gas.molar_mass < _HEAVIEST * self._file_gas.molar_mass:
            self._analysis, self._gas = analysis, gas
