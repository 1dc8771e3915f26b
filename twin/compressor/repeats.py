"""Tells a frozen signal from one that is simply steady or coarse."""

from __future__ import annotations

import math

from twin.model import Snapshot

_CHANCE = 0.003
_MEMORY = 0.98


class Repeats:
    """A signal is frozen when it has repeated itself for longer than its past makes likely."""

    def __init__(self) -> None:
        self._value = math.nan
        self._run = 0
        # Repeats and samples before the present run, with a prior that repeats are usual.
        self._repeated, self._samples = 3.0, 3.0

    @property
    def frozen(self) -> bool:
        return (self._repeated / self._samples) ** self._run < _CHANCE

    def add(self, value: float) -> None:
        if value == self._value:
            self._run += 1
            return
        # A freeze says nothing of how the signal usually behaves.
        run = 1 if self.frozen else self._run
        self._repeated = max(_MEMORY * self._repeated + run, 1.0)
        self._samples = _MEMORY * self._samples + run + 1
        self._value, self._run = value, 0

    def snapshot(self) -> Snapshot:
        return {"state": [self._value, self._run, self._repeated, self._samples]}

    def restore(self, snapshot: Snapshot) -> None:
        self._value, self._run, self._repeated, self._samples = snapshot["state"]
