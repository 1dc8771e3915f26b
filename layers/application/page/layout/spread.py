"""Positions for large or meshed networks, as arrays of complex points."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

_PAIRS = 200_000
"""Node-to-pivot distances kept. It bounds the time and memory of an iteration."""
_ITERATIONS = 80


def fill_in(count: int, ends: list[tuple[int, int]], given: dict[int, complex]) -> np.ndarray:
    """The given points, with each other node at the mean of its neighbours."""
    points = np.zeros(count, complex)
    points[list(given)] = list(given.values())
    free = np.setdiff1d(np.arange(count), list(given))
    if free.size:
        laplacian = sparse.csr_array(csgraph.laplacian(_connected_graph(count, ends)))[free]
        points[free] = spsolve(laplacian[:, free].astype(complex), -(laplacian @ points))
    return points


def stress_layout(count: int, ends: list[tuple[int, int]]) -> np.ndarray:
    """Points whose distances approach the number of links between them, widest left to right.

    Stress majorisation from a classical scaling. Each node is drawn to the nodes within two
    links of it, and to a sample of pivots that stands for all the others.
    """
    graph = _connected_graph(count, ends)
    rng = np.random.default_rng(0)
    pivots = rng.permutation(count)[: max(20, _PAIRS // count)]
    hops = csgraph.shortest_path(graph, unweighted=True, indices=pivots).T
    points = _classical_scaling(hops) + 0.1 * np.exp(2j * np.pi * rng.random(count))
    node, other, distance, weight = _pairs(graph, pivots, hops)
    pull = sparse.csr_array((weight, (node, np.arange(node.size))), shape=(count, node.size))
    total = pull.sum(axis=1)
    for _ in range(_ITERATIONS):
        anchor = points[other]
        apart = points[node] - anchor
        points = pull @ (anchor + apart * (distance / (np.abs(apart) + 1e-9))) / total
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle(np.sum(points**2)))


def _connected_graph(count: int, ends: list[tuple[int, int]]) -> sparse.csr_array:
    """The adjacency matrix, with separate parts strung together so that they lie side by side."""

    def adjacency(pairs: list[tuple[int, int]]) -> sparse.csr_array:
        start, end = np.array(pairs, np.int32).reshape(-1, 2).T
        one_way = sparse.csr_array((np.ones(start.size), (start, end)), shape=(count, count))
        return (one_way + one_way.T).sign()

    parts, part = csgraph.connected_components(adjacency(ends))
    first, last = np.zeros(parts, int), np.zeros(parts, int)
    first[part[::-1]] = np.arange(count)[::-1]
    last[part] = np.arange(count)
    return adjacency(ends + list(zip(last[:-1], first[1:], strict=True)))


def _classical_scaling(hops: np.ndarray) -> np.ndarray:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2]) @ np.array([1, 1j])
    return points * hops.max() / (2 * np.abs(points).max())


def _pairs(graph: sparse.csr_array, pivots: np.ndarray, hops: np.ndarray) -> list[np.ndarray]:
    """Each term of the stress: a node, the other node, their wanted distance and its weight."""
    near = (graph + (graph + graph @ graph).sign()).tocoo()
    apart = near.row != near.col
    near_hops = 3 - near.data[apart]
    node, pivot = np.nonzero(hops > 2)
    far_hops = hops[node, pivot]
    stands_for = min(len(hops) / len(pivots), 8)
    return [
        np.concatenate(both)
        for both in (
            (near.row[apart], node),
            (near.col[apart], pivots[pivot]),
            (near_hops, far_hops),
            (near_hops**-2, stands_for * far_hops**-2),
        )
    ]
