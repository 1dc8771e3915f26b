"""The order in which points are eliminated, and where the factors then have entries.

It depends on the topology alone, so it is worked out once for a network.
"""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from itertools import chain
from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
    """The lower triangle by columns and by rows; the upper one mirrors it."""

    rank: np.ndarray
    """By point: its place in the order."""
    slot: np.ndarray
    """By element: the entry that joins its two points."""
    column_start: np.ndarray
    rows: np.ndarray
    row_start: np.ndarray
    row_columns: np.ndarray
    row_slots: np.ndarray


def lay_out(points: int, start: np.ndarray, end: np.ndarray) -> Layout:
    order, cliques = _minimum_degree(points, start.tolist(), end.tolist())
    rank = np.empty(points, np.int64)
    rank[order] = np.arange(points)
    counts = np.fromiter(map(len, cliques), np.int64, points)
    columns = np.repeat(np.arange(points), counts)
    keys = np.sort(columns * points + rank[np.fromiter(chain.from_iterable(cliques), np.int32)])
    rows = keys % points
    low, high = np.minimum(rank[start], rank[end]), np.maximum(rank[start], rank[end])
    by_row = np.argsort(rows, kind="stable")
    parts = (
        rank,
        np.searchsorted(keys, low * points + high),
        np.concatenate([[0], np.cumsum(counts)]),
        rows,
        np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=points))]),
        columns[by_row],
        by_row,
    )
    return Layout(*(part.astype(np.intc) for part in parts))


def _minimum_degree(
    points: int, start: list[int], end: list[int]
) -> tuple[list[int], list[tuple[int, ...]]]:
    """The points in order, each with the neighbours that it has left when its turn comes.

    Each round takes points of least degree that do not touch each other (Liu 1985).
    """
    neighbours: list[set[int]] = [set() for _ in range(points)]
    for a, b in zip(start, end, strict=True):
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = [(len(around), point) for point, around in enumerate(neighbours)]
    heapify(queue)
    order: list[int] = []
    cliques: list[tuple[int, ...]] = []
    waiting = [True] * points
    while queue:
        least = queue[0][0]
        touched: set[int] = set()
        while queue and queue[0][0] == least:
            point = heappop(queue)[1]
            if not waiting[point] or point in touched or len(neighbours[point]) != least:
                continue
            for gone, left in _eliminate(point, neighbours):
                waiting[gone] = False
                order.append(gone)
                cliques.append(left)
            touched.update(left)
        for point in touched:
            heappush(queue, (len(neighbours[point]), point))
    return order, cliques


def _eliminate(point: int, neighbours: list[set[int]]) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Takes out a point, and with it the neighbours that know no one else: they add no entries."""
    around = neighbours[point]
    for other in around:
        neighbours[other] |= around
        neighbours[other] -= {point, other}
    alike = [other for other in around if len(neighbours[other]) == len(around) - 1]
    for gone in (point, *alike):
        around.discard(gone)
        yield gone, tuple(around)
        neighbours[gone] = set()
    for other in around:
        neighbours[other].difference_update(alike)
