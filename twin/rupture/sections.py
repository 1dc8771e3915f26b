"""The network as its pressure gauges see it.

Every stretch of pipe belongs to the nearest node with a gauge that is reporting, a *post*. A
*section* is the way from one post to the next.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from twin.site import Compressor, Link, Pipe, Regulator, Site, Valve

_USUAL_REYNOLDS = 1e7


def area(pipe: Pipe) -> float:
    return math.pi * pipe.diameter**2 / 4


def friction_factor(pipe: Pipe) -> float:
    """Darcy's, by Haaland's formula at a Reynolds number usual in transmission."""
    if pipe.friction_factor:
        return pipe.friction_factor
    relative = (pipe.roughness or 0.0) / pipe.diameter
    return (1.8 * math.log10((relative / 3.7) ** 1.11 + 6.9 / _USUAL_REYNOLDS)) ** -2


class Section(NamedTuple):
    """The way to a `post`. Steady flow m along it needs p₁² − p₂² = resistance c² m²."""

    post: str
    length: float = 0.0
    resistance: float = 0.0
    controlled: bool = False
    """It leads through a valve, regulator or compressor, which may hold its two ends apart."""
    steps: bool = False
    """It leads through a regulator or compressor, to another working pressure."""

    def through(self, link: Link) -> Section:
        if not isinstance(link, Pipe):
            steps = self.steps or isinstance(link, Regulator | Compressor)
            controlled = self.controlled or steps or isinstance(link, Valve)
            return self._replace(controlled=controlled, steps=steps)
        resistance = friction_factor(link) * link.length / (link.diameter * area(link) ** 2)
        return self._replace(
            length=self.length + link.length, resistance=self.resistance + resistance
        )


class Stretch(NamedTuple):
    """The part of a pipe that belongs to a post: `length` metres, beginning `distance` from it."""

    pipe: Pipe
    distance: float
    length: float


class Network:
    """The links at each node."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._links_at: dict[str, list[tuple[Link, str]]] = defaultdict(list)
        for link in site.links:
            self._links_at[link.from_node].append((link, link.to_node))
            self._links_at[link.to_node].append((link, link.from_node))

    def links_at(self, node: str) -> list[tuple[Link, str]]:
        """Each with the node at its other end."""
        return self._links_at[node]

    def station(self, node: str) -> set[str]:
        """The nodes that no pipe separates from this one. They may share an RTU."""
        return {other for other, _ in itertools.takewhile(lambda x: not x[1], self.outward(node))}

    def outward(self, node: str) -> Iterator[tuple[str, float]]:
        """Every node that is joined to this one, nearest first, with its distance by pipe."""
        seen, waiting = set(), [(0.0, node)]
        while waiting:
            distance, here = heapq.heappop(waiting)
            if here not in seen:
                seen.add(here)
                yield here, distance
                for link, there in self._links_at[here]:
                    length = link.length if isinstance(link, Pipe) else 0.0
                    heapq.heappush(waiting, (distance + length, there))


class Sections:
    """`owner` has the post of each node, `around` the sections and `stretches` the pipes of each
    post. A gauge says nothing of the pressure beyond a regulator, compressor or closed valve."""

    def __init__(self, network: Network, posts: Collection[str]) -> None:
        self.posts = frozenset(posts)
        ways = _nearest_posts(network, sorted(posts))
        self.owner = {node: way.post for node, way in ways.items()}
        self.around: dict[str, list[Section]] = {post: [] for post in posts}
        self.stretches: dict[str, list[Stretch]] = {post: [] for post in posts}
        for link in network.site.links:
            if link.from_node in ways and link.to_node in ways:
                ends = ways[link.from_node], ways[link.to_node]
                self._add(link, *ends)
                self._add(link, *reversed(ends))

    def _add(self, link: Link, near: Section, far: Section) -> None:
        if isinstance(link, Pipe):
            own = (link.length + far.length - near.length) / 2
            if own > 0:
                self.stretches[near.post].append(Stretch(link, near.length, own))
        if near.post != far.post:
            way = near.through(link)
            self.around[near.post].append(
                Section(
                    far.post,
                    way.length + far.length,
                    way.resistance + far.resistance,
                    way.controlled or far.controlled,
                    way.steps,
                )
            )

    def widest(self, post: str) -> Pipe | None:
        pipes = (stretch.pipe for stretch in self.stretches[post])
        return max(pipes, key=lambda pipe: pipe.diameter, default=None)


def _nearest_posts(network: Network, posts: list[str]) -> dict[str, Section]:
    order = itertools.count()
    waiting = [(0.0, next(order), post, Section(post)) for post in posts]
    ways: dict[str, Section] = {}
    while waiting:
        *_, node, way = heapq.heappop(waiting)
        if node in ways:
            continue
        ways[node] = way
        for link, there in network.links_at(node):
            shut = isinstance(link, Valve) and not link.open
            if there not in ways and not shut and not isinstance(link, Regulator | Compressor):
                further = way.through(link)
                heapq.heappush(waiting, (further.length, next(order), there, further))
    return ways
