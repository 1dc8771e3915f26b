"""Weighs one scan against a linear model, with two guards that a plain Kalman update lacks.

Demand, held pressures, settings and the sizes of faults may jump. The jump that best explains the
scan is granted at a fixed price, and so on until none is worth the price. A scan that still does
not fit is given less weight, so that it cannot ruin what has been learned.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from twin.errors import SolveError

_JUMP_CHI2 = 16.0
_JUMP_PRICE = 4.0


class Weighing(NamedTuple):
    """A scan, whitened: its `surprise` has unit variance when the model is right.

    An error e in the unknowns adds `response @ e` to the surprise. The unknowns are corrected by
    `gain.T @ surprise`.
    """

    surprise: np.ndarray
    response: np.ndarray
    gain: np.ndarray
    covariance: np.ndarray
    cost: float
    misfit: float
    readings: int


def chance_limit(readings: float, sigmas: float) -> float:
    """A chi-squared that so many readings pass about as rarely as a normal passes `sigmas`."""
    return readings + sigmas * math.sqrt(2 * readings) + 2 * sigmas**2 / 3


def weigh(
    surprise: np.ndarray,
    response: np.ndarray,
    covariance: np.ndarray,
    reach: np.ndarray,
    readings: int,
) -> Weighing:
    """`surprise` and `response` are in sigmas of each meter, and zero for an absent one.

    `reach` is, by unknown, about the largest jump that it could make.
    """
    movers = np.flatnonzero(reach)
    cross = response @ covariance
    spread = cross @ response.T
    whiten, cost = _whitener(spread, 1.0)
    white, white_response = whiten @ surprise, whiten @ response
    jumpers, variance = _jumps(white, white_response[:, movers] * reach[movers])
    noise, changed = 1.0, bool(len(jumpers))
    if changed:
        jumpers, covariance = movers[jumpers], covariance.copy()
        variance *= reach[jumpers] ** 2
        covariance[jumpers, jumpers] += variance
        cross[:, jumpers] += response[:, jumpers] * variance
        spread = cross @ response.T
        whiten, cost = _whitener(spread, 1.0)
        white = whiten @ surprise
    misfit, limit = float(white @ white), chance_limit(readings, 8.0)
    if misfit > limit:
        noise, changed = misfit / limit, True
        whiten, cost = _whitener(spread, noise)
        white = whiten @ surprise
        cost += (limit - len(white)) * math.log(noise) / 2
    if changed:
        white_response = whiten @ response
    cost += min(misfit, limit) / 2 + _JUMP_PRICE * len(jumpers)
    return Weighing(white, white_response, whiten @ cross, covariance, cost, misfit, readings)


def _whitener(spread: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The inverse Cholesky factor of spread + noise × I, and half the log determinant."""
    if not len(spread):
        return spread, 0.0
    factor, failed = lapack.dpotrf(spread + noise * np.eye(len(spread)), lower=1, clean=1)
    half_log = 0.0 if failed else float(np.log(factor.diagonal()).sum())
    if failed or not math.isfinite(half_log):
        raise SolveError("the estimate has lost its precision")
    return lapack.dtrtri(factor, lower=1)[0], half_log


def _jumps(surprise: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that jump, by forward selection, and the variance that each is granted."""
    chosen: list[int] = []
    left = response
    strength = np.einsum("ij,ij->j", left, left)
    while len(chosen) < len(strength):
        chi2 = (surprise @ left) ** 2 / (strength + 1)
        best = int(chi2.argmax())
        if chi2[best] < _JUMP_CHI2:
            break
        chosen.append(best)
        direction = left[:, best] / math.sqrt(strength[best])
        left = left - np.outer(direction, direction @ left)
        strength = np.einsum("ij,ij->j", left, left)
    if not chosen:
        return np.zeros(0, int), np.zeros(0)
    columns = response[:, chosen]
    sizes = np.linalg.solve(columns.T @ columns + np.eye(len(chosen)), surprise @ columns)
    return np.array(chosen), sizes**2
