"""Sorts the keys of a JSON object by their roles, once for each set of keys.

An object is an entry, which has one value and keys about it, or else a table of tags.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from layers.data.payloads.keys import MARKS, TIMES, Role, plain, role_of
from layers.data.payloads.sample import Stated

# Where an object has several keys of one role, these come first, in this order.
_USUAL = ("value", "v", "Value", "tagName", "tag", "id", "name", "time", "timestamp", "ts")
_ALWAYS_A_VALUE = _USUAL[:3]
_OPC_UA = {"sourcetimestamp", "servertimestamp", "datasetwriterid", "messagetype", "statuscode"}
_ABOUT = (*TIMES, *MARKS, Role.UNIT)
VAGUE_TIMES = ("at", "dt", "utc", "times", "epoch")
"""Keys that are a time only if their content looks like one."""
_BREAK = re.compile(r"[\s_.:/-]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


@dataclass(frozen=True)
class Claims:
    """What the sensors on a topic say of its keys. A key that a sensor reads has no other role."""

    tags: frozenset[str] = frozenset()
    path_keys: frozenset[str] = frozenset()
    ignored: frozenset[str] = frozenset()
    source_keys: frozenset[str] = frozenset()


@dataclass(slots=True)
class Layout:
    """`companions` are the keys about one tag of a table: PT_quality is (PT, quality).

    A `simple` layout has a clear time and one mark at most, and nothing else about its value. Most
    entries are so, and `marks` keeps what was made of each content of that mark.
    """

    is_entry: bool
    value: str | None = None
    names: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    times: list[tuple[str, Role]] = field(default_factory=list)
    facts: list[tuple[str, Role]] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    holders: list[tuple[str, Role]] = field(default_factory=list)
    companions: dict[str, tuple[str, str]] = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    opc_ua: bool = False
    reported: bool = False
    simple: tuple[str | None, str | None] | None = None
    marks: dict[tuple[Any, ...], tuple[Stated, ...]] = field(default_factory=dict)


def lay_out(keys: tuple[str, ...], claims: Claims, is_entry: bool | None) -> Layout:
    """With `is_entry` None, the keys decide."""
    keys = tuple(key for key in keys if not claims.ignored or plain(key) not in claims.ignored)
    if is_entry is None:
        is_entry = _is_entry(keys, claims)
    layout = Layout(is_entry, opc_ua="Payload" in keys)
    by_role: dict[Role, list[str]] = defaultdict(list)
    if not is_entry:
        layout.tags = [key for key in keys if key in claims.tags]
        keys = tuple(key for key in keys if key not in claims.tags)
    for key in sorted(keys, key=lambda key: _USUAL.index(key) if key in _USUAL else len(_USUAL)):
        role = role_of(key, is_entry)
        holds_more = (Role.VALUE,) if is_entry else (Role.TABLE, Role.GROUP)
        if key in claims.path_keys and role not in holds_more:
            layout.tags.append(key)
        elif not is_entry and len(key) < 200 and (companion := _companion(key, claims)):
            layout.companions[key] = companion
        elif plain(key) in claims.source_keys and role not in (Role.NAME, Role.LABEL):
            layout.sources.append(key)
        else:
            by_role[role].append(key)
            layout.opc_ua |= plain(key) in _OPC_UA
    _fill(layout, by_role, claims)
    return layout


def _is_entry(keys: tuple[str, ...], claims: Claims) -> bool:
    if "values" in keys:
        return False
    if any(key in _ALWAYS_A_VALUE for key in keys):
        return True
    roles = [role_of(key) for key in keys] if claims.tags.isdisjoint(keys) else []
    return Role.VALUE in roles and Role.TABLE not in roles


def _fill(layout: Layout, by_role: dict[Role, list[str]], claims: Claims) -> None:
    def take(*roles: Role) -> list[tuple[str, Role]]:
        return [(key, role) for role in roles for key in by_role.pop(role, [])]

    if layout.is_entry and by_role[Role.VALUE]:
        layout.value = by_role[Role.VALUE].pop(0)
    layout.names, layout.labels = by_role.pop(Role.NAME, []), by_role.pop(Role.LABEL, [])
    # An id or a key may be that of the message, and new each time.
    lasting = [
        key
        for key in layout.names + layout.labels
        if plain(key) not in ("id", "key") or plain(key) in claims.source_keys
    ]
    layout.sources += by_role.pop(Role.SOURCE, []) + lasting
    layout.times = take(*TIMES)
    layout.facts = take(Role.META, Role.DATE, Role.FRACTION, Role.ZONE, Role.UNIT, *MARKS)
    layout.holders += [] if layout.is_entry else take(Role.TABLE, Role.GROUP)
    take(Role.HARMLESS, Role.OTHER_TIME)
    layout.unknown = [key for keys in by_role.values() for key in keys]
    time, time_role = layout.times[0] if layout.times else (None, Role.TIME)
    mark, mark_role = layout.facts[0] if layout.facts else (None, Role.QUALITY)
    is_clear = not time or (time_role is not Role.LATER_TIME and time not in VAGUE_TIMES)
    has_more = layout.sources or layout.unknown or layout.facts[1:] or "utc" in str(time).lower()
    if is_clear and mark_role in MARKS and not has_more:
        layout.simple = time, mark


@lru_cache(maxsize=4096)
def _companion(key: str, claims: Claims) -> tuple[str, str] | None:
    for gap in _BREAK.finditer(key):
        before, after = key[: gap.start()], key[gap.end() :]
        for tag, rest in ((before, after), (after, before)):
            if (tag in claims.tags or tag in claims.path_keys) and _is_about(tag, rest):
                return tag, rest
    return None


def _is_about(tag: str, key: str) -> bool:
    """In the path value.value, "value" is no tag; and line_t may be the line's temperature."""
    return role_of(tag) is Role.UNKNOWN and key.lower() != "t" and role_of(key, True) in _ABOUT
