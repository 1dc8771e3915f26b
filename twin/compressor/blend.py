"""Blends several guesses at the next discharge pressure by their recent errors.

Two come from the machine: the tracker's and the neighbours'. Two come from the line: the last
reading and the median of the last three. A line that holds its pressure steady can be easier to
foresee than a machine with a poor flow meter or a frozen speed signal. The other guesses
are compromises between these.
"""

from __future__ import annotations

import math
from statistics import median

from twin.model import Snapshot

_LOSS_MEMORY = 0.9
_PREFERENCE = 4.0


class Blend:
    def __init__(self) -> None:
        self._readings: list[float] = []
        self._losses = [0.0] * 7

    def guesses(self, tracked: float, local: float, *, follows_on: bool) -> tuple[float, ...]:
        """Without `follows_on`, the last readings are too old to say anything."""
        both = (tracked + local) / 2
        readings = self._readings if follows_on else [both]
        last, usual = readings[-1], median(readings)
        return tracked, local, both, last, usual, (both + usual) / 2, median((tracked, local, last))

    def best(self, guesses: tuple[float, ...]) -> float:
        if not (least := min(self._losses)):
            return guesses[self._losses.index(0.0)]
        shares = [math.exp(_PREFERENCE * (1 - loss / least)) for loss in self._losses]
        return sum(map(float.__mul__, shares, guesses)) / sum(shares)

    def learn(self, guesses: tuple[float, ...], measured: float, *, follows_on: bool) -> None:
        if follows_on:
            self._losses = [
                _LOSS_MEMORY * loss + abs(guess - measured)
                for loss, guess in zip(self._losses, guesses, strict=True)
            ]
        self._readings = [*(self._readings[-2:] if follows_on else ()), measured]

    def snapshot(self) -> Snapshot:
        return {"readings": self._readings, "losses": self._losses}

    def restore(self, snapshot: Snapshot) -> None:
        self._readings, self._losses = snapshot["readings"], snapshot["losses"]
