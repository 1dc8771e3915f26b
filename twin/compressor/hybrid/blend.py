"""Blends several guesses at the next discharge pressure by their recent errors.

Two come from the machine: the tracker's and the neighbours'. Two come from the line: the last
reading and the median of the last three. A line that holds its pressure steady can be easier to
foresee than a machine with a poor flow meter or a frozen speed signal. The other guesses
are compromises between these.
"""

from __future__ import annotations

import math
from operator import mul
from statistics import median

from twin.model import Snapshot

_LOSS_MEMORY = 0.9
_PREFERENCE = 4.0


def shares_by_loss(losses: list[float], preference: float) -> list[float]:
    """Shares that sum to one and fall exponentially as a loss exceeds the least."""
    least = min(losses) + 1e-12
    weights = [math.exp(preference * (1 - (loss + 1e-12) / least)) for loss in losses]
    total = sum(weights)
    return [weight / total for weight in weights]


class Blend:
    def __init__(self) -> None:
        self._readings: list[float] = []
        # Until there is a record, only the tracker counts: it alone can have been trained.
        self._losses = [0.0] + [1e-6] * 6

    def guesses(self, tracked: float, local: float, *, follows_on: bool) -> tuple[float, ...]:
        """Without `follows_on`, the last readings are too old to say anything."""
        both = (tracked + local) / 2
        readings = self._readings if follows_on else [both]
        last, usual = readings[-1], median(readings)
        return tracked, local, both, last, usual, (both + usual) / 2, median((tracked, local, last))

    def best(self, guesses: tuple[float, ...]) -> float:
        return sum(map(mul, shares_by_loss(self._losses, _PREFERENCE), guesses))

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
