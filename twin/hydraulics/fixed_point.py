"""Finds the x that a function returns unchanged, where simply repeating it would swing apart."""

from __future__ import annotations

import numpy as np

_MEMORY = 5


class FixedPoint:
    """Anderson's (1965) method: a damped step from the best mixture of the last few trials."""

    def __init__(self, damping: float) -> None:
        self._damping = damping
        self._trials: list[np.ndarray] = []

    def next(self, tried: np.ndarray, returned: np.ndarray) -> np.ndarray:
        self._trials = [*self._trials[-_MEMORY:], np.array([tried, returned - tried])]
        best = self._trials[-1]
        if len(self._trials) > 1:
            steps = np.diff(self._trials, axis=0)
            weights = np.linalg.lstsq(steps[:, 1].T, best[1], rcond=1e-6)[0]
            best = best - np.tensordot(weights, steps, 1)
        return best[0] + self._damping * best[1]
