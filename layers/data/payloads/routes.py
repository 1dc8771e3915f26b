"""Which topics a site listens to, and which sensors each topic and tag feed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from layers.data import topics
from layers.data.payloads.by_path import Paths
from layers.data.payloads.keys import plain
from layers.data.payloads.layout import Claims
from layers.data.payloads.surroundings import Surroundings
from twin.site import Site
from twin.site.mapping import SPARKPLUG, parse_path, parse_source
from twin.site.sensors import Sensor

_MOST_ROUTES = 5000


class Target:
    """A sensor as its own `topic` feeds it or, with none given, as the standard topics do."""

    def __init__(self, sensor: Sensor, topic: str = "") -> None:
        self.sensor, self.id, self.unit = sensor, sensor.id, sensor.unit
        self.topic = topic
        self.mapped = mapped = bool(topic)
        self.scale, self.offset = (sensor.scale, sensor.offset) if mapped else (1.0, 0.0)
        self.has_mapping = bool(sensor.topic or sensor.tag)
        self.good = sensor.good_quality if mapped or not sensor.topic else ()
        wanted = parse_source(sensor.source) if mapped and sensor.source else ()
        self.source = [(plain(key), name) for key, name in wanted]

    def is_fed_by(self, source: tuple[tuple[str, str], ...]) -> bool:
        return all(
            any(name == wanted and key in ("", plain(its_key)) for its_key, name in source)
            for key, wanted in self.source
        )


@dataclass(slots=True)
class Route:
    """What one topic carries. A value that has no name goes by the tag ""."""

    around: Surroundings
    by_tag: dict[str, list[Target]] = field(default_factory=dict)
    by_path: list[tuple[Paths, Target]] = field(default_factory=list)
    names_the_sensor: bool = False
    """The topic is a sensor's own, so a `name` or `id` beside the value does not matter."""


def json_filters(site: Site) -> list[str]:
    mapped = [s.topic for s in site.sensors if s.topic and not s.topic.startswith(SPARKPLUG)]
    return topics.disjoint([topics.batch_topic(site.name) + "/#", *mapped])


def sparkplug_filters(site: Site) -> list[str]:
    """A node numbers all its messages in one sequence, so all of them are needed."""
    mapped = [s.topic for s in site.sensors if s.topic and s.topic.startswith(SPARKPLUG)]
    return topics.disjoint("/".join([*_any_type(topic).split("/")[:4], "#"]) for topic in mapped)


def _any_type(sparkplug_topic: str) -> str:
    levels = sparkplug_topic.split("/")
    return "/".join([*levels[:2], "+", *levels[3:]])


class Routes:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._batch_topic = topics.batch_topic(site.name)
        # An id is found as it stands, too: a slash in it need not be escaped.
        self._own = {f"{self._batch_topic}/{s.id}": s for s in site.sensors}
        self._own |= {topics.sensor_topic(site.name, s.id): s for s in site.sensors}
        self._mapped: dict[str, list[Sensor]] = {}
        for sensor in site.sensors:
            if sensor.topic or sensor.tag:
                topic = sensor.topic or self._batch_topic
                topic = _any_type(topic) if topic.startswith(SPARKPLUG) else topic
                self._mapped.setdefault(topic, []).append(sensor)
        self._wild = [text for text in self._mapped if topics.is_wild(text)]
        self._known: dict[str, Route] = {}
        self._surroundings: dict[Claims, Surroundings] = {}

    def find(self, topic: str) -> Route:
        if (route := self._known.get(topic)) is None:
            if len(self._known) > _MOST_ROUTES + len(self._own):
                self._known.clear()
            route = self._known[topic] = self._work_out(topic)
        return route

    def is_standard(self, topic: str) -> bool:
        return topic.startswith(self._batch_topic + "/")

    def _work_out(self, topic: str) -> Route:
        filters = [topic, *(text for text in self._wild if topics.matches(text, topic))]
        mapped = [sensor for text in filters for sensor in self._mapped.get(text, [])]
        own = [self._own[topic]] if topic in self._own else []
        claims = _claims(mapped, self._site.sensors if topic == self._batch_topic else own)
        route = Route(self._surroundings.setdefault(claims, Surroundings(claims)))
        # A Sparkplug node is one sender, whether of births, data or deaths.
        sender = _any_type(topic) if topic.startswith(SPARKPLUG) else topic
        neighbours = [parse_path(sensor.path) for sensor in mapped if sensor.path]
        for sensor in mapped:
            target = Target(sensor, sender)
            if sensor.path:
                route.by_path.append((Paths(sensor, neighbours), target))
            else:
                route.by_tag.setdefault(sensor.tag or sensor.id, []).append(target)
        untagged = [sensor for sensor in mapped if not sensor.tag and not sensor.path]
        if len(untagged) == 1:
            route.by_tag[""] = [Target(untagged[0], sender)]
        if topic == self._batch_topic:
            route.by_tag |= {s.id: [Target(s)] for s in self._site.sensors}
        elif own:
            route.by_tag[""] = route.by_tag[own[0].id] = [Target(own[0])]
            route.names_the_sensor = True
        return route


def _claims(mapped: list[Sensor], by_id: Sequence[Sensor]) -> Claims:
    tags = {sensor.tag or sensor.id for sensor in mapped if not sensor.path}
    # Telegraf's field has its series before it.
    tags |= {re.split("[. ]", tag)[-1] for tag in tags}
    steps = {step for sensor in mapped if sensor.path for step in parse_path(sensor.path)}
    sources = [pair for s in mapped if s.source for pair in parse_source(s.source)]
    return Claims(
        frozenset(tags | {sensor.id for sensor in by_id}),
        frozenset(step for step in steps if isinstance(step, str)),
        frozenset(plain(key) for sensor in (*mapped, *by_id) for key in sensor.ignore_keys),
        frozenset(plain(key) for key, _ in sources if key),
    )
