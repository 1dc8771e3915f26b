"""From readings M = G S to the sources S: which can be told apart, their values and intervals.

Everything is in kg/m3. The gains G have a row for each good reading and a column for each source.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import ndtr, ndtri

from twin.black_powder.exact import LeastDeviations
from twin.black_powder.flows import Array
from twin.black_powder.transport import ratio
from twin.search import swarm

Method = Literal["exact", "swarm"]
CREDIBLE = 0.9
_Z = float(ndtri((1 + CREDIBLE) / 2))
_FAINTEST_GAIN = 1e-9
_RANK_TOLERANCE = 1e-7
# A source belongs to a group if this much of an undetermined source's signal can pass for its own.
_ENTANGLED = 0.1


class Group(NamedTuple):
    """Sources that the readings cannot separate; or one source alone, which they can.

    `weights` @ S is what the readings do determine: the members' dust as it would be if it all
    came from `nearest`, the member that the sensors see best.
    """

    members: tuple[int, ...]
    nearest: int
    weights: Array


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with its 90 % credible interval. What the readings leave open is None."""

    value: float | None
    low: float
    high: float | None


class Inversion:
    """All that depends on G alone. Sources that no sensor sees are in no group."""

    def __init__(self, gains: Array) -> None:
        self.gains = gains
        strongest = gains.max(axis=0, initial=0.0)
        self._seen = np.flatnonzero(strongest > _FAINTEST_GAIN)
        self._column_scale = strongest[self._seen]
        scaled = gains[:, self._seen] / self._column_scale
        reach = scaled.max(axis=1, initial=0.0)
        self.used = np.flatnonzero(reach > _FAINTEST_GAIN)
        """The readings that some source reaches."""
        self._row_scale = reach[self.used]
        self._scaled = scaled[self.used] / self._row_scale[:, None]
        self._rows, self._basis, self._ties = _independent(self._scaled)
        self.groups = self._find_groups()

    def _find_groups(self) -> list[Group]:
        label = np.arange(len(self._seen))
        for tie in self._ties.T:
            tied = label[np.abs(tie) > _ENTANGLED]
            label[np.isin(label, tied)] = tied.min()
        groups = []
        for name in np.unique(label):
            members = self._seen[label == name]
            weights = np.zeros(self.gains.shape[1])
            weights[members], nearest = 1.0, 0
            if len(members) > 1:
                overlap = self.gains[:, members].T @ self.gains[:, members]
                nearest = int(overlap.diagonal().argmax())
                weights[members] = overlap[nearest] / overlap[nearest, nearest]
            groups.append(Group(tuple(members.tolist()), int(members[nearest]), weights))
        return groups

    @cached_property
    def totals(self) -> Array:
        """The groups' weights, a row each."""
        return np.array([g.weights for g in self.groups]).reshape(-1, self.gains.shape[1])

    @cached_property
    def _programme(self) -> LeastDeviations:
        return LeastDeviations(self._scaled, self._rows, self._basis)

    def fit(self, readings: Array, sigma: Array, method: Method = "exact") -> Array:
        """The non-negative sources with the least Σ |M - G S| / σ. A group's split is arbitrary."""
        sources = np.zeros(self.gains.shape[1])
        if not self.groups:
            return sources
        if method == "swarm":
            upper = np.nan_to_num(self.ceilings(readings + 3 * sigma), posinf=0.0)
            return swarm(
                lambda trials: np.abs(trials @ self.gains.T - readings) @ (1 / sigma),
                upper, particles=300, iterations=50, pull=2.0, inertia=(0.9, 0.4),
            )  # fmt: skip
        used, scale = self.used, self._row_scale
        found = self._programme.solve(readings[used] / scale, scale / sigma[used])
        sources[self._seen] = found / self._column_scale
        return sources

    def linear(self, sigma: Array) -> Array:
        """The matrix that takes readings to sources by least squares, negative ones allowed."""
        matrix = np.zeros(self.gains.shape[::-1])
        if not self.groups:
            return matrix
        inverse = self._programme.inverse
        if len(self._basis) < len(self.used):
            weights = self._row_scale / sigma[self.used]
            inverse = np.linalg.pinv(self._scaled[:, self._basis] * weights[:, None]) * weights
        inverse = inverse / self._column_scale[self._basis, None] / self._row_scale
        matrix[np.ix_(self._seen[self._basis], self.used)] = inverse
        return matrix

    def ceilings(self, readings: Array) -> Array:
        """The most that each source can be, since no other is negative. Infinite if unseen."""
        limits = np.full(self.gains.shape, np.inf)
        reached = self.gains > _FAINTEST_GAIN
        np.divide(np.maximum(readings, 0)[:, None], self.gains, out=limits, where=reached)
        return np.asarray(limits.min(axis=0, initial=np.inf))

    def estimates(
        self, sources: Array, readings: Array, sigma: Array, shifts: Array
    ) -> tuple[list[Estimate], list[Estimate]]:
        """By source, and by group. `sources` is the result of `fit`.

        Each column of `shifts` is how one independent error of the model, at one standard
        deviation, moves the readings. The posterior has a flat prior on each non-negative source.
        """
        linear = self.totals @ self.linear(sigma)
        variance = linear**2 @ sigma**2 + ((linear @ shifts) ** 2).sum(axis=1)
        doubt = np.minimum(ratio(np.sqrt(sigma**2 + (shifts**2).sum(axis=1)), readings), 3.0)
        ceilings = self.ceilings(np.maximum(readings * np.exp(_Z * doubt), readings + _Z * sigma))
        variance += self._leakage(ceilings) ** 2
        values = self.totals @ sources
        low, high = _credible(
            linear @ readings, np.sqrt(variance), np.maximum(linear, 0) @ readings
        )
        bounds = np.minimum(low, values).tolist(), np.maximum(high, values).tolist()
        by_group = list(map(Estimate, values.tolist(), *bounds))
        by_source = [Estimate(None, 0.0, None)] * len(sources)
        for group, total in zip(self.groups, by_group, strict=True):
            for member in group.members:
                most = min(ceilings[member], (total.high or 0.0) / max(group.weights[member], 1e-9))
                alone = len(group.members) == 1
                by_source[member] = total if alone else Estimate(None, 0.0, float(most))
        return by_source, by_group

    def _leakage(self, ceilings: Array) -> Array:
        """How far each group's total can move unseen. Not zero only with several particle sizes."""
        ties = self._ties / self._column_scale[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.nanmin(ceilings[self._seen, None] / np.abs(ties), axis=0, initial=np.inf)
        return np.asarray(np.abs(self.totals[:, self._seen] @ ties) @ room / 2)


def _independent(matrix: Array) -> tuple[np.ndarray, np.ndarray, Array]:
    """Independent rows, independent columns, and vectors that span the null space."""
    rows, columns = matrix.shape
    if not matrix.size:
        return np.arange(0), np.arange(0), np.zeros((columns, 0))
    upper, order = qr(matrix, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(upper.diagonal()) > _RANK_TOLERANCE * abs(upper[0, 0])).sum())
    ties = np.zeros((columns, columns - rank))
    if rank < columns:
        ties[order[:rank]] = -solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
        ties[order[rank:]] = np.eye(columns - rank)
        ties /= np.abs(ties).max(axis=0)
    basis = np.sort(order[:rank])
    if rank == rows:
        return np.arange(rows), basis, ties
    return qr(matrix[:, basis].T, mode="r", pivoting=True)[1][:rank], basis, ties


def _credible(mean: Array, deviation: Array, gross: Array) -> tuple[Array, Array]:
    """The shortest interval of a normal law cut off at zero, skewed as errors of attenuation are.

    Those multiply `gross`, the dust at the source before what came from upstream is taken off.
    A mean far below zero shows a wrong model, and must not pass for a source known to be zero.
    """
    mean = np.maximum(mean, -2 * deviation)
    mass = ndtr(ratio(mean, deviation))
    half = deviation * ndtri((1 + CREDIBLE * mass) / 2)
    from_zero = mean <= half
    above = np.where(from_zero, deviation * ndtri(1 - (1 - CREDIBLE) * mass), half)
    gross = np.maximum(gross, deviation)
    low = np.where(from_zero, 0.0, mean + gross * np.expm1(-ratio(half, gross)))
    mode = np.maximum(mean, 0.0)
    return low, mode + gross * np.expm1(ratio(mean + above - mode, gross))
