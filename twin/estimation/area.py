"""The dense Kalman filter of one area, with the signatures that it carries.

A signature is the error that a cause, unknown to the filter, has left in its estimate. It obeys the
filter's own linear equations, so it rides along as a column beside the covariance. Signatures come
in pairs, and each pair gathers `match` and `strength`: the log likelihood ratio of the amounts θ
is θᵀ match − θᵀ strength θ / 2.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpotrf, dtrtri

from twin.errors import SolveError
from twin.estimation import kernel
from twin.estimation.layout import Entries
from twin.snapshots import Lasting, kept


class Effects(NamedTuple):
    """The entries of parameter p run from `first[p]` to `first[p + 1]`."""

    first: np.ndarray
    rows: np.ndarray
    values: np.ndarray


class Step(NamedTuple):
    """One scan's linear model of an area, in its own numbering.

    `movement` is the variance that each unknown gains, and `transition` then gives the unknowns
    after the step; but for pressures and flows it gives the right-hand sides of their equations,
    to which `disturbance` adds variance. The causes' effects come before and after it.
    """

    movement: np.ndarray
    transition: Entries
    disturbance: np.ndarray
    moves: Effects
    forces: Effects


class Observation(NamedTuple):
    """An area's readings, each divided by its sigma."""

    jacobian: Entries
    innovation: np.ndarray
    effects: Effects


class Area(Lasting):
    """Its own `size` unknowns come first in `covariance`, the `hydraulic` ones first of all.

    Signature j is that of `parameter[j]`. On this scan it stands at `level[j]`, having grown by
    `growth[j]`.
    """

    covariance: np.ndarray = kept()
    signatures: np.ndarray = kept()
    match: np.ndarray = kept()
    strength: np.ndarray = kept()
    parameter: np.ndarray = kept()

    def __init__(self, size: int, hydraulic: int) -> None:
        self.size, self.hydraulic = size, hydraulic
        self.covariance = np.zeros((size, size))
        self.carry_signatures(np.zeros(0, np.intp))
        self.correction = np.zeros(size)
        self.misfit = 0.0

    def carry_signatures(self, parameter: np.ndarray) -> None:
        count = len(parameter)
        self.parameter, self.signatures = parameter, np.zeros((len(self.covariance), count))
        self.match, self.strength = np.zeros(count), np.zeros((count // 2, 3))
        self.level, self.growth = np.zeros(count), np.zeros(count)
        self.seen = self.weighed = np.zeros((0, count))
        """The last scan added seenᵀ weighed to the strengths."""

    def move(self, step: Step) -> None:
        """Everything of the step but the solving of the pressures and flows."""
        self._diagonal()[: self.size] += step.movement
        kernel.force(self.signatures, *step.moves, self.parameter, self.growth)
        self.transform(partial(kernel.transit, *step.transition, self.size))
        self._diagonal()[: self.hydraulic] += step.disturbance
        kernel.force(self.signatures, *step.forces, self.parameter, self.level)

    def _diagonal(self) -> np.ndarray:
        return self.covariance.reshape(-1)[:: len(self.covariance) + 1]

    def transform(self, change_rows: Callable[[np.ndarray], None]) -> None:
        """Applies a linear change of the unknowns, given as one that acts on rows in place."""
        change_rows(self.signatures)
        change_rows(self.covariance)
        kernel.turn(self.covariance, False)
        change_rows(self.covariance)

    def weigh(self, observation: Observation, more: np.ndarray | None = None) -> np.ndarray:
        """The Kalman update. `more` has further rows of the Jacobian, each with its innovation
        last.

        Returns the gain K, whitened so that the covariance has lost Kᵀ K.
        """
        count, innovation = len(observation.innovation), observation.innovation
        kernel.turn(self.covariance, True)
        jacobian = np.zeros((count, len(self.covariance)))
        kernel.fill(*observation.jacobian, jacobian)
        seen = np.zeros((count, len(self.parameter)))
        kernel.multiply(*observation.jacobian, self.signatures, seen)
        kernel.force(seen, *observation.effects, self.parameter, self.level)
        if more is not None and len(more):
            jacobian, innovation = (
                np.vstack([jacobian, more[:, :-1]]),
                np.append(innovation, more[:, -1]),
            )
            seen = np.vstack([seen, more[:, :-1] @ self.signatures])
        spread = jacobian @ self.covariance
        whiten = inverse_root(spread @ jacobian.T + np.eye(len(jacobian)))
        gain, innovation = whiten @ spread, whiten @ innovation
        self.seen = self.weighed = whiten @ seen
        self.correction = innovation @ gain
        self.misfit = float(innovation @ innovation)
        subtract_product(self.covariance, gain, gain)
        subtract_product(self.signatures, gain, self.seen)
        kernel.gather(self.seen, self.seen, innovation, self.match, self.strength)
        return gain


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """L⁻¹ of matrix = L Lᵀ."""
    if not len(matrix):
        return matrix
    root, failed = dpotrf(matrix, lower=1)
    if failed:
        raise SolveError("the estimator's covariance has lost its precision", [])
    return np.asarray(dtrtri(root, lower=1)[0])


def subtract_product(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """target −= leftᵀ right, in place."""
    if len(left) and target.size:
        dgemm(-1.0, right.T, left.T, 1.0, target.T, trans_b=1, overwrite_c=1)
