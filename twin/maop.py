"""Pressures above a pipe's maximum allowable operating pressure, anywhere along it.

The highest pressure is often at no sensor: it is at the foot of a hill. Between the points of the
estimate, p exp(g h ρ/p) is interpolated, which is constant in gas at rest. It cannot rise inside a
pipe above its value at both ends, so their gauges bound the estimate: a wrong one raises no alert.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.display import show, show_position
from twin.hydraulics import State
from twin.hydraulics.grid import Grid
from twin.hydraulics.metering import Metering
from twin.model import Board
from twin.scan import Finding, Scan, Severity
from twin.site import Pipe, Site
from twin.snapshots import Lasting, kept
from twin.units import GRAVITY

# Twice the usual error of a transmitter: a line that is run at its MAOP raises no alert by noise.
_DEADBAND = 0.002
# The overpressure that relief devices may allow, by 49 CFR 192.201.
_CRITICAL = 0.1


class Peak(NamedTuple):
    """A pipe's highest pressure, `position` m from its `from` end."""

    pipe: Pipe
    pressure: float
    position: float

    @property
    def excess(self) -> float:
        return self.pressure / (self.pipe.maop or np.inf) - 1


class Peaks:
    """Finds the highest pressure of each pipe that has an MAOP, in the states of one grid."""

    def __init__(self, grid: Grid) -> None:
        self.grid, site = grid, grid.site
        self._pipes, places = [], []
        for index, pipe in enumerate(site.links):
            if not (isinstance(pipe, Pipe) and pipe.maop):
                continue
            points = np.array([grid.from_node[index], *grid.cells(index), grid.to_node[index]])
            known = np.r_[0.0, grid.point_position[points[1:-1]], pipe.length]
            ground = pipe.heights(*(node.elevation for node in site.ends(pipe)))
            at = np.union1d(known, ground[0])
            leg = np.searchsorted(known[1:-1], at)
            share = (at - known[leg]) / np.diff(known)[leg]
            ends = np.tile(points[[0, -1]], (len(at), 1)).T
            places.append((points[leg], points[leg + 1], *ends, share, at, np.interp(at, *ground)))
            self._pipes.append(pipe)
        self._starts = np.cumsum([0, *(len(place[0]) for place in places)])
        self._places = [np.concatenate(column) for column in zip(*places, strict=True)]

    def of(self, state: State, above: float = -1.0, most: np.ndarray | None = None) -> list[Peak]:
        """The peaks whose excess is `above` a share of the MAOP. `most` bounds each node."""
        if not self._pipes:
            return []
        before, after, first_end, last_end, share, position, height = self._places

        def squared_from(points: np.ndarray, by_point: np.ndarray) -> np.ndarray:
            weight = GRAVITY * state.density[points] / state.x[points]
            return (by_point[points] * np.exp(weight * (self.grid.height[points] - height))) ** 2

        pressure = (1 - share) * squared_from(before, state.x) + share * squared_from(
            after, state.x
        )
        if most is not None:
            bound = np.maximum(squared_from(first_end, most), squared_from(last_end, most))
            pressure = np.minimum(pressure, bound)
        highest = np.sqrt(np.maximum.reduceat(pressure, self._starts[:-1])).tolist()
        spans = zip(self._pipes, highest, self._starts, self._starts[1:], strict=False)
        return [
            Peak(pipe, top, float(position[first + pressure[first:last].argmax()]))
            for pipe, top, first, last in spans
            if top > (1 + above) * (pipe.maop or 0.0)
        ]


class MaopWatch(Lasting):
    """Goes by the estimate. While there is none, the gauges at a pipe's ends can raise an alert."""

    _findings: dict[str, Finding] = kept(by="_pipes")

    def __init__(self, site: Site) -> None:
        self._site, self._findings = site, {}
        self._pipes = {k.id: k for k in site.links if isinstance(k, Pipe) and k.maop}
        self._peaks: Peaks | None = None
        self._gauges: dict[str, list[str]] = {}
        metering = Metering(site)
        for sensor in site.sensors if self._pipes else ():
            if sensor.measures == "pressure":
                node = site.nodes[metering.node_of(sensor)]
                self._gauges.setdefault(node.id, []).append(sensor.id)

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        if not self._pipes:
            return ()
        standing = self._findings
        if board.network:
            state, self._findings = board.network.state, {}
            if not self._peaks or self._peaks.grid is not state.grid:
                self._peaks = Peaks(state.grid)
            most = state.pressure.copy()
            for node in self._gauges:
                if read := self._gauged(node, scan, board):
                    most[self._site.node_index[node]] = max(read)
            peaks = self._peaks.of(state, -_DEADBAND, most)
        else:
            peaks = self._measured(scan, board)
        for peak in peaks:
            if peak.excess > (-_DEADBAND if peak.pipe.id in standing else _DEADBAND):
                self._findings[peak.pipe.id] = self._finding(peak, bool(board.network))
        return list(self._findings.values())

    def _gauged(self, node: str, scan: Scan, board: Board) -> list[float]:
        sound = (name for name in self._gauges.get(node, ()) if name not in board.faulty_sensors)
        return [scan.values[name] for name in sound if name in scan.values]

    def _measured(self, scan: Scan, board: Board) -> list[Peak]:
        peaks = [
            Peak(pipe, pressure, position)
            for pipe in self._pipes.values()
            for node, position in ((pipe.from_node, 0.0), (pipe.to_node, pipe.length))
            for pressure in self._gauged(node, scan, board)
        ]
        return sorted(peaks, key=lambda peak: peak.pressure)

    def _finding(self, peak: Peak, estimated: bool) -> Finding:
        site, (pipe, pressure, position) = self._site, peak
        maop = pipe.maop or 0.0
        where, figures = show_position(site, pipe, position)
        message = (
            f"Pipe {pipe.id} is above its MAOP of {show(site, 'pressure', maop)}: the pressure is"
            f" {'estimated' if estimated else 'measured'} at {show(site, 'pressure', pressure)},"
            f" {where}."
        )
        evidence = {"side": "high", "value": pressure, "limit": maop, "at": pipe.id, "maop": True}
        grave = pressure - site.atmosphere > (1 + _CRITICAL) * (maop - site.atmosphere)
        severity: Severity = "critical" if grave else "warning"
        return Finding("limit", pipe.id, severity, message, evidence | figures)
