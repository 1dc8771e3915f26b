"""Where the schematic draws each node and link. Points are complex: x rightward, y downward."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from layers.application.page.layout.grid import grid_layout
from layers.application.page.layout.spread import fill_in, stress_layout
from twin.site import Site

_LARGEST_GRID = 80
# The length of equipment on a map, over that of the usual pipe.
_ROOM = 0.4


class Layout(NamedTuple):
    """`points` by node, and the `bends` of each link from its `from` end."""

    kind: Literal["map", "grid", "spread"]
    points: list[complex]
    bends: list[list[complex]]


def lay_out(site: Site) -> Layout:
    """The site's own coordinates if most nodes have them; else a grid, if the network fits one."""
    count = len(site.nodes)
    ends = [(site.node_index[link.from_node], site.node_index[link.to_node]) for link in site.links]
    given = {
        index: complex(node.x, -node.y)
        for index, node in enumerate(site.nodes)
        if node.x is not None and node.y is not None
    }
    to_scale = not given
    given = given or _on_the_map(site)
    if 2 * len(given) >= count and len(set(given.values())) > 1:
        placed = fill_in(count, ends, given)
        points = _parted(_with_room_for_equipment(site, placed, ends) if to_scale else placed)
        return Layout("map", points, _parallel_bends(points, ends))
    if count <= _LARGEST_GRID and (drawn := grid_layout(count, ends)):
        return Layout("grid", *drawn)
    points = _parted(stress_layout(count, ends))
    return Layout("spread", points, _parallel_bends(points, ends))


def _on_the_map(site: Site) -> dict[int, complex]:
    """The nodes that have a longitude and latitude, in Mercator's projection."""
    places = [(i, n.longitude, n.latitude) for i, n in enumerate(site.nodes)]
    known = [
        (i, east, north) for i, east, north in places if east is not None and north is not None
    ]
    return {
        index: complex(
            math.radians(math.remainder(east - known[0][1], 360)),
            -math.asinh(math.tan(math.radians(north))),
        )
        for index, east, north in known
    }


def _with_room_for_equipment(
    site: Site, points: np.ndarray, ends: list[tuple[int, int]]
) -> np.ndarray:
    """Draws out each valve or station, which on a map has no length, along the line through it."""
    pipes = [pair for pair, link in zip(ends, site.links, strict=True) if link.kind == "pipe"]
    if not pipes:
        return points
    room = _ROOM * np.median([abs(points[last] - points[first]) for first, last in pipes])
    away = np.zeros(len(points), complex)
    for first, last in pipes:
        away[first] += points[last] - points[first]
        away[last] += points[first] - points[last]
    moved = points.copy()
    for first, last in sorted(set(ends) - set(pipes)):
        if abs(moved[last] - moved[first]) < room:
            onward = np.exp(1j * np.angle(away[last] - away[first]))
            back = 0.5 if away[first] and away[last] else float(not away[first])
            moved[first] -= back * room * onward
            moved[last] = moved[first] + room * onward
    return moved


def _parted(points: np.ndarray) -> list[complex]:
    """Scales into a square of side 1,000, and sets coincident nodes round a small circle."""
    points = points - complex(points.real.min(), points.imag.min())
    points *= 1000 / (max(points.real.max(), points.imag.max()) or 1)
    together = defaultdict(list)
    for index, point in enumerate(points.round(1)):
        together[point].append(index)
    for group in together.values():
        if len(group) > 1:
            points[group] += 2 * np.exp(2j * np.pi * np.arange(len(group)) / len(group))
    return points.tolist()


def _parallel_bends(points: list[complex], ends: list[tuple[int, int]]) -> list[list[complex]]:
    """Fans out the links that join the same two nodes."""
    between = defaultdict(list)
    for link, (start, end) in enumerate(ends):
        between[min(start, end), max(start, end)].append(link)
    bends: list[list[complex]] = [[] for _ in ends]
    for (first, second), links in between.items():
        if len(links) == 1:
            continue
        span = points[second] - points[first]
        for lane, link in enumerate(links):
            aside = 0.3j * (lane - (len(links) - 1) / 2)
            way = [points[first] + span * (along + aside) for along in (0.2, 0.8)]
            bends[link] = way if ends[link][0] == first else way[::-1]
    return bends
