"""Simple ways to predict the discharge pressure through a blind stretch, to judge the hybrid by.

- The held reading is the last one before the stretch.
- Rescaled physics is the map, times its median ratio to the measured head over the last day.
- The ridge fit is of ln(p₂/p₁) on the duty, over all earlier rows. A row's weight halves in a
  month.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from twin.compressor.duty import Input
from twin.hydraulics import compression

_DAY = 86_400.0
_LEAST_ROWS = 8
_HALF_LIFE = 30 * _DAY
_PENALTY = 0.1
_TERMS = [Input.FLOW, Input.SPEED, Input.PRESSURE, Input.TEMPERATURE, Input.MOLAR_MASS]


def blind(
    records: np.ndarray, starts: np.ndarray
) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
    """For each stretch of the backtest's records: its first row, its end, and each prediction."""
    if not len(starts):
        return
    good = records[records["usable"] > 0]
    ratios = good["measured"] / good["p1"]
    scales = compression.head_at_ratio(good["zrt"], good["sigma"], ratios) / good["map_head"]
    centre = records["inputs"][0]
    normal, moment, done = np.zeros((len(_TERMS) + 1,) * 2), np.zeros(len(_TERMS) + 1), 0
    then = records["time"][0]
    for start, end in pairwise([*starts.tolist(), len(records)]):
        rows = records[start:end]
        known = int(np.searchsorted(good["time"], rows["time"][0]))
        now = good["time"][known - 1]
        terms = _terms(good[done:known], centre)
        weighted = terms.T * 0.5 ** ((now - good["time"][done:known]) / _HALF_LIFE)
        fade = 0.5 ** ((now - then) / _HALF_LIFE)
        normal = fade * normal + weighted @ terms
        moment = fade * moment + weighted @ np.log(ratios[done:known])
        done, then = known, now
        slopes = np.linalg.solve(normal + np.diag([0] + [_PENALTY] * len(_TERMS)), moment)
        first = max(min(int(np.searchsorted(good["time"], now - _DAY)), known - _LEAST_ROWS), 0)
        head = np.median(scales[first:known]) * rows["map_head"]
        rescaled = rows["p1"] * compression.pressure_ratio(rows["zrt"], rows["sigma"], head)
        guesses = {
            "held": np.full(len(rows), good["measured"][known - 1]),
            "rescaled": np.where(np.isfinite(rows["physics"]), rescaled, math.nan),
            "ridge": rows["p1"] * np.exp(_terms(rows, centre) @ slopes),
        }
        yield start, end, guesses


def _terms(rows: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(rows)), (rows["inputs"] - centre)[:, _TERMS]])
