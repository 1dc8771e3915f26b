"""Which topics a site listens to, and which sensors each topic and tag feed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from layers.data import topics
from layers.data.payloads.by_path import Paths
from twin.site import Site
from twin.site.mapping import SPARKPLUG
from twin.site.sensors import Sensor

_MOST_ROUTES = 5000


class Target(NamedTuple):
    """A sensor, and whether its `scale` and `offset` apply to what comes this way."""

    sensor: Sensor
    scaled: bool


@dataclass(slots=True)
class Route:
    """What one topic carries. A value that has no name goes by the tag ""."""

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

    def find(self, topic: str) -> Route:
        if (route := self._known.get(topic)) is None:
            if len(self._known) > _MOST_ROUTES + len(self._own):
                self._known.clear()
            route = self._known[topic] = self._work_out(topic)
        return route

    def is_standard(self, topic: str) -> bool:
        return topic.startswith(self._batch_topic + "/")

    def _work_out(self, topic: str) -> Route:
        route = Route()
        filters = [topic, *(text for text in self._wild if topics.matches(text, topic))]
        mapped = [sensor for text in filters for sensor in self._mapped.get(text, [])]
        for sensor in mapped:
            target = Target(sensor, scaled=True)
            if sensor.path:
                route.by_path.append((Paths.of(sensor), target))
            else:
                route.by_tag.setdefault(sensor.tag or sensor.id, []).append(target)
        untagged = [sensor for sensor in mapped if not sensor.tag and not sensor.path]
        if len(untagged) == 1:
            route.by_tag[""] = [Target(untagged[0], scaled=True)]
        if topic == self._batch_topic:
            route.by_tag |= {s.id: [Target(s, scaled=False)] for s in self._site.sensors}
        elif own := self._own.get(topic):
            route.by_tag[""] = route.by_tag[own.id] = [Target(own, scaled=False)]
            route.names_the_sensor = True
        return route
