"""Whether a fall in pressure is a rupture: a gas balance over the pipes around it.

Operations move gas about, but lose none. A compressor that trips or a valve that moves raises the
pressure on one side as it lowers the other, and a delivery that starts is metered, or small beside
what the pipe can carry. So a rupture needs all of these, over one window of time:

1. A post's pressure has fallen by `LEAST_FALL`.
2. The pipes around it lose gas faster than operations could draw it, and neither the meters nor
   a rise beyond a station account for that.
3. Without that post's own station, whose transmitter may be under calibration or whose RTU may
   have just come back, the neighbours still lose a fair part of what so low a pressure would draw
   from them: their own pressure falls, or a supply surges. A delivery at the post that fails as
   the pressure goes on falling counts too, since neither of those faults does that.

A post's loss is V Δp / c², with c the isothermal speed of sound and V the volume of its pipes as
far as a change can have spread. This is a lower bound, since the hole itself is not at a gauge.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from twin.rupture.instruments import Instruments
from twin.rupture.sections import Network, Section, Sections, area, friction_factor
from twin.rupture.traces import Change

LEAST_FALL = 0.04
"""A share of the absolute pressure."""
_USUAL_VELOCITY = 10.0
"""m/s. A pipe's usual flow is taken at this, whatever the site file's offtakes say."""
_GROSS = 1.5
"""The least loss, in usual flows: operations can at most stop or start the flow that there is."""
_AGREEMENT_FALLING, _AGREEMENT_STEP = 0.25, 0.6
"""The neighbours' least share of the draw. A rupture's pressure goes on falling, while a faulty
reading steps and stays, so a single step needs the stronger backing."""
_GAIN_WEIGHT = 1.5
"""Gains count for more than losses, as the two sides of a station are not polled together."""
_HELD_APART = 0.1
"""Two sides whose pressures differ by this share would give a gross flow if they were joined."""
_SUPPLY_FALL = 0.2
"""Up to this share, a fall at a supply that does not surge is the supply's own doing."""
_FIRST_STEP = 0.15
_FOLLOWS = 0.2
"""A post that has fallen this share as far as the deepest is taken to be falling with it."""
_NEAR = 2000.0
_ZERO_BAND = 0.01


class Loss(NamedTuple):
    """A rupture's evidence. `rate` is in kg/s. `witnesses` are the neighbours' sensors.

    The posts `beside` it have fallen nearly as far, so the hole may be in their pipes instead.
    """

    post: str
    beside: list[str]
    start: float
    rate: float
    witnesses: list[str]


@dataclass(frozen=True)
class Scene:
    """What is known at `now`. `gauges` has each post's sensors, and `sound` is c in m/s."""

    network: Network
    sections: Sections
    instruments: Instruments
    gauges: Mapping[str, Sequence[str]]
    sound: float
    now: float

    def reading(self, post: str, start: float) -> tuple[str, Change] | None:
        """A post's change since `start`, by its middle gauge, or of two the one that fell more."""
        traces = self.instruments.traces
        changes = [(g, c) for g in self.gauges[post] if (c := traces[g].change(start, self.now))]
        changes.sort(key=lambda pair: pair[1].fall)
        return changes[len(changes) // 2] if changes else None


class Balance:
    """The balance around one post, from `start` until now."""

    def __init__(self, scene: Scene, post: str, start: float) -> None:
        self._scene, self._post, self._start = scene, post, start
        self._own = scene.network.station(post)
        self._read: dict[str, tuple[str, Change]] = {}
        self._beyond_station: set[str] = set()
        self._surveyed = {post}
        self._survey()

    def rupture(self) -> Loss | None:
        scene, post = self._scene, self._post
        if post not in self._read or scene.sections.widest(post) is None:
            return None
        depth = self._depth(post)
        deeper = {other for other in self._read if self._depth(other) > depth}
        if depth < LEAST_FALL or any(self._is_linked(other) for other in deeper):
            return None
        # Each term is a sensor's share of the loss, by the node that it stands at.
        terms = [(p, self._read[p][0], self._linepack_loss(p)) for p in self._read]
        terms += self._metered_losses()
        hollow = self._hollow(deeper)
        terms = [term for term in terms if term[2] < 0 or self._post_at(term[0]) in hollow]
        if depth < _SUPPLY_FALL and self._supply_gave_way(terms):
            return None
        allowance = self._unmetered_allowance()
        rate = sum(loss for *_, loss in terms) - allowance
        others = [term for term in terms if term[2] < 0 or self._can_witness(term[0])]
        backing = sum(loss for *_, loss in others) - allowance
        # A small branch that only follows its main line down is judged by the main line's flow.
        fallen = [p for p in hollow if p in self._read and self._depth(p) >= _FOLLOWS * depth]
        shares = [max(self._linepack_loss(p), 1e-9) for p in fallen]
        gross = fmean(map(self._gross_flow, fallen), shares)
        if (falling := self._is_still_falling()) and any(loss > 0 for *_, loss in others):
            starved = self._starved()
            rate, backing = rate + starved, backing + starved
        if rate < gross or backing < self._backing_needed(gross, falling):
            return None
        others.sort(key=lambda term: -term[2])
        beside = [p for p in sorted(fallen) if self._is_linked(p) and self._depth(p) > depth / 2]
        return Loss(post, beside, self._start, rate, [name for _, name, loss in others if loss > 0])

    def _survey(self) -> None:
        """Reads the posts outward for as long as they have moved, and sound can have come."""
        scene = self._scene
        reach = scene.sound * (scene.now - self._start + scene.network.site.scan_interval)
        waiting, seen = [(self._post, 0.0)], self._surveyed
        for post, distance in waiting:
            if reading := scene.reading(post, self._start):
                self._read[post] = reading
            moved = reading is None or bool(self._movement(post)) or post in self._own
            for section in scene.sections.around[post] if moved and distance <= reach else ():
                if section.post not in seen:
                    seen.add(section.post)
                    waiting.append((section.post, distance + section.length))
                    if section.controlled or post in self._beyond_station:
                        self._beyond_station.add(section.post)

    def _hollow(self, deeper: set[str]) -> set[str]:
        """The posts that the hole can have drawn on: those that fell with it, and the next ones.

        One that has fallen further, or beyond one that has not fallen, has a cause of its own.
        """
        hollow, waiting = {self._post}, [self._post]
        for post in waiting:
            if post in self._own or post not in self._read or self._movement(post) > 0:
                further = {way.post for way in self._scene.sections.around[post]} - hollow - deeper
                hollow |= further
                waiting += [other for other in further if other in self._surveyed]
        return hollow

    def _movement(self, post: str) -> float:
        """The fall in Pa beyond what noise can do. A rise is negative."""
        gauge, change = self._read[post]
        noise = self._scene.instruments.noise(gauge, change.before)
        return math.copysign(max(abs(change.fall) - noise, 0.0), change.fall)

    def _depth(self, post: str) -> float:
        return self._movement(post) / self._read[post][1].before

    def _is_linked(self, other: str) -> bool:
        """Whether a post is next to this one, and has pipes to be ruptured."""
        sections = self._scene.sections
        beside = any(section.post == other for section in sections.around[self._post])
        return beside and sections.widest(other) is not None

    def _linepack_loss(self, post: str) -> float:
        gauge, change = self._read[post]
        loss = self._movement(post) * self._capacity(post, change.span) / change.span
        if loss <= 0:
            return _GAIN_WEIGHT * loss if post in self._beyond_station else 0.0
        if any(self._may_have_crossed(post, way) for way in self._scene.sections.around[post]):
            return 0.0
        # What it was losing already is the doing of operations, up to what they can do.
        trace = self._scene.instruments.traces[gauge]
        if earlier := trace.change(2 * self._start - self._scene.now, self._start):
            trend = max(earlier.fall, 0.0) * self._capacity(post, change.span) / earlier.span
            loss -= min(trend, self._usual_flow(post) / 2, loss)
        return loss

    def _capacity(self, post: str, span: float) -> float:
        """kg/Pa. A change spreads as sound at first, and later as friction lets it diffuse."""
        sound, volume = self._scene.sound, 0.0
        for pipe, distance, length in self._scene.sections.stretches[post]:
            diffusivity = sound**2 * pipe.diameter / (friction_factor(pipe) * _USUAL_VELOCITY)
            reach = min(sound * span / 2, math.sqrt(diffusivity * span))
            volume += area(pipe) * min(max(reach - distance, 0.0), length)
        return volume / sound**2

    def _may_have_crossed(self, post: str, way: Section) -> bool:
        """Whether the gas may have gone through a station to a lower pressure, unmeasured."""
        if not way.controlled or way.post not in self._read:
            return False
        scene, (gauge, change) = self._scene, self._read[post]
        far_gauge, far = self._read[way.post]
        if far.before > (1 - _HELD_APART) * change.before:
            return False
        if way.length > _NEAR and self._movement(way.post) < 0:
            return True  # So far off, the rise shows little of the gas that came.
        readings = scene.instruments.traces[gauge].after(self._start)
        fell = next(time for time, value in readings if change.before - value > change.fall / 4)
        shown = fell + 2 * way.length / scene.sound
        return scene.instruments.known_until(far_gauge, scene.now) < shown

    def _meter_changes(self) -> Iterator[tuple[str, str, float, bool]]:
        """Each meter's node and name, the kg/s more that enters or less that leaves, and whether
        gas enters there. A gain that may have come slowly is spread over its time."""
        scene, window = self._scene, self._scene.now - self._start
        for name, (node, sign) in scene.instruments.meters.items():
            post, trace = self._post_at(node), scene.instruments.traces.get(name)
            if post is None or not trace or not (change := trace.change(self._start, scene.now)):
                continue
            more = sign * (trace.mean(self._start, scene.now) - change.before)
            more = min(more, -sign * change.fall)  # The line may not have shown a late draw yet.
            noise = scene.instruments.noise(name, change.before)
            more = math.copysign(max(abs(more) - noise, 0.0), more)
            more *= scene.instruments.kilograms(name, self._read[post][1].after)
            more *= window / change.span if more > 0 else 1.0
            yield node, name, more, sign * change.after > 0 and sign * change.before >= 0

    def _metered_losses(self) -> list[tuple[str, str, float]]:
        """More gas in is a loss, unless it packs the line. Less out is none: meters fail to 0."""
        return [
            (node, name, more)
            for node, name, more, supplies in self._meter_changes()
            if more < 0 or (supplies and self._movement(self._post_at(node) or "") >= 0)
        ]

    def _post_at(self, node: str) -> str | None:
        """The post in this balance to which a supply or delivery belongs."""
        owner = self._scene.sections.owner
        for near in (node,) if node in owner else sorted(self._scene.network.station(node)):
            if owner.get(near) in self._read:
                return owner[near]
        return None

    def _unmetered_allowance(self) -> float:
        """Any one delivery that has no meter may have doubled."""
        scene = self._scene
        metered = {
            node
            for name, (node, _) in scene.instruments.meters.items()
            if scene.instruments.is_reporting(name, scene.now)
        }
        nodes = [node for node in scene.network.site.nodes if node.offtake]
        offtakes = [n.offtake for n in nodes if n.id not in metered and self._post_at(n.id)]
        return max((abs(offtake or 0.0) for offtake in offtakes), default=0.0)

    def _supply_gave_way(self, terms: Sequence[tuple[str, str, float]]) -> bool:
        site, meters = self._scene.network.site, self._scene.instruments.meters
        held = {node for node in self._own if site.nodes[site.node_index[node]].pressure}
        surges = (node in held and name in meters and loss > 0 for node, name, loss in terms)
        return bool(held) and not any(surges)

    def _can_witness(self, node: str) -> bool:
        """Transmitters that lose power together all read zero, so none of those counts."""
        if node in self._own or (self._post_at(node) == self._post and node in self._read):
            return False
        if node not in self._read:
            return True
        change, atmosphere = self._read[node][1], self._scene.network.site.atmosphere
        return change.after > atmosphere + _ZERO_BAND * (change.before - atmosphere)

    def _level(self, post: str) -> float:
        """The working pressure at a post. It may itself have been shut in and drawn down."""
        ways = self._scene.sections.around[post]
        posts = [post, *(way.post for way in ways if not way.steps and way.post in self._read)]
        return max(self._read[each][1].before for each in posts)

    def _usual_flow(self, post: str) -> float:
        widest = self._scene.sections.widest(post)
        density = self._level(post) / self._scene.sound**2
        return density * _USUAL_VELOCITY * area(widest) if widest else 0.0

    def _draw(self, post: str, pressure: float) -> float | None:
        """The most that a section would carry steadily to this post, were it at `pressure`."""
        squares = max(self._level(post) ** 2 - pressure**2, 0.0)
        ways = [way.resistance for way in self._scene.sections.around[post] if way.resistance]
        return math.sqrt(squares / min(ways)) / self._scene.sound if ways else None

    def _gross_flow(self, post: str) -> float:
        """A long section cannot carry even the usual flow, so less is asked of it."""
        return min(_GROSS * self._usual_flow(post), self._draw(post, 0.0) or math.inf)

    def _is_still_falling(self) -> bool:
        """Whether it took more than one reading to get where it is.

        A slight fall before a great step may have been that of operations, and does not count.
        """
        gauge, change = self._read[self._post]
        margin = max(change.fall / 50, 2 * self._scene.instruments.noise(gauge, change.before))
        levels = (value for _, value in self._scene.instruments.traces[gauge].after(self._start))
        highest = change.before - max(margin, _FIRST_STEP * change.fall)
        return any(change.after + margin < level < highest for level in levels)

    def _starved(self) -> float:
        """The gas that deliveries here no longer get, and that ought to have packed the line."""
        changes = self._meter_changes()
        return sum(
            more
            for node, _, more, supplies in changes
            if node in self._own and more > 0 and not supplies
        )

    def _backing_needed(self, gross: float, falling: bool) -> float:
        draw = self._draw(self._post, self._read[self._post][1].after) or 0.0
        # A short section would draw more than its neighbour's own pipes can give.
        draw = min(max(draw, gross / 2), 2 * gross)
        return draw * (_AGREEMENT_FALLING if falling else _AGREEMENT_STEP)
