"""The head correction from a robust linear fit to recent samples at a like speed and flow.

The tracker weighs a sample once, when it arrives. This fit weighs each anew for every prediction,
so it recovers sooner from a wild reading and follows a curved error. Their errors differ, and on
plant data their mean beats either.
"""

from __future__ import annotations

import numpy as np

from twin.compressor.duty import TERM_SPREADS
from twin.compressor.hybrid.kernels import local_fit

_SAMPLES = 32
_RECENCY = 0.9
# A sample counts for half at 3.5 % of speed, or 7 % of flow, from the duty.
_CLOSENESS = np.array([0, 0, 0, 0.035**-2, 0.07**-2, 0, 0])
# Misses up to this size are fitted by least squares, and larger ones by least absolute error.
_SMALL_MISS = 0.003
_USUAL_MISS = 0.02
_PENALTY = _USUAL_MISS / (30 * TERM_SPREADS**2)


class Neighbours:
    def __init__(self, rows: np.ndarray | None = None) -> None:
        self.rows = np.empty((0, len(TERM_SPREADS) + 1)) if rows is None else rows
        """Terms and head correction, newest first."""

    def predict(self, terms: np.ndarray) -> float:
        """Needs at least one sample."""
        return local_fit(self.rows, terms, _CLOSENESS, _PENALTY, _RECENCY, _USUAL_MISS, _SMALL_MISS)

    def learn(self, terms: np.ndarray, correction: float) -> None:
        self.rows = np.concatenate([[[*terms.tolist(), correction]], self.rows[: _SAMPLES - 1]])
