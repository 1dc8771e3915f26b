"""A network cut into cells. Cell i runs from point `up[i]` to point `down[i]`."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee

from benchmarks.plant.networks import Network


class Mesh:
    """The nodes are the first points, and the inlet is point 0."""

    def __init__(self, network: Network, dx: float) -> None:
        self.dx, self.node = dx, {name: number for number, name in enumerate(network.height)}
        far, cells, self.points = {"IN": 0}, [], len(self.node)
        for name, pipe in network.pipes.items():
            if network.station and pipe.start == network.station[1]:
                far[pipe.start] = far[network.station[0]]
            n = round(pipe.km * 1e3 / dx)
            inner = range(self.points, self.points + n - 1)
            points = [self.node[pipe.start], *inner, self.node[pipe.end]]
            rise = (network.height[pipe.end] - network.height[pipe.start]) / n
            cells += [(far[pipe.start] + k, name, *points[k : k + 2], rise) for k in range(n)]
            far.setdefault(pipe.end, far[pipe.start] + n)
            self.points += n - 1
        _, self.pipe, self.up, self.down, self.rise = map(
            np.array, zip(*sorted(cells), strict=True)
        )
        outer, self.wall = np.array([network.pipes[name][3:] for name in self.pipe]).T
        self.bore = outer - 2 * self.wall
        self.area, self.skin = np.pi * self.bore**2 / 4, np.pi * self.bore * dx
        self.behind = self._first(self.down, self.up)
        self.ahead = self._first(self.up, self.down)
        self.station = network.station and tuple(self.node[end] for end in network.station)
        self._lay_out_matrix()

    def _first(self, ends, points):
        """By cell: the first cell with one of `ends` at its point, or else the cell itself."""
        return np.array([[*np.flatnonzero(ends == p), own][0] for own, p in enumerate(points)])

    def _lay_out_matrix(self) -> None:
        up, down, every = self.up, self.down, np.arange(self.points)
        if self.station:
            up, down = np.append(up, self.station[0]), np.append(down, self.station[1])
        rows, columns = np.r_[up, up, down, down, every], np.r_[up, down, up, down, every]
        graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        self._order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._rank = np.argsort(self._order)
        self._free = np.r_[rows[: -self.points] > 0, np.ones(self.points)]
        rows, columns = self._rank[rows], self._rank[columns]
        self._width = int(np.abs(rows - columns).max())
        self._slots = (2 * self._width + rows - columns) * self.points + columns

    def solve(self, entries, right):
        """`entries` are for (up, up), (up, down), (down, up) and (down, down) of each cell and the
        station, then the diagonal. The inlet's row has its diagonal alone."""
        w = self._width
        band = np.bincount(self._slots, entries * self._free, (3 * w + 1) * self.points)
        return dgbsv(w, w, band.reshape(-1, self.points), right[self._order])[2][self._rank]
