"""Tells a frozen signal from one that is simply steady or coarse."""

from __future__ import annotations

import math

from twin.model import Snapshot
from twin.snapshots import Lasting, kept

_CHANCE = 0.003
_MEMORY = 0.98
SHORTEST_FREEZE = 900.0
"""A historian that stores only changes can hold a sound value for minutes."""


class Repeats(Lasting):
    """A signal is frozen when it has repeated itself for longer than its past makes likely."""

    _value: float = kept()
    _run: int = kept()
    _changed_at: float = kept()
    _seen_at: float = kept()
    _repeated: float = kept()
    _samples: float = kept()

    def __init__(self) -> None:
        self._value = math.nan
        self._run = 0
        self._changed_at = self._seen_at = 0.0
        # Repeats and samples before the present run, with a prior that repeats are usual.
        self._repeated, self._samples = 3.0, 3.0

    @property
    def frozen(self) -> bool:
        long = self._seen_at - self._changed_at >= SHORTEST_FREEZE
        return long and (self._repeated / self._samples) ** self._run < _CHANCE

    def add(self, time: float, value: float) -> None:
        if value == self._value:
            self._run, self._seen_at = self._run + 1, time
            return
        # A freeze says nothing of how the signal usually behaves.
        run = 1 if self.frozen else self._run
        self._repeated = max(_MEMORY * self._repeated + run, 1.0)
        self._samples = _MEMORY * self._samples + run + 1
        self._value, self._run, self._changed_at, self._seen_at = value, 0, time, time

    def from_version_1(self, old: Snapshot) -> Snapshot:
        names = "value", "run", "changed_at", "seen_at", "repeated", "samples"
        return dict(zip(names, [*old["run"], *old["past"]], strict=True))
