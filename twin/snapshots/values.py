"""Python values to JSON values and arrays, and back.

The way back follows the annotations in our own code. A snapshot only chooses among the types that
those allow, so opening one never runs anything that it names.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np

from twin.model import Snapshot

_TYPE, _PAIRS, _ITEMS, _MAXLEN = "$type", "$pairs", "$items", "$maxlen"

hints_of: Callable[[Any], dict[str, Any]] = functools.cache(get_type_hints)


def plain(value: Any) -> Any:
    """A copy of `value` made of JSON values and arrays."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return value.copy()
    if _is_part(value):
        return value.snapshot()
    if _is_record(type(value)):
        fields = {name: plain(getattr(value, name)) for name in _fields(type(value))}
        return {_TYPE: type(value).__name__, **fields}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: plain(entry) for key, entry in value.items()}
        return {_PAIRS: [plain(pair) for pair in value.items()]}
    if isinstance(value, deque):
        return {_ITEMS: [plain(item) for item in value], _MAXLEN: value.maxlen}
    if isinstance(value, Set):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    raise TypeError(f"a snapshot cannot hold a {type(value).__name__}")


def typed(stored: Any, hint: Any, fresh: Any = None) -> Any:
    """The value of type `hint` that was stored. `fresh` is what a new object has in its place."""
    if _is_part(fresh):
        if stored is not None:
            fresh.restore(stored)
        return fresh
    if stored is None:
        return None
    if get_origin(hint) in (Union, UnionType):
        hint = _choice(stored, [arm for arm in get_args(hint) if arm is not NoneType])
    kind, args = get_origin(hint) or hint, get_args(hint)
    if kind is Any or not isinstance(kind, type):
        return _untyped(stored)
    if _is_part(kind):
        return None
    if issubclass(kind, Enum):
        return kind(stored)
    if kind is np.ndarray:
        return np.array(stored)
    if _is_record(kind) or (isinstance(stored, dict) and _TYPE in stored):
        return _record(stored, _choice(stored, [kind]))
    if is_typeddict(kind):
        return {key: typed(entry, hints_of(kind)[key]) for key, entry in stored.items()}
    if issubclass(kind, Mapping):
        return _mapping(stored, args or (Any, Any), fresh)
    if issubclass(kind, Sequence | Set) and kind is not str:
        return _collection(stored, kind, args or (Any, ...), fresh)
    return stored


def _untyped(stored: Any) -> Any:
    if isinstance(stored, dict):
        return _mapping(stored, (Any, Any), None)
    return [_untyped(item) for item in stored] if isinstance(stored, list) else copy.copy(stored)


def _is_part(value: Any) -> bool:
    """Whether it is built from the site, and so is restored in place."""
    return hasattr(value, "snapshot") and hasattr(value, "restore")


def _is_record(kind: type) -> bool:
    return dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))


def _fields(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return tuple(kind._fields)


def _family(kind: Any) -> Iterator[type]:
    if isinstance(kind, type):
        yield kind
        # Newest first: `dataclass(slots=True)` leaves behind an older class of the same name.
        children: list[type] = kind.__subclasses__()
        for child in reversed(children):
            yield from _family(child)


def _choice(stored: Any, allowed: list[Any]) -> Any:
    """Which of the allowed types, or of their subclasses, a stored value has."""
    if isinstance(stored, dict) and _TYPE in stored:
        for arm in allowed:
            for kind in _family(get_origin(arm) or arm):
                if kind.__name__ == stored[_TYPE]:
                    return kind
        if len(allowed) > 1:
            raise ValueError(f"a stored {stored[_TYPE]} is none of {allowed}")
    return allowed[0] if len(allowed) == 1 else Any


def _record(stored: Any, kind: Any) -> Any:
    """A dataclass or named tuple. Format 1 stored some as lists."""
    if not isinstance(stored, dict):
        stored = dict(zip(_fields(kind), stored, strict=False))
    hints = hints_of(kind)
    values = {name: typed(value, hints[name]) for name, value in stored.items() if name != _TYPE}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    later = {f.name: values.pop(f.name) for f in fields if not f.init and f.name in values}
    record = kind(**values)
    for name, value in later.items():
        object.__setattr__(record, name, value)
    return record


def _mapping(stored: Snapshot, args: tuple[Any, ...], fresh: Any) -> Any:
    key_hint, hint = args if len(args) == 2 else (args[0], int)
    entries = {typed(key, key_hint): entry for key, entry in stored.get(_PAIRS, stored.items())}
    if _is_part(hint) or any(map(_is_part, (fresh or {}).values())):
        for key, part in (fresh or {}).items():
            typed(entries.get(key), hint, part)
        return fresh
    # A defaultdict or Counter stays one.
    mapping = copy.copy(fresh) if isinstance(fresh, dict) else {}
    mapping.clear()
    for key, entry in entries.items():
        mapping[key] = typed(entry, hint, (fresh or {}).get(key))
    return mapping


def _collection(stored: Any, kind: type, args: tuple[Any, ...], fresh: Any) -> Any:
    if isinstance(fresh, list | tuple) and any(map(_is_part, fresh)):
        for entry, part in zip(stored, fresh, strict=True):
            if _is_part(part):
                typed(entry, Any, part)
        return fresh
    if kind is tuple and args[-1] is not ...:
        return tuple(typed(item, hint) for item, hint in zip(stored, args, strict=True))
    items, maxlen = (
        (stored[_ITEMS], stored[_MAXLEN]) if isinstance(stored, dict) else (stored, None)
    )
    items = [typed(item, args[0]) for item in items]
    if kind is deque:
        return deque(items, fresh.maxlen if isinstance(fresh, deque) else maxlen)
    if kind in (tuple, frozenset):
        return kind(items)
    return set(items) if issubclass(kind, Set) else items
