"""Which pipe has ruptured: the readings of the gauges around, against each hole's decompression.

The gauge that falls furthest does not say on which side of it the hole is. The next gauges do, by
when and how far they follow. Place, size and onset are unknown, and are summed over.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin.rupture.balance import Loss, Scene
from twin.rupture.decompression import Decompression
from twin.rupture.sections import Section, area
from twin.site import Pipe
from twin.units import GRAVITY

_MOST_PIPES, _MOST_READINGS, _ONSETS = 16, 8, 32
_FLOOR, _SHARE, _ECHO = 0.005, 0.08, 0.03
"""The model's error at a gauge: a share of the pressure, a share of its fall, and a share of the
deepest fall, for the waves that so coarse a model does not follow."""
_DEGREES_OF_FREEDOM = 4
"""Of Student's t, so that one wild gauge cannot decide."""
_FULL_BORE_ODDS = 4.0
_FASTEST = 20.0
"""m/s. Over a short pipe, the gauges' offsets would imply any flow."""


class Location(NamedTuple):
    """`pipes` are by falling probability."""

    pipes: dict[str, float]
    onset: float


class Locator:
    """Made when a rupture is found. It can judge readings for `horizon` seconds from the fall."""

    def __init__(self, scene: Scene, loss: Loss, horizon: float) -> None:
        sections, site = scene.sections, scene.network.site
        own = scene.network.station(loss.post) & sections.posts
        posts = sorted(own) + [post for post in loss.beside if post not in own]
        ways = [way.length for post in posts for way in sections.around[post]]
        travel = max(ways, default=0.0) / (2 * scene.sound)
        # The window may have begun after the first of the fall, so the baseline is from before it.
        earliest = loss.start - travel - site.scan_interval
        self._onsets = np.linspace(earliest, scene.now, _ONSETS)
        self._baseline = earliest if scene.reading(loss.post, earliest) else loss.start
        self.until = loss.start + horizon
        stretches = [stretch for post in posts for stretch in sections.stretches[post]]
        stretches.sort(key=lambda stretch: stretch.distance)
        pipes = list({s.pipe.id: s.pipe for s in stretches}.values())[:_MOST_PIPES]
        self._widest = max(pipes, key=lambda pipe: pipe.diameter)
        flows = _flows_before(scene, self._baseline)
        span = self.until - earliest
        self._model = Decompression(scene.network, loss.post, pipes, flows, scene.sound, span)
        self._names = np.array([hole.pipe for hole in self._model.holes])
        largest = max(hole.size for hole in self._model.holes)
        self._prior = np.log(
            [h.length * (_FULL_BORE_ODDS if h.size == largest else 1.0) for h in self._model.holes]
        )

    def locate(self, scene: Scene) -> Location:
        score = np.tile(self._prior, (_ONSETS, 1))
        posts = sorted(scene.sections.posts & self._model.least.keys())
        readings = {post: read for post in posts if (read := scene.reading(post, self._baseline))}
        deepest = max((change.fall / change.before for _, change in readings.values()), default=0)
        floor = _FLOOR + _ECHO * deepest
        for post, (gauge, change) in readings.items():
            score += self._log_likelihood(scene, post, gauge, change.before, floor)
        weight = np.exp(score - score.max())
        weight /= weight.sum()
        by_hole = weight.sum(axis=0)
        pipes = {str(name): float(by_hole[self._names == name].sum()) for name in set(self._names)}
        ranked = dict(sorted(pipes.items(), key=lambda item: (-item[1], item[0])))
        return Location(ranked, float(weight.sum(axis=1) @ self._onsets))

    def _log_likelihood(
        self, scene: Scene, node: str, gauge: str, before: float, floor: float
    ) -> np.ndarray:
        """By onset and hole. A gauge's errors are alike, so many readings count as a few."""
        trace = scene.instruments.traces[gauge]
        readings = trace.after(self._baseline)
        if (known := scene.instruments.known_until(gauge, scene.now)) > trace.time:
            readings.append((known, trace.values[-1]))
        readings = [(time, value) for time, value in readings if time <= self.until]
        readings = readings[:: -max(len(readings) // _MOST_READINGS, 1)]
        total = np.zeros((_ONSETS, len(self._prior)))
        noise = scene.instruments.noise(gauge, before) / (2 * before)
        for time, value in readings:
            least, most = self._bounds(scene, node, time, before)
            fall = 1 - value / before
            expected = np.clip(fall, least, most)
            sigma = math.hypot(floor, noise) + _SHARE * (abs(fall) + np.abs(expected)) / 2
            squares = ((fall - expected) / sigma) ** 2
            total -= (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares / _DEGREES_OF_FREEDOM)
        return total / max(len(readings) / 4, 1.0)

    def _bounds(
        self, scene: Scene, node: str, time: float, before: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """A wave that reaches a supply lowers its pressure, raises its flow, or does part of each.
        So its meter narrows the fall, unless the meter is at the top of its range."""
        model, instruments = self._model, scene.instruments
        steps = np.maximum((time - self._onsets) / model.step, 0.0)
        first, part = steps.astype(int), steps[:, None] % 1

        def at_time(table: np.ndarray) -> np.ndarray:
            return table[first] * (1 - part) + table[first + 1] * part

        least, most = at_time(model.least[node]), at_time(model.most[node])
        for name, (at, sign) in instruments.meters.items():
            if at != node or node not in model.surge or not instruments.is_reporting(name, time):
                continue
            trace = instruments.traces[name]
            if change := trace.change(self._baseline, time):
                surge = -sign * change.fall * instruments.kilograms(name, before) / before
                # Before the wave comes, fall and flow are related as in a sound wave.
                sonic = _FLOOR / scene.sound * area(scene.sections.widest(node) or self._widest)
                most = most - surge * (most + _FLOOR) / (at_time(model.surge[node]) + sonic)
                pinned = change.after > 1.5 * change.before and not trace.is_moving(time)
                least = np.minimum(least, most) if pinned else most
        return least, most


def _flows_before(scene: Scene, time: float) -> dict[str, float]:
    """Each pipe's flow over its pressure, where both ends have a gauge. Others count as still."""
    site, flows = scene.network.site, {}
    for pipe in (link for link in site.links if isinstance(link, Pipe)):
        ends = [scene.sections.owner.get(end) for end in (pipe.from_node, pipe.to_node)]
        readings = [scene.reading(end, time) for end in ends if end]
        if ends[0] == ends[1] or len(readings) < 2 or not (readings[0] and readings[1]):
            continue
        first, second = (site.nodes[site.node_index[end or ""]] for end in ends)
        way = next(way for way in scene.sections.around[first.id] if way.post == second.id)
        if way.resistance > 1.2 * Section("").through(pipe).resistance:
            continue
        lift = math.exp(GRAVITY * (second.elevation - first.elevation) / scene.sound**2)
        squares = 1 - (readings[1][1].before * lift / readings[0][1].before) ** 2
        flow = math.sqrt(abs(squares) / max(way.resistance, 1e-9)) / scene.sound
        flows[pipe.id] = math.copysign(min(flow, _FASTEST * area(pipe) / scene.sound**2), squares)
    return flows
