"""The exact minimum of Σ |M - G S| / σ over S ≥ 0.

This is a linear programme: G S + short - over = M, with the cost on `short` and `over`. Its
natural basis, the sources themselves, costs nothing, so it is dual feasible whatever the weights,
and it is the answer whenever G⁻¹ M has no negative part. Otherwise a few pivots of the dual
simplex method finish the job, far sooner than a general solver can start. HiGHS takes over if
they should ever cycle.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from twin.black_powder.flows import Array
from twin.errors import SolveError

_TOLERANCE = 1e-11


class LeastDeviations:
    """For one G, scaled so that its entries are at most about 1.

    `rows` and `columns` pick a square, invertible part of G of its full rank.
    """

    def __init__(self, gains: Array, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> None:
        self._gains = gains
        readings, self._sources = gains.shape
        identity = np.eye(readings)
        # A reading beyond the rank gets a stand-in variable, which must end at zero.
        spare = np.setdiff1d(np.arange(readings), rows)
        self.inverse = np.linalg.inv(np.hstack([gains[:, columns], identity[:, spare]]))
        self._basis = np.concatenate([columns, np.full(len(spare), -1)])
        self._square = readings == self._sources == len(columns)
        part = np.eye(readings) if self._square else self.inverse @ gains
        self._tableau = np.hstack([part, self.inverse, -self.inverse])

    def solve(self, readings: Array, weights: Array) -> Array:
        """`columns` must be in rising order."""
        values = self.inverse @ readings
        if self._square and values.min() >= 0:
            return values
        tableau, basis = self._tableau.copy(), self._basis.copy()
        reduced = np.concatenate([np.zeros(self._sources), weights, weights])
        slack = _TOLERANCE * np.abs(readings).max()
        for _ in range(10 * len(reduced)):
            breach = np.where(basis < 0, np.abs(values), -values)
            row = int(breach.argmax())
            if breach[row] <= slack:
                solution = np.zeros(len(reduced) + 1)
                solution[basis] = values
                return np.maximum(solution[: self._sources], 0.0)
            basis[row] = _pivot(tableau, values, reduced, row)
        return by_highs(self._gains, readings, weights)


def _pivot(tableau: Array, values: Array, reduced: Array, row: int) -> int:
    """Swaps the variable of `row` for the cheapest that brings it to zero, and returns that."""
    helps = tableau[row] if values[row] > 0 else -tableau[row]
    able = (helps > 1e-9).nonzero()[0]
    column = int(able[(reduced[able] / helps[able]).argmin()])
    lead = tableau[row] / tableau[row, column]
    amount = values[row] / tableau[row, column]
    touched = tableau[:, column].nonzero()[0]
    values -= amount * tableau[:, column]
    reduced -= reduced[column] * lead
    tableau[touched] -= tableau[touched, column, None] * lead
    tableau[row], values[row] = lead, amount
    return column


def by_highs(gains: Array, readings: Array, weights: Array) -> Array:
    """The same minimum from a general solver."""
    from scipy.optimize import linprog

    scale, identity = np.abs(readings).max() or 1.0, np.eye(len(readings))
    sources = gains.shape[1]
    cost = np.concatenate([np.zeros(sources), weights, weights]) / weights.min()
    found = linprog(cost, A_eq=np.hstack([gains, identity, -identity]), b_eq=readings / scale)
    if not found.success:
        raise SolveError(f"the black powder sources could not be fitted: {found.message}")
    return np.asarray(np.maximum(found.x[:sources], 0.0) * scale)
