"""The head correction from a robust linear fit to recent samples at a like speed and flow.

The tracker weighs a sample once, when it arrives. This fit weighs each anew for every prediction,
so it recovers sooner from a wild reading and follows a curved error. Their errors differ, and on
plant data their mean beats either.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgesv

from twin.compressor.duty import TERM_SPREADS

_SAMPLES = 32
_RECENCY = 0.9 ** np.arange(_SAMPLES)
_SPEED_AND_FLOW = slice(3, 5)
_REACH = np.array([0.035, 0.07]) ** -2
# Misses up to this size are fitted by least squares, and larger ones by least absolute error.
_SMALL_MISS = 0.003
_USUAL_MISS = 0.02
_PENALTY = np.diag(_USUAL_MISS / (30 * TERM_SPREADS**2))


class Neighbours:
    def __init__(self, rows: np.ndarray | None = None) -> None:
        self.rows = np.empty((0, len(TERM_SPREADS) + 1)) if rows is None else rows
        """Terms and head correction, newest first."""

    def predict(self, terms: np.ndarray) -> float:
        """Needs at least one sample."""
        rows = self.rows.copy()
        offsets = rows[:, :-1]
        offsets[:, 1:] -= terms[1:]
        likeness = _RECENCY[: len(rows)] / (1 + offsets[:, _SPEED_AND_FLOW] ** 2 @ _REACH)
        weighted = offsets.T * (likeness / likeness.max())
        first = _solve(weighted @ rows / _USUAL_MISS)
        misses = np.maximum(np.abs(rows[:, -1] - offsets @ first), _SMALL_MISS)
        return float(_solve(weighted / misses @ rows)[0])

    def learn(self, terms: np.ndarray, correction: float) -> None:
        self.rows = np.concatenate([[[*terms.tolist(), correction]], self.rows[: _SAMPLES - 1]])


def _solve(moments: np.ndarray) -> np.ndarray:
    # LAPACK's own wrapper takes a fifth of the time of numpy's on a system this small.
    return dgesv(moments[:, :-1] + _PENALTY, moments[:, -1])[2]
