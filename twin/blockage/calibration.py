"""Calibration of the average pressure method on shut-ins with a blockage at a known position.

Two things are fitted: an offset of the settled pressure, for dead volume and unequal valves, and
the friction of the clean pipe. The fit minimises the error of position, with a loss that grows
only linearly for a test that is far out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from twin.blockage.location import Calibration, Friction, ShutIn, sensitivity
from twin.blockage.profile import Line, Profile
from twin.search import Array

# Tests that lie within this share of the length cannot tell friction from the offset.
_SPAN_FOR_FRICTION = 0.1
# The instruments' stated noise counts for this many tests when judging the scatter.
_PRIOR_TESTS = 4


def calibrate(line: Line, known: Sequence[tuple[ShutIn, float]], friction: Friction) -> Calibration:
    """`known` pairs shut-ins with positions. Each must resist more than the clean pipe."""
    if not known:
        return Calibration(friction)
    span = np.ptp([position for _, position in known]) / line.pipe.length
    fitted = 2 if len(known) >= 3 and span >= _SPAN_FOR_FRICTION else 1
    profiles = [Profile(line, shut_in.flowing) for shut_in, _ in known]
    drop = profiles[0].drop

    def unpack(values: Array) -> tuple[float, float]:
        scale = math.exp(values[1]) if fitted == 2 else 1.0
        return float(values[0]) * drop, friction.value * scale

    def examine(values: Array) -> tuple[Array, Array]:
        """The errors of position, and a row of sensitivities for each test."""
        offset, value = unpack(values)
        moves = np.array([sensitivity(line, test, value, position) for test, position in known])
        gaps = [
            test.settled - offset - profile.settled_pressure(position, value)
            for (test, position), profile in zip(known, profiles, strict=True)
        ]
        return np.array(gaps) / moves[:, 0], moves

    start = np.zeros(fitted)
    moves = examine(start)[1]
    room = math.log(min(profile.apparent_friction for profile in profiles) / friction.value)
    found = least_squares(
        lambda values: examine(values)[0],
        start,
        bounds=([-np.inf, -1.0][:fitted], [np.inf, 0.9 * room][:fitted]),
        diff_step=1e-4,
        x_scale=0.01,
        loss="soft_l1",
        f_scale=float(np.median(moves[:, 2] / moves[:, 0])),
    ).x
    offset, value = unpack(found)
    return _with_doubts(Friction(value, friction.doubt), offset, fitted, *examine(found))


def _with_doubts(
    friction: Friction, offset: float, fitted: int, errors: Array, moves: Array
) -> Calibration:
    """Friction that was not fitted keeps its doubt, and passes part of that to the offset."""
    noise = moves[:, 2] / moves[:, 0]
    freedom = _PRIOR_TESTS + len(errors) - fitted
    scatter = math.sqrt(max((_PRIOR_TESTS + ((errors / noise) ** 2).sum()) / freedom, 1.0))
    jacobian = np.column_stack([np.ones(len(errors)), moves[:, 1]]) / moves[:, :1]
    estimator = np.zeros((2, len(errors)))
    estimator[:fitted] = np.linalg.pinv(jacobian[:, :fitted])
    carried = (estimator @ jacobian - np.eye(2))[:, 1] * friction.doubt
    covariance = (estimator * (scatter * noise) ** 2) @ estimator.T + np.outer(carried, carried)
    quantile = float(stdtrit(freedom, 0.95))
    return Calibration(friction, offset, covariance, scatter, quantile, len(errors))
