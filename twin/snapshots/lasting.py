"""The attributes that last, and how they are matched with an edited site."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from twin.model import Snapshot
from twin.snapshots.values import hints_of, plain, typed

_VERSION_KEY, _VERSION = "$version", 2


class _Rule(NamedTuple):
    by: str | None
    axes: tuple[int, ...]
    while_same: str | None


def kept(
    *, by: str | None = None, axis: int | tuple[int, ...] = 0, while_same: str | None = None
) -> Any:
    """Marks an attribute of a `Lasting` class. Its annotation says how to read it back.

    `by` names the attribute, perhaps dotted, that holds the ids which the site has now. A dict,
    set or list loses the entries of other ids; an item's id is itself or its `asset`. An array has
    one row for each id along `axis`: rows follow their ids, and new ids keep their starting rows.

    `while_same` names an attribute that sums up the settings on which the value rests, such as a
    hash. If that has changed, the value starts afresh.
    """
    return _Rule(by, (axis,) if isinstance(axis, int) else axis, while_same)


def by_id(ids: Iterable[str], values: np.ndarray) -> Snapshot:
    """The stored form of an array that is kept by id."""
    return {"ids": list(ids), "values": values}


class Lasting:
    """Gives a class `snapshot` and `restore`, for the attributes that it marks with `kept`.

    Each is stored under its name less any leading underscore. One that the snapshot lacks keeps
    its starting value. One that is stored and no longer kept is an error, so that a renamed
    attribute cannot lose what was learnt unnoticed.

    A `Lasting` part, alone or in a dict or list, is restored in place if the new object has it
    too. Every other value is replaced, so what is made while running should be a dataclass.
    """

    _rules: ClassVar[dict[str, _Rule]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {name: rule for name, rule in vars(cls).items() if isinstance(rule, _Rule)}
        for name in own:
            delattr(cls, name)
        cls._rules = cls._rules | own

    def from_version_1(self, old: Snapshot) -> Snapshot:
        """Rearranges a snapshot of format 1 under today's names. Parts see to their own."""
        return old

    def after_restore(self) -> None:
        """Works out again whatever follows from the kept attributes."""

    def snapshot(self) -> Snapshot:
        """All that `restore` needs. It shares nothing with the running object."""
        snapshot: Snapshot = {_VERSION_KEY: _VERSION}
        for name, rule in self._rules.items():
            value = plain(getattr(self, name))
            if rule.by and isinstance(value, np.ndarray):
                value = by_id(attrgetter(rule.by)(self), value)
            snapshot[_key(name)] = value
            if rule.while_same:
                snapshot[_key(rule.while_same)] = self._settings(rule.while_same)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        if _VERSION_KEY not in snapshot:
            snapshot = self.from_version_1(dict(snapshot))
        elif snapshot[_VERSION_KEY] > _VERSION:
            raise ValueError(f"this {type(self).__name__} was stored by a newer gas-twin")
        settings = {rule.while_same for rule in self._rules.values() if rule.while_same}
        if unknown := snapshot.keys() - {_VERSION_KEY, *map(_key, [*self._rules, *settings])}:
            raise ValueError(f"{type(self).__name__} does not keep {', '.join(sorted(unknown))}")
        edited = {name for name in settings if snapshot.get(_key(name)) != self._settings(name)}
        for name, rule in self._rules.items():
            if _key(name) in snapshot and rule.while_same not in edited:
                setattr(self, name, self._read(name, rule, snapshot[_key(name)]))
        self.after_restore()

    def _settings(self, name: str) -> Any:
        return plain(attrgetter(name)(self))

    def _read(self, name: str, rule: _Rule, stored: Any) -> Any:
        fresh = getattr(self, name, None)
        if rule.by and isinstance(fresh, np.ndarray):
            return _matched_rows(stored, list(attrgetter(rule.by)(self)), fresh, rule.axes)
        value = typed(stored, hints_of(type(self))[name], fresh)
        if rule.by and value is not None:
            return _matched_entries(value, set(attrgetter(rule.by)(self)))
        return value


def _key(attribute: str) -> str:
    return attribute.rpartition(".")[2].lstrip("_")


def _matched_entries(value: Any, ids: set[str]) -> Any:
    if isinstance(value, dict):
        for name in value.keys() - ids:
            del value[name]
        return value
    return type(value)(item for item in value if getattr(item, "asset", item) in ids)


def _matched_rows(
    stored: Snapshot, ids: list[str], fresh: np.ndarray, axes: tuple[int, ...]
) -> np.ndarray:
    """The other axes keep their stored lengths. If those have changed, new ids get zeros."""
    values, was = stored["values"], {name: row for row, name in enumerate(stored["ids"])}
    shape = list(values.shape)
    source = [np.arange(length) for length in shape]
    target = source.copy()
    for axis in axes:
        shape[axis] = len(ids)
        source[axis] = np.array([was[name] for name in ids if name in was], dtype=int)
        target[axis] = np.flatnonzero([name in was for name in ids])
    matched = fresh.copy() if fresh.shape == tuple(shape) else np.zeros(shape, fresh.dtype)
    matched[np.ix_(*target)] = values[np.ix_(*source)]
    return matched
