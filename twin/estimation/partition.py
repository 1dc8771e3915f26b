"""Cuts a network into a tree of areas, each small enough for a dense covariance.

Nodes joined by anything but a pipe form one station, which is never cut. Stations are eliminated
by minimum degree, and the elimination tree is merged into areas. A pipe belongs to the area of
the end that goes first, so its other end is in that area or on its rim, in an area further up.
Stations that hold a pressure go first of all, so that each has all its pipes in its own area.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from twin.hydraulics.grid import Grid


class Partition(NamedTuple):
    """Children come before their parents. A root has the parent -1."""

    node_area: np.ndarray
    link_area: np.ndarray
    parent: list[int]
    rims: list[np.ndarray]
    """By area: the nodes further up that its pipes, or those of its children, end at."""


def whole(grid: Grid) -> Partition:
    return Partition(
        np.zeros(grid.nodes, int), np.zeros(len(grid.counts), int), [-1], [np.zeros(0, int)]
    )


def cut(grid: Grid, held: np.ndarray, weight: np.ndarray, size: float) -> Partition:
    """Areas whose nodes' `weight` sums to about `size`."""
    start, end = grid.from_node, grid.to_node
    tied = (grid.counts == 0) | (held[start] & held[end])
    station = components(grid.nodes, start[tied], end[tied])
    supplies = np.bincount(station, held) > 0
    tied |= supplies[station[start]] & supplies[station[end]]
    station = components(grid.nodes, start[tied], end[tied])
    order, above = _eliminate(station[start], station[end], np.bincount(station, held) > 0)
    rank = np.argsort(order)
    load, bags = np.bincount(station, weight), [[s] for s in range(len(order))]
    station_area = np.zeros(len(order), int)
    tops: list[int] = []
    for each in order:
        parent = min(above[each], key=rank.__getitem__, default=-1)
        if parent < 0 or load[each] >= size or load[each] + load[parent] > 1.5 * size:
            station_area[bags[each]] = len(tops)
            tops.append(parent)
        else:
            bags[parent] += bags[each]
            load[parent] += load[each]
    parents = [-1 if top < 0 else int(station_area[top]) for top in tops]
    node_area = station_area[station]
    link_area = np.minimum(node_area[start], node_area[end])
    rims: list[set[int]] = [set() for _ in tops]
    for area, *ends in zip(link_area.tolist(), start.tolist(), end.tolist(), strict=True):
        for node in ends:
            passing = area
            while passing != node_area[node]:
                rims[passing].add(node)
                passing = parents[passing]
    return Partition(node_area, link_area, parents, [np.array(sorted(r), int) for r in rims])


def components(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _eliminate(
    start: np.ndarray, end: np.ndarray, first: np.ndarray
) -> tuple[list[int], list[set[int]]]:
    """The order, and each vertex's neighbours at its turn. Of equals, the one touched last goes
    next, which keeps areas in one piece."""
    near: list[set[int]] = [set() for _ in first]
    for a, b in zip(start.tolist(), end.tolist(), strict=True):
        if a != b:
            near[a].add(b)
            near[b].add(a)

    def degree(vertex: int) -> int:
        return -1 if first[vertex] else len(near[vertex])

    waiting = [(degree(vertex), 0, vertex) for vertex in range(len(first))]
    heapq.heapify(waiting)
    order: dict[int, None] = {}
    while waiting:
        was, _, vertex = heapq.heappop(waiting)
        if vertex in order or was != degree(vertex):
            continue
        order[vertex] = None
        for other in near[vertex]:
            near[other] = (near[other] | near[vertex]) - {vertex, other}
            heapq.heappush(waiting, (degree(other), -len(order), other))
    return list(order), near
