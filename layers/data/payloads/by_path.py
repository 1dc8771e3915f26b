"""Any other JSON, by the paths that a sensor gives."""

from __future__ import annotations

from typing import Any, NamedTuple

from layers.data.payloads.json_shapes import unwrap
from layers.data.payloads.keys import MARKS, TIMES, Role, role_of
from layers.data.payloads.sample import NOTHING, About, Clock, Sample, Stated, Unreadable
from layers.data.payloads.surroundings import Surroundings
from layers.data.payloads.verdicts import Verdict, judge
from twin.site.mapping import EVERY, Step, parse_path
from twin.site.sensors import Sensor

_ABSENT = object()
_Steps = tuple[Step, ...]


class Walk(NamedTuple):
    """One message. The paths of a topic share most steps, so what those gave is kept in `seen`."""

    document: Any
    around: Surroundings
    faults: list[Unreadable]
    seen: dict[tuple[int, int, bool], tuple[About, dict[str, dict[str, Any]], Any, About]]


_Find = tuple[Any, About, tuple[Any, ...]]
"""A value, what is said of it, and the key or place that was taken at each step towards it."""


class Paths:
    """With no path of their own, time and quality are what the objects around the value say."""

    def __init__(self, sensor: Sensor, neighbours: list[_Steps]) -> None:
        self._id, self._names = sensor.id, (sensor.path or "",)
        self._value, self._time, self._quality = (
            parse_path(text) if text else ()
            for text in (sensor.path, sensor.time_path, sensor.quality_path)
        )
        self._holds_a_value = [_role(step) is Role.VALUE for step in self._value]
        marks = [role for step in self._quality if (role := _role(step, True)) in MARKS]
        self._mark = marks[-1] if marks and marks[-1] is not Role.STATE else Role.QUALITY
        # A list in which other sensors take other places holds channels, and is no batch.
        self._lone_places = [
            depth
            for depth, step in enumerate(self._value)
            if type(step) is int
            and all(
                o[:depth] != self._value[:depth] or o[depth : depth + 1] == (step,)
                for o in neighbours
            )
        ]

    def samples(self, walk: Walk) -> list[Sample]:
        document, around, faults, _ = walk
        samples: list[Sample] = []
        for value, about, places in self._follow(walk, document, NOTHING, (), self._value):
            if type(value) is not dict or not unwrap(value, around, about, self._names, samples):
                samples.append(Sample(self._names, value, about))
            if self._time or self._quality:
                about = self._as_mapped(samples[-1].about, document, around, places)
                samples[-1] = samples[-1]._replace(about=about)
        if len(samples) > 1 and _share_a_time(samples):
            detail = f"{self._id}: `path` finds several values for one time: narrow it, or give"
            faults.append(Unreadable(f"{detail} `time_path` the same [*]", "bad_time"))
            return [] if len({sample.about.source for sample in samples}) == 1 else samples
        if samples and self._lone_places and (left := self._left_out(walk, samples[0])):
            detail = f"{self._id}: `path` takes one of {left + 1} samples: write [*] for its place"
            faults.append(Unreadable(detail, "samples_left_out"))
        return samples

    def _follow(
        self, walk: Walk, node: Any, about: About, places: tuple[Any, ...], steps: _Steps
    ) -> list[_Find]:
        """What lies along the rest of `steps`, from a `node` that was reached by `places`."""
        for depth in range(len(places), len(steps)):
            step = steps[depth]
            if type(step) is not str or type(node) is not dict or step not in node:
                return self._branch(walk, node, about, places, steps)
            if type(node[step]) is list and (columns := _columns(node, step)):
                return self._by_rows(walk, node, columns, about, (*places, step), steps)
            about = self._about(walk, node, step, about, depth)
            node, places = node[step], (*places, step)
        return [(node, about, places)]

    def _branch(
        self, walk: Walk, node: Any, about: About, places: tuple[Any, ...], steps: _Steps
    ) -> list[_Find]:
        depth, finds = len(places), []
        for place in _places(node, steps[depth]):
            inner = about
            if type(node) is dict:
                inner = self._about(walk, node, place, about, depth)
                if not place[:4].isdigit():  # The key is a device, unless it is a time.
                    inner = inner._replace(source=(*inner.source, ("", place[:200])))
            finds += self._follow(walk, node[place], inner, (*places, place), steps)
        if type(node) is dict and all(self._holds_a_value[depth:]):
            # OPC UA and Neuron leave out a value that could not be read.
            inner = self._about(walk, node, "", about, depth)
            if judge(inner.marks[len(about.marks) :])[0] > Verdict.UNKNOWN:
                return [(None, inner, places)]
        return finds

    def _by_rows(
        self,
        walk: Walk,
        node: dict[str, Any],
        columns: list[str],
        about: About,
        places: tuple[Any, ...],
        steps: _Steps,
    ) -> list[_Find]:
        """For a list of values with lists of times or qualities beside it."""
        key, finds = places[-1], []
        if len(places) == len(steps):
            return [(node[key], about, places)]
        for place in _places(node[key], steps[len(places)]):
            row = node | {column: node[column][place] for column in columns}
            inner = self._about(walk, row, key, about, len(places) - 1)
            finds += self._follow(walk, node[key][place], inner, (*places, place), steps)
        return finds

    def _about(self, walk: Walk, node: dict[str, Any], key: str, outer: About, depth: int) -> About:
        """What `node` says of that which is under its `key`."""
        around, is_entry = walk.around, self._holds_a_value[depth]
        if (known := walk.seen.get(visit := (id(node), id(outer), is_entry))) is None:
            layout = around.layout(node, is_entry)
            if layout.unknown and not layout.reported and self._value[depth] is not EVERY:
                around.pass_over(layout, [k for k in layout.unknown if k not in self._mapped_keys])
            about = around.about(node, layout, outer)
            # The node and `outer` are kept too, so that their ids stay theirs.
            known = walk.seen[visit] = about, around.own_keys(node, layout), node, outer
        about, own = known[:2]
        if own and (keys := own.get(key) or own.get(self._last_key)):
            return around.with_own_keys(keys, about)
        return about

    @property
    def _mapped_keys(self) -> _Steps:
        selectors = [step[0] for step in self._value if isinstance(step, tuple)]
        return (*self._time, *self._quality, *selectors)

    @property
    def _last_key(self) -> str:
        return self._value[-1] if isinstance(self._value[-1], str) else ""

    def _as_mapped(
        self, about: About, document: Any, around: Surroundings, places: tuple[Any, ...]
    ) -> About:
        if self._time:
            parent, time = self._beside(document, self._time, places)
            clock = about.clock or Clock()
            if type(parent) is dict:
                near = around.about(parent, around.layout(parent, False), NOTHING).clock or Clock()
                clock = Clock(*(own or outer for own, outer in zip(near, clock, strict=True)))
            time = "(nothing at time_path)" if time is _ABSENT or time is None else time
            about = about._replace(time=time, clock=clock)
        if self._quality:
            content = self._beside(document, self._quality, places)[1]
            key, role = str(self._quality[-1]), self._mark
            if content is not _ABSENT and content is not None:
                return about._replace(marks=(Stated(key, content, role, True, about.opc_ua),))
            # OPC UA leaves out a good status, and most senders an error that there is not.
            if role in (Role.STATUS_CODE, Role.BAD_FLAG) or (role is Role.STATUS and about.opc_ua):
                return about._replace(marks=())
            return about._replace(marks=(Stated(key, None, role),))
        return about

    def _beside(self, document: Any, steps: _Steps, places: tuple[Any, ...]) -> tuple[Any, Any]:
        """What `steps` find, with its parent, in the same items of lists as the value."""
        taken = list(zip(self._value, places, strict=False))
        every = [place for step, place in taken if step is EVERY]
        parent, node, shared = None, document, True
        for depth, step in enumerate(steps):
            shared = shared and depth < len(taken) and step == taken[depth][0]
            if step is EVERY and every:
                step = every.pop(0)
            elif shared:
                step = taken[depth][1]
            if not (found := _places(node, step)):
                return None, _ABSENT
            parent, node = node, node[found[0]]
        return parent, node

    def _left_out(self, walk: Walk, taken: Sample) -> int:
        """How many samples of the same sender a fixed place passes over, at other times."""
        steps = tuple(EVERY if n in self._lone_places else s for n, s in enumerate(self._value))
        finds = self._follow(walk, walk.document, NOTHING, (), steps)
        if len(finds) < 2 or len({_ids(walk.document, places) for *_, places in finds}) > 1:
            return 0
        times = {repr(about.time) for _, about, _ in finds if about.source == taken.about.source}
        return max(len(times) - 1, 0)


def _role(step: Step, beside_value: bool = False) -> Role:
    return role_of(step, beside_value) if isinstance(step, str) else Role.UNKNOWN


def _places(node: Any, step: Step) -> list[Any]:
    if type(node) is dict:
        return list(node) if step is EVERY else [step] if step in node else []
    if type(node) is not list or isinstance(step, str):
        return []
    if isinstance(step, int):
        return [step] if -len(node) <= step < len(node) else []
    if not isinstance(step, tuple):
        return list(range(len(node)))
    key, wanted = step
    found = ((n, item.get(key)) for n, item in enumerate(node) if type(item) is dict)
    return [n for n, content in found if isinstance(content, str | int) and str(content) == wanted]


def _columns(node: dict[str, Any], key: str) -> list[str]:
    """Lists of times or qualities that run beside the list of values."""
    return [
        name
        for name, column in node.items()
        if type(column) is list and name != key and len(column) == len(node[key])
        if role_of(name, True) in (*TIMES, *MARKS, Role.UNIT)
    ]


def _ids(document: Any, places: tuple[Any, ...]) -> str:
    ids, node = [], document
    for place in places:
        ids.append(node.get("id") if type(node) is dict else None)
        node = node[place]
    return repr(ids)


def _share_a_time(samples: list[Sample]) -> bool:
    """Whether one sender has different values for one time."""
    values: dict[str, Any] = {}
    for _, value, about in samples:
        first = values.setdefault(repr((about.time, about.clock, about.source)), value)
        if first is not value and first != value:
            return True
    return False
