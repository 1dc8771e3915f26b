"""The two graph tools that choosing an operating point needs.

SciPy has both, but importing it takes longer than reading and solving a small network.
"""

from __future__ import annotations

import numpy as np


class Parts:
    """Nodes joined into parts. `parts[node]` is the one node that stands for its part."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def __getitem__(self, node: int) -> int:
        leader = self._leader
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    def merge(self, one: int, other: int) -> bool:
        """Joins the parts of two nodes, and returns whether they were apart."""
        first, second = self[one], self[other]
        self._leader[second] = first
        return first != second

    def labels(self) -> np.ndarray:
        """By node, the number of its part, counted from zero."""
        return np.unique([self[node] for node in range(len(self._leader))], return_inverse=True)[1]


def reachable(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether steps from `starts` to `ends` lead from each of `count` places to each other."""
    reach = np.eye(count, dtype=bool)
    reach[starts, ends] = True
    for via in np.intersect1d(starts, ends):
        reach[reach[:, via]] |= reach[via]
    return reach
