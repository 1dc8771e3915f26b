"""From a message to readings in SI, each with its time and quality. No socket, clock or file."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from layers.data import payloads
from layers.data.payloads.plain import NUMBER
from layers.data.payloads.routes import Route, Routes, Target, sparkplug_filters
from layers.data.payloads.sample import MOST_BYTES, Sample, Unreadable
from layers.data.readings import Quality, Reading, Reject, excerpt
from twin.quality import state_of
from twin.site import Site
from twin.site.mapping import SPARKPLUG
from twin.times import find_zone, parse_time

if TYPE_CHECKING:
    from layers.data.payloads.sparkplug import SparkplugHost

FUTURE_NS = 5 * 60 * 10**9
_LAST_STORABLE_NS = 9_200_000_000 * 10**9
_TAGS_NAMED = 5


class Matched(NamedTuple):
    """The samples of a message that feed a sensor, those that do not, and what else is wrong."""

    found: list[tuple[Sample, Target]]
    unmapped: list[Sample]
    faults: list[Unreadable]


class Decoder:
    """The only thing that it remembers is what Sparkplug nodes said in their births."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._zone = find_zone(site.timezone)
        self._routes = Routes(site)

    @cached_property
    def sparkplug(self) -> SparkplugHost:
        from layers.data.payloads.sparkplug import SparkplugHost

        return SparkplugHost(sparkplug_filters(self._site))

    def decode(
        self, topic: str, payload: bytes, received_ns: int, retained: bool = False
    ) -> tuple[list[Reading], list[Reject]]:
        """One bad value does not spoil the others. There is one reject for each kind of fault."""
        found, unmapped, faults = self.match(topic, payload, received_ns)
        readings = self.readings(found, received_ns, retained, faults)
        if not faults and not unmapped:
            return readings, []
        if unmapped:
            faults.append(self.why_unmapped(topic, unmapped))
        place, start = excerpt(topic.encode()), excerpt(payload)
        details = {fault.reason: excerpt(str(fault).encode(errors="replace")) for fault in faults}
        return readings, [Reject(r, place, text, start, received_ns) for r, text in details.items()]

    def match(self, topic: str, payload: bytes, received_ns: int) -> Matched:
        matched = Matched([], [], [])
        try:
            if len(payload) > MOST_BYTES:
                size = f"the payload has {len(payload):,} bytes, and the limit is {MOST_BYTES:,}"
                raise Unreadable(size, "too_large")
            if topic.startswith(SPARKPLUG):
                self._match_sparkplug(topic, payload, received_ns, matched)
            else:
                self._match_text(self._routes.find(topic), payloads.parse(payload), matched)
        except Unreadable as fault:
            matched.faults.append(fault.with_traceback(None))
        return matched

    def readings(
        self,
        found: Iterable[tuple[Sample, Target]],
        received_ns: int,
        retained: bool,
        faults: list[Unreadable],
    ) -> list[Reading]:
        """The samples as readings. Those that cannot be are added to `faults`."""
        readings = []
        stamp, time_ns = None, received_ns
        for sample, target in found:
            sensor = target.sensor
            try:
                if sample.time is not stamp:
                    stamp, time_ns = sample.time, self._time(sample.time, received_ns, sensor.id)
                value = _si_value(sample.value, target)
            except Unreadable as fault:
                faults.append(fault.with_traceback(None))
                continue
            if time_ns > received_ns + FUTURE_NS:
                quality = Quality.FUTURE
            elif retained and stamp is None:
                quality = Quality.RETAINED
            elif value is None or not sample.good:
                quality = Quality.BAD
            elif not sensor.is_possible(value):
                quality = Quality.IMPOSSIBLE
            else:
                quality = Quality.HISTORICAL if sample.historical else Quality.GOOD
            readings.append(Reading(sensor.id, time_ns, value, quality))
        return readings

    def why_unmapped(self, topic: str, samples: list[Sample]) -> Unreadable:
        route = self._routes.find(topic)
        tags = [repr(sample.names[0][:200]) for sample in samples[:_TAGS_NAMED] if sample.names[0]]
        more = f" and {len(samples) - _TAGS_NAMED} more" if len(samples) > _TAGS_NAMED else ""
        if route.by_tag or topic.startswith(SPARKPLUG):
            detail = f"no sensor on this topic has the tag {', '.join(tags)}{more}"
            detail = detail if tags else "the value has no tag to tell which sensor it is for"
        elif self._routes.is_standard(topic):
            detail = f"the site has no sensor {topic.split('/', 3)[3]!r}"
        else:
            detail = "no sensor has this topic"
        return Unreadable(detail, "unknown_sensor")

    def _match_text(self, route: Route, content: Any, matched: Matched) -> None:
        for paths, target in route.by_path:
            if sample := paths.sample(target.sensor.path or "", content):
                matched.found.append((sample, target))
        if route.by_path and not route.by_tag:
            if not matched.found:
                wanted = ", ".join(repr(t.sensor.path) for _, t in route.by_path[:_TAGS_NAMED])
                raise Unreadable(f"the payload has nothing at {wanted}", "path_not_found")
        elif not matched.found:
            samples = payloads.samples_in(content)
            if route.names_the_sensor and isinstance(content, dict) and "value" in content:
                samples = [samples[0]._replace(names=("",))] if len(samples) == 1 else samples
            _match_tags(route, samples, matched)
        else:
            # The paths account for the message, so the rest of it is not held against it.
            try:
                _match_tags(route, payloads.samples_in(content), Matched(matched.found, [], []))
            except Unreadable:
                return

    def _match_sparkplug(self, topic: str, payload: bytes, now_ns: int, matched: Matched) -> None:
        by_topic, unknown = self.sparkplug.read(topic, payload, now_ns)
        for source, samples in by_topic.items():
            _match_tags(self._routes.find(source), samples, matched)
        if "DEATH/" in topic:
            matched.unmapped.clear()
        if unknown:
            detail = f"{unknown} metrics have an alias that no birth has named"
            raise Unreadable(detail, "unknown_alias")

    def _time(self, stamp: Any, received_ns: int, sensor: str) -> int:
        if stamp is None:
            return received_ns
        try:
            if isinstance(stamp, dict | list):
                raise ValueError("the time is not a number or text")
            time_ns = parse_time(stamp, self._zone, received_ns)
            if time_ns > _LAST_STORABLE_NS:
                raise ValueError("the time is past the year 2260")
        except ValueError as error:
            raise Unreadable(f"{sensor}: {error}", "bad_time") from None
        return time_ns


def _match_tags(route: Route, samples: list[Sample], matched: Matched) -> None:
    for sample in samples:
        if len(sample.names) == 1:
            targets = route.by_tag.get(sample.names[0], [])
        else:
            targets = [t for name in {*sample.names} if name for t in route.by_tag.get(name, [])]
        for target in targets:
            matched.found.append((sample, target))
        if not targets:
            matched.unmapped.append(sample)


def _si_value(sent: Any, target: Target) -> float | None:
    """None if the device sent something in place of a number."""
    sensor = target.sensor
    scale, offset = (sensor.scale, sensor.offset) if target.scaled else (1.0, 0.0)
    if isinstance(sent, dict | list):
        raise Unreadable(f"{sensor.id}: the value is a list or an object: map it with `path`")
    has_states = sensor.measures in ("status", "opening")
    if isinstance(sent, str) and has_states and sent.strip().lower() in ("true", "false"):
        sent = sent.strip().lower() == "true"
    if sent is None or (isinstance(sent, str) and not NUMBER.fullmatch(sent)):
        state = state_of(sent) if sent and has_states else None
        # A valve in transit is at no known opening.
        return state if sensor.measures == "status" or state in (0, 1) else None
    if isinstance(sent, bool) and (scale, offset) == (1, 0):
        return float(sent) if has_states else None
    try:
        value = sensor.unit.to_si(float(sent) * scale + offset)
    except OverflowError:
        return None
    return value if abs(value) < 1e300 else None
