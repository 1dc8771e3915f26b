"""How wrong the hybrid has lately been, one scan ahead and when blind.

The hybrid keeps old beliefs and goes on asking them, as if its transmitter had failed an hour, a
day and a week ago. Their misses, each over its own standard deviation, are kept here. They decide
how far each witness is believed in a real blind stretch, and how wide the interval is.
"""

from __future__ import annotations

import math

import numpy as np

from twin.snapshots import Lasting, kept

HORIZONS = (3600.0, 86_400.0, 7 * 86_400.0)
COVERAGE = 0.9
NORMAL_WIDTH = 1.645
"""Half the interval of a normal distribution, in standard deviations."""
_MISSES = 200
# A record counts as much as the one for the next shorter horizon once it has this many misses.
_ENOUGH = 10
# One wild miss must not discredit a witness for the length of the record.
_WILDEST, _LEAST = 4.0, 0.05


class Record(Lasting):
    """Record 0 is for one scan ahead, and the others for each of `HORIZONS`."""

    _misses: list[np.ndarray] = kept()

    def __init__(self, witnesses: int) -> None:
        self._misses = [np.empty((0, witnesses + 1)) for _ in range(len(HORIZONS) + 1)]
        self._first = [1.0] * witnesses + [NORMAL_WIDTH]
        self.after_restore()

    def after_restore(self) -> None:
        self._misses = [misses.reshape(-1, len(self._first)) for misses in self._misses]
        self._figures = [self._sum_up(misses) for misses in self._misses]

    def add(self, index: int, misses: list[float]) -> None:
        """Takes the scaled miss of each witness, and last that of their weighted mean."""
        self._misses[index] = np.concatenate([self._misses[index][1 - _MISSES :], [misses]])
        self._figures[index] = self._sum_up(self._misses[index])

    def factors(self, index: int) -> list[float]:
        """What to multiply each witness's standard deviation by, and last the interval's width."""
        factors = self._first
        for misses, figures in zip(self._misses[: index + 1], self._figures, strict=False):
            share = len(misses) / (len(misses) + _ENOUGH)
            factors = [old + share * (new - old) for old, new in zip(factors, figures, strict=True)]
        return factors

    def _sum_up(self, misses: np.ndarray) -> list[float]:
        """Each witness's root mean square, and the quantile of the last column."""
        if not (count := len(misses)):
            return self._first
        *witnesses, both = np.minimum(misses, _WILDEST).T
        figures = [math.sqrt(column @ column / count) for column in witnesses]
        # Of n independent misses, a new one is within the kth with a chance of k/(n + 1). Misses
        # that follow one another count as fewer.
        both = both - both.sum() / count
        likeness = min(max(both[1:] @ both[:-1] / (both @ both + _LEAST), 0.0), 0.99)
        independent = count * (1 - likeness) / (1 + likeness)
        rank = min(int(COVERAGE * count * (1 + 1 / independent)), count - 1)
        figures.append(np.partition(misses[:, -1], rank).item(rank))
        return [max(figure, _LEAST) for figure in figures]
