"""How the pressure would fall around a hole, for many places and sizes of hole at once.

Isothermal flow on a staggered grid, stepped explicitly, with friction and the hole implicit:

    (V/c²) ∂p/∂t = Σ m − a p / c,        (Δx/A) ∂m/∂t = −Δp − K (m|m|/p − m₀|m₀|/p₀)

with a the hole's area, K = f Δx c² / (2 D A²), and p a share of the pressure before. It is coarse,
and serves only to rank the pipes. What supplies and stations do in a rupture is not known, so each
hole is run twice. Either supplies hold their pressure and stations pass any flow, or both keep
the flow that they had. The truth is taken to lie between.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from twin.rupture.sections import Network, area, friction_factor
from twin.site import Compressor, Pipe, Regulator, Valve

_SIZES = (2.0, 0.5, 0.12)
"""Areas of the hole, in bores. A pipe that has parted has two open ends."""
_CELLS_A_SECTION = 12
_MOST_CELLS, _MOST_STEPS, _MOST_PLACES = 250, 250, 64
_COURANT = 0.8


class Hole(NamedTuple):
    """`length` is that of the piece of pipe for which it stands."""

    pipe: str
    length: float
    size: float


class Decompression:
    """`least[node]` and `most[node]` bound the node's fall, as a share, by time step and hole.

    `surge[node]` is the extra flow of a supply that holds its pressure, over that pressure.
    `flows` has each pipe's flow before, over the pressure before: kg/s for each Pa.
    """

    def __init__(
        self,
        network: Network,
        centre: str,
        pipes: Sequence[Pipe],
        flows: Mapping[str, float],
        sound: float,
        horizon: float,
    ) -> None:
        self._network, self._flows, self._sound = network, flows, sound
        total = sum(pipe.length for pipe in pipes)
        self._dx = max(
            max(pipe.length for pipe in pipes) / _CELLS_A_SECTION,
            total / _MOST_PLACES,
            sound * horizon / (_COURANT * _MOST_STEPS),
        )
        self.step = _COURANT * self._dx / sound
        self._steps = math.ceil(horizon / self.step) + 1
        self._suspects = {pipe.id for pipe in pipes}
        self._pipes = self._pipes_around(centre, pipes, sound * horizon)
        self.holes = [
            Hole(pipe.id, pipe.length / (self._cells(pipe) - 1), size)
            for pipe in pipes
            for _ in range(1, self._cells(pipe))
            for size in _SIZES
        ]
        self.surge: dict[str, np.ndarray] = {}
        stiff, soft = self._run(stiff=True), self._run(stiff=False)
        self.least = {node: np.minimum(stiff[node], soft[node]) for node in soft}
        self.most = {node: np.maximum(stiff[node], soft[node]) for node in soft}

    def _cells(self, pipe: Pipe) -> int:
        return max(round(pipe.length / self._dx), 2 if pipe.id in self._suspects else 1)

    def _pipes_around(self, centre: str, suspects: Sequence[Pipe], reach: float) -> list[Pipe]:
        pipes, cells = {pipe.id: pipe for pipe in suspects}, 0
        reach += max(pipe.length for pipe in suspects)
        for node, distance in self._network.outward(centre):
            if distance > reach or cells > _MOST_CELLS:
                break
            for link, _ in self._network.links_at(node):
                if isinstance(link, Pipe) and link.id not in pipes:
                    pipes[link.id] = link
                    cells += self._cells(link)
        return list(pipes.values())

    def _points(self, stiff: bool) -> dict[str, int]:
        """Numbers the ends of the pipes. Nodes that share a pressure share a number."""
        point: dict[str, int] = {}
        numbers = itertools.count()
        for end in (end for pipe in self._pipes for end in (pipe.from_node, pipe.to_node)):
            if end in point:
                continue
            joined, point[end] = [end], next(numbers)
            for node in joined:
                for link, there in self._network.links_at(node):
                    apart = isinstance(link, Pipe) or (isinstance(link, Valve) and not link.open)
                    apart |= not stiff and isinstance(link, Compressor | Regulator)
                    if not apart and there not in point:
                        point[there] = point[end]
                        joined.append(there)
        return point

    def _run(self, stiff: bool) -> dict[str, np.ndarray]:
        point, sound, dt = self._points(stiff), self._sound, self.step
        count = junctions = max(point.values()) + 1
        cells, hole_at, bores = [], [], []
        for pipe in self._pipes:
            n = self._cells(pipe)
            inner = range(count, count + n - 1)
            count += n - 1
            chain = [point[pipe.from_node], *inner, point[pipe.to_node]]
            drag = friction_factor(pipe) * pipe.length / n / (2 * pipe.diameter * area(pipe) ** 2)
            # A short cell is given the length that the time step needs, but its own friction.
            sizes = area(pipe), max(pipe.length / n, _COURANT**0.5 * self._dx), drag * sound**2
            cells += [
                (*ends, *sizes, self._flows.get(pipe.id, 0.0)) for ends in itertools.pairwise(chain)
            ]
            if pipe.id in self._suspects:
                hole_at += [at for at in inner for _ in _SIZES]
                bores += [area(pipe) * size for _ in inner for size in _SIZES]
        table = np.array(cells)
        up, down, rows = table[:, 0].astype(int), table[:, 1].astype(int), np.arange(len(cells))
        section, length, drag, m0 = table[:, 2:].T[:, :, None]
        signs, where = np.repeat([-1.0, 1.0], len(cells)), (np.r_[up, down], np.r_[rows, rows])
        gathers = csr_array((signs, where), (count, len(cells)))
        packs = dt * sound**2 / (abs(gathers) @ (section * length / 2))
        site = self._network.site
        supplies = [n for n in point if stiff and site.nodes[site.node_index[n]].pressure]
        held = [point[node] for node in supplies]
        packs[held] = 0.0
        holes = np.array(hole_at), np.arange(len(hole_at))
        vents = 1 + packs[holes[0], 0] * np.array(bores) / sound
        push, before = dt * section / length, drag * m0 * np.abs(m0)
        p, m = np.ones((count, len(hole_at))), np.repeat(m0, len(hole_at), axis=1)
        falls = np.zeros((junctions, self._steps + 1, len(hole_at)), np.float32)
        surges = np.zeros((len(held), *falls.shape[1:]), np.float32)
        for step in range(1, self._steps + 1):
            gain = gathers @ (m - m0)
            surges[:, step] = -gain[held]
            p += packs * gain
            p[holes] /= vents
            np.maximum(p, 0.01, out=p)
            falls[:, step] = 1 - p[:junctions]
            free = m + push * (p[up] - p[down] + before)
            brake = 8 * push * drag / (p[up] + p[down])
            m = 2 * free / (1 + np.sqrt(1 + brake * np.abs(free)))
        self.surge |= zip(supplies, surges, strict=True)
        return {node: falls[at] for node, at in point.items()}
