"""Gathers what the objects around a value say about it: time, quality, unit and sender.

What an inner object says of time and unit replaces what an outer one said. Quality adds up.
"""

from __future__ import annotations

from typing import Any

from layers.data.payloads.keys import MARKS, TIMES, Role, is_of_another_event, plain, role_of
from layers.data.payloads.layout import VAGUE_TIMES, Claims, Layout, lay_out
from layers.data.payloads.sample import About, Clock, Stated, record
from layers.data.payloads.stamps import looks_like_a_time

_MOST_LETTERS = 200_000
_MOST_NAMED = 20
_NO_CLOCK = Clock()
_SCALAR = (str, int)
_CODES = (int, bool, str)
# OPC UA writes a time that is not known as the first moment of its calendar.
_NO_TIME = ("0001-01-01", "1601-01-01")
_MOST_MARKS = 100
_PLURALS = ("errors", "qualities", "statuses", "statuscodes", "timestamps", "units")
_OPC_UA_ROLES = (Role.STATUS_CODE, Role.SOURCE_TIME)


class Surroundings:
    """For the topics whose sensors make these `claims`. `unused` keys wait there to be named."""

    def __init__(self, claims: Claims) -> None:
        self.claims = claims
        self.unused: list[str] = []
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self._letters = 0

    def layout(self, node: dict[str, Any], is_entry: bool | None = None) -> Layout:
        if (layout := self._layouts.get(keys := (is_entry, *node))) is None:
            if self._letters > _MOST_LETTERS:
                self._layouts.clear()
                self._letters = 0
            self._letters += sum(map(len, node)) + 50
            layout = self._layouts[keys] = lay_out(tuple(node), self.claims, is_entry)
        return layout

    def pass_over(self, layout: Layout, keys: list[str]) -> None:
        layout.reported = True
        self.unused += keys[: _MOST_NAMED - len(self.unused)]

    def about(self, node: dict[str, Any], layout: Layout, outer: About) -> About:
        """`outer`, with what the keys of `node` add."""
        time, marks, source, unit, clock, opc_ua, _ = outer
        opc_ua = opc_ua or layout.opc_ua
        if layout.simple:
            time_key, mark_key = layout.simple
            found = node[time_key] if time_key else time
            content = node[mark_key] if mark_key else 0
            is_set = type(found) is int or (type(found) is str and found[:1] > "1")
            if (is_set or not time_key) and type(content) in _CODES:
                if mark_key:
                    marks += layout.marks.get((content, type(content), opc_ua)) or _marks(
                        layout, content, opc_ua
                    )
                return record(About, (found, marks, source, unit, clock, opc_ua, False))
        own_time, rank = self._time(node, layout)
        for key in layout.sources:
            if type(name := node[key]) is dict:
                name = name.get("id", name.get("name"))
            if type(name) in _SCALAR:
                source += ((key, str(name)[:200]),)
        for key, role in layout.facts:
            content = node[key]
            if content is None or self._is_by_tag(key, content):
                continue
            stated = Stated(key, content, role, layout.is_entry, opc_ua)
            if role in MARKS:
                marks += (stated,)
            elif role is Role.UNIT:
                unit = stated
            elif role is not Role.META:
                clock = (clock or _NO_CLOCK)._replace(**{role.name.lower(): stated})
            elif isinstance(content, dict):
                inner = self.layout(content, layout.is_entry)
                if not inner.reported:
                    self.pass_over(inner, inner.unknown)
                so_far = About(None, marks, source, unit, clock, opc_ua)
                found, marks, source, unit, clock, opc_ua, _ = self.about(content, inner, so_far)
                if (inner_rank := self._time(content, inner)[1]) < rank:
                    own_time, rank = found, inner_rank
        if own_time is not None:
            time = own_time
            if type(time) is str and layout.times and "utc" in layout.times[0][0].lower():
                zone = Stated(layout.times[0][0], "UTC", Role.ZONE)
                clock = (clock or _NO_CLOCK)._replace(zone=zone)
        about = About(time, marks, source, unit, clock, opc_ua)
        if layout.unknown and (layout.is_entry or time is None or "q" in node):
            return self._with_unknown(node, layout, about)
        return about

    def own_keys(self, node: dict[str, Any], layout: Layout) -> dict[str, dict[str, Any]]:
        """What a table says of single tags, as in "PT_unit": "bar" and "errors": {"PT": 3}."""
        own: dict[str, dict[str, Any]] = {}
        for key in layout.companions:
            tag, rest = layout.companions[key]
            own.setdefault(tag, {})[rest] = node[key]
        for key, _ in layout.facts + layout.times:
            if type(content := node[key]) in (dict, list) and self._is_by_tag(key, content):
                by_tag = content if isinstance(content, dict) else dict.fromkeys(content, True)
                for tag, said in by_tag.items():
                    own.setdefault(tag, {})[key] = said
        return own

    def with_own_keys(self, keys: dict[str, Any], outer: About) -> About:
        return self.about(keys, self.layout(keys, True), outer)

    def _time(self, node: dict[str, Any], layout: Layout) -> tuple[Any, int]:
        """The best time in `node`, and its rank, from 0 for the source's own."""
        for key, role in layout.times:
            found = node[key]
            if type(found) is str:
                if not found or found.startswith(_NO_TIME):
                    continue
            elif found is None or (type(found) is dict and self._is_by_tag(key, found)):
                continue
            if (role is not Role.LATER_TIME and key not in VAGUE_TIMES) or looks_like_a_time(found):
                return found, TIMES.index(role)
        return None, len(TIMES)

    def _is_by_tag(self, key: str, content: Any) -> bool:
        if type(content) is list:
            return any(type(tag) is str and self._is_claimed(tag) for tag in content) and all(
                type(tag) is str for tag in content
            )
        return type(content) is dict and (
            plain(key) in _PLURALS or any(map(self._is_claimed, content))
        )

    def _is_claimed(self, key: str) -> bool:
        claims = self.claims
        return (key in claims.tags or key in claims.path_keys) and role_of(key) is Role.UNKNOWN

    def _with_unknown(self, node: dict[str, Any], layout: Layout, about: About) -> About:
        """Under a key of any name, OPC UA's statuses count, and a time must not pass unnoticed."""
        for key in layout.unknown:
            content = node[key]
            if layout.is_entry and isinstance(content, dict):
                content = {k: v for k, v in content.items() if role_of(k) in _OPC_UA_ROLES}
                about = self.about(content, self.layout(content, True), about) if content else about
            elif about.time is None and looks_like_a_time(content, key):
                if not is_of_another_event(key):
                    stray = Stated(key, content, Role.UNKNOWN)
                    about = about._replace(clock=(about.clock or _NO_CLOCK)._replace(stray=stray))
            elif key == "q" and type(content) in (bool, str) and not str(content)[-1:].isdigit():
                # Among tags it may be a flow, but not as a flag or a word.
                about = about._replace(marks=(*about.marks, Stated(key, content, Role.QUALITY)))
            elif layout.is_entry and type(content) in _SCALAR:
                mark = Stated(key, content, Role.UNKNOWN)
                about = about._replace(marks=(*about.marks, mark))
        return about

    def in_table(self, node: dict[str, Any], layout: Layout, outer: About) -> About:
        """As `about`, among tags. There a plain "time" may be a tag, so the message's wins."""
        about = self.about(node, layout, outer)
        if layout.times and about.time is not outer.time:
            rank = self._time(node, layout)[1]
            if (rank and outer.time is not None) or not looks_like_a_time(about.time):
                return about._replace(time=outer.time)
        return about


def _marks(layout: Layout, content: int | str, opc_ua: bool) -> tuple[Stated, ...]:
    key, role = layout.facts[0]
    marks = (Stated(key, content, role, layout.is_entry, opc_ua),)
    if len(layout.marks) < _MOST_MARKS and len(str(content)) < 100:
        layout.marks[content, type(content), opc_ua] = marks
    return marks
