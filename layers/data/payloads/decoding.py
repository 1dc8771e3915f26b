"""From a message to readings in SI, each with its time and quality. No socket, clock or file."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from layers.data import payloads
from layers.data.payloads.by_path import Walk
from layers.data.payloads.keys import plain
from layers.data.payloads.routes import Route, Routes, Target, sparkplug_filters
from layers.data.payloads.sample import MOST_BYTES, About, Sample, Stated, Unreadable, record
from layers.data.payloads.sources import STANDARD_TOPICS, Sender, Sources
from layers.data.payloads.stamps import time_of
from layers.data.payloads.values import si_value, unit_of
from layers.data.payloads.verdicts import Verdict, judge
from layers.data.readings import Quality, Reading, Reject, excerpt
from twin.site import Site
from twin.site.mapping import SPARKPLUG
from twin.text import quoted
from twin.times import find_zone

if TYPE_CHECKING:
    from layers.data.payloads.sparkplug import SparkplugHost

FUTURE_NS = 5 * 60 * 10**9
_MOST_NOTES = 100
_TAGS_NAMED = 5
_GOOD = Quality.GOOD  # looking up a member is slow


class Matched(NamedTuple):
    """The samples of a message that feed a sensor, those that do not, and what else is wrong."""

    found: list[tuple[Sample, Target]]
    unmapped: list[Sample]
    faults: list[Unreadable]


class Decoder:
    """It remembers who feeds each sensor, and what Sparkplug nodes said in their births.

    `notes` are what the user should hear once, but that costs no reading: a key that is not used,
    or one that was read by its usual meaning.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._zone = find_zone(site.timezone)
        self._routes = Routes(site)
        self._sources = Sources(site.sensor_by_id)
        self.notes: dict[str, None] = {}

    @cached_property
    def sparkplug(self) -> SparkplugHost:
        from layers.data.payloads.sparkplug import SparkplugHost

        return SparkplugHost(sparkplug_filters(self._site))

    def decode(
        self, topic: str, payload: bytes, received_ns: int, retained: bool = False
    ) -> tuple[list[Reading], list[Reject]]:
        """One bad value does not spoil the others. There is one reject for each kind of fault."""
        found, unmapped, faults = self.match(topic, payload, received_ns)
        readings = self.readings(topic, found, received_ns, retained, faults)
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
                self._match_text(topic, payloads.parse(payload), matched)
        except Unreadable as fault:
            matched.faults.append(fault.with_traceback(None))
        except RecursionError:
            matched.faults.append(Unreadable("the JSON is nested too deep", "too_large"))
        return matched

    def readings(
        self,
        topic: str,
        found: Iterable[tuple[Sample, Target]],
        received_ns: int,
        retained: bool,
        faults: list[Unreadable],
    ) -> list[Reading]:
        """The samples of one message as readings. What cannot be one is added to `faults`."""
        readings: list[Reading] = []
        offers: list[tuple[Reading, Sender]] = []
        stamp, clock, time_ns = None, None, None
        marks: tuple[Stated, ...] = ()
        good_codes, good = None, True
        for (_, sent, about), target in found:
            if target.source and not target.is_fed_by(about.source):
                self._note_passed_over(topic, target, about)
                continue
            try:
                # Most samples of a message share their time and their quality.
                if about.time is not stamp or about.clock is not clock:
                    time_ns = time_of(about.time, about.clock, self._zone, received_ns)
                    stamp, clock = about.time, about.clock
                if about.marks is not marks or target.good is not good_codes:
                    marks, good_codes = about.marks, target.good
                    good = not marks or self._is_good(topic, marks, target, faults)
                unit = target.unit
                if about.unit:
                    unit = unit_of(about.unit, target, self._site.atmosphere)
                value = si_value(sent, target, unit)
            except Unreadable as fault:
                faults.append(Unreadable(f"{target.id}: {fault}", fault.reason))
                continue
            if time_ns is None and retained:
                quality = Quality.RETAINED
            elif time_ns is not None and time_ns > received_ns + FUTURE_NS:
                quality = Quality.FUTURE
            elif value is None or not good:
                quality = Quality.BAD
            elif not target.sensor.is_possible(value):
                quality = Quality.IMPOSSIBLE
            else:
                quality = Quality.HISTORICAL if about.historical else _GOOD
            at_ns = received_ns if time_ns is None else time_ns
            reading = record(Reading, (target.id, at_ns, value, quality))
            # What the broker has retained may be the last word of a sender that is long gone.
            if not target.has_mapping or (retained and not about.source):
                readings.append(reading)
            else:
                sender = (target.topic, about.source) if target.mapped else STANDARD_TOPICS
                offers.append((reading, sender))
        return readings + self._sources.admit(offers, received_ns, faults) if offers else readings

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

    def _match_text(self, topic: str, content: Any, matched: Matched) -> None:
        route = self._routes.find(topic)
        around = route.around
        if route.by_path:
            walk = Walk(content, around, matched.faults, {})
            for paths, target in route.by_path:
                for sample in paths.samples(walk):
                    matched.found.append((sample, target))
        if route.by_path and not route.by_tag:
            if not matched.found and not matched.faults:
                wanted = ", ".join(repr(t.sensor.path) for _, t in route.by_path[:_TAGS_NAMED])
                raise Unreadable(f"the payload has nothing at {wanted}", "path_not_found")
        elif not matched.found:
            samples = payloads.samples_in(content, around)
            if route.names_the_sensor and len(samples) == 1 and samples[0].names != ("",):
                is_entry = isinstance(content, dict) and around.layout(content).is_entry
                samples = [samples[0]._replace(names=("",))] if is_entry else samples
            _match_tags(route, samples, matched)
        else:
            # The paths account for the message, so the rest of it is not held against it.
            with contextlib.suppress(Unreadable):
                samples = payloads.samples_in(content, around)
                _match_tags(route, samples, Matched(matched.found, [], []))
        if around.unused and matched.found:
            keys = ", ".join(map(quoted, dict.fromkeys(around.unused)))
            self._note(topic, f"keys that are not used: {keys}")
            around.unused.clear()

    def _match_sparkplug(self, topic: str, payload: bytes, now_ns: int, matched: Matched) -> None:
        by_topic, unknown = self.sparkplug.read(topic, payload, now_ns)
        for source, samples in by_topic.items():
            route = self._routes.find(source)
            if ignored := route.around.claims.ignored:
                samples = [s._replace(about=_without(s.about, ignored)) for s in samples]
            _match_tags(route, samples, matched)
        if "DEATH/" in topic:
            matched.unmapped.clear()
        if unknown:
            detail = f"{unknown} metrics have an alias that no birth has named"
            raise Unreadable(detail, "unknown_alias")

    def _is_good(
        self, topic: str, marks: tuple[Stated, ...], target: Target, faults: list[Unreadable]
    ) -> bool:
        verdict, mark = judge(marks, target.good)
        if verdict <= Verdict.GOOD or mark is None:
            return True
        if verdict is not Verdict.BAD:
            said = "absent" if mark.content is None else quoted(mark.content)
            text = f"{quoted(mark.key)} is {said}, which is taken as bad"
            remedy = "list the good codes in `good_quality`, or the key in `ignore_keys`"
            if verdict is Verdict.UNKNOWN:
                detail = f"{target.id}: {text}, as its meaning is not known: {remedy}"
                faults.append(Unreadable(detail, "unknown_quality"))
            else:
                self._note(topic, f"{text}; if that is wrong, {remedy}")
        return False

    def _note_passed_over(self, topic: str, target: Target, about: About) -> None:
        sender = ",".join(f"{key}={name}" if key else name for key, name in about.source[:4])
        self._note(topic, f"{target.id} has another `source` than {sender or 'one with no name'}")

    def _note(self, topic: str, text: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes[excerpt(f"on {topic}: {text}".encode(errors="replace"), 500)] = None


def _match_tags(route: Route, samples: list[Sample], matched: Matched) -> None:
    by_tag, found = route.by_tag, matched.found
    for sample in samples:
        names = sample.names
        if len(names) == 1:
            targets = by_tag.get(names[0])
        else:
            targets = [t for name in by_tag.keys() & names if name for t in by_tag[name]]
            targets = targets or (by_tag.get("") if names[-1] == "" else None)
        if targets:
            for target in targets:
                found.append((sample, target))
        else:
            matched.unmapped.append(sample)


def _without(about: About, ignored: frozenset[str]) -> About:
    marks = tuple(mark for mark in about.marks if plain(mark.key) not in ignored)
    unit = None if about.unit and plain(about.unit.key) in ignored else about.unit
    return about._replace(marks=marks, unit=unit)
