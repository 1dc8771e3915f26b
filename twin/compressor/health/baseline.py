"""How a machine performed when it was taken as healthy. Once fitted, a baseline never changes.

Head and efficiency over the map's are each a robust Bayesian regression on the duty. Away from the
duties it was fitted on, the baseline knows that it knows less, and the more so the worse the
machine matched its curves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from twin.compressor.health.blocks import Block

_LEAST_SCATTER = 0.002
_LEAST_BLOCKS = 8
_PRECISE = 0.002
_SIGMAS_OF_MAD = 1.4826
# Prior spreads of the slopes on flow, speed, ln p₁, ln T₁, steepness and flow squared: for a
# machine that matches its curves, and in addition for each unit by which it misses them.
_SLOPES = np.array([0.015, 0.02, 0.01, 0.1, 0.007, 0.03])
_SLOPES_BY_MISFIT = np.array([1.0, 1.5, 1.0, 8.0, 0.7, 2.0])


class Loss(NamedTuple):
    """A share of head or efficiency lost, with its standard deviation."""

    value: float
    sigma: float


class Fit(NamedTuple):
    centre: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    excess: float
    """The scatter of a block beyond what sensor noise explains."""

    @property
    def _persistent(self) -> float:
        """The part of `excess` taken not to average out. Near the curves it is mostly noise."""
        return min(self.excess / 2, 0.002 + 0.1 * abs(float(self.coefficients[0])))

    def loss(self, duty: np.ndarray, performance: np.ndarray, noise: np.ndarray) -> Loss:
        """The loss over some blocks. Those near the baseline's duties count for most."""
        terms = _terms(duty, self.centre)
        shortfall = terms @ self.coefficients - performance
        unknown = ((terms @ self.covariance) * terms).sum(1)
        variance = noise**2 + self.excess**2
        middle = median(shortfall.tolist())
        scatter = _SIGMAS_OF_MAD * median(np.abs(shortfall - middle).tolist())
        variance = np.maximum(variance, scatter**2)
        reach = 2 * np.sqrt(variance + unknown)
        weights = 1 / (variance + unknown)
        weights /= weights.sum()
        mean = weights @ np.clip(shortfall, middle - reach, middle + reach)
        mean_terms = weights @ terms
        error = weights**2 @ variance + mean_terms @ self.covariance @ mean_terms
        return Loss(-math.expm1(-mean), math.sqrt(error + self._persistent**2))


class Baseline(NamedTuple):
    fits: tuple[Fit | None, ...]
    """For head and for efficiency."""
    witnesses: dict[str, float]
    start: float
    end: float

    @property
    def is_precise(self) -> bool:
        """Whether more blocks would add little to the head's level."""
        return bool(self.fits[0] and self.fits[0].covariance[0, 0] < _PRECISE**2)


def fit_baseline(blocks: Sequence[Block]) -> Baseline:
    duty = np.array([block["duty"] for block in blocks])
    performance = np.array([block["performance"] for block in blocks]).T
    noise = np.array([block["noise"] for block in blocks]).T
    fits = tuple(
        _fit(duty[known], values[known], noises[known]) if known.sum() >= _LEAST_BLOCKS else None
        for values, noises, known in zip(performance, noise, np.isfinite(performance), strict=True)
    )
    differences: dict[str, list[float]] = {}
    for block in blocks:
        for name, difference in block["witnesses"].items():
            differences.setdefault(name, []).append(difference)
    witnesses = {name: median(values) for name, values in differences.items()}
    return Baseline(fits, witnesses, blocks[0]["time"], blocks[-1]["time"])


def _terms(duty: np.ndarray, centre: np.ndarray) -> np.ndarray:
    offsets = duty - centre
    return np.column_stack([np.ones(len(duty)), offsets, offsets[:, 0] ** 2])


def _fit(duty: np.ndarray, performance: np.ndarray, noise: np.ndarray) -> Fit:
    centre = np.median(duty, axis=0)
    terms = _terms(duty, centre)
    level = float(np.median(performance))
    prior = np.diag(np.r_[1.0, _SLOPES + _SLOPES_BY_MISFIT * abs(level)] ** -2.0)
    misses, freedom = performance - level, 1.0
    for _ in range(8):
        scatter = _SIGMAS_OF_MAD * float(np.median(np.abs(misses))) / math.sqrt(freedom)
        excess = math.sqrt(max(scatter**2 - float(np.median(noise)) ** 2, _LEAST_SCATTER**2))
        variance = noise**2 + excess**2
        weighted = terms.T / np.maximum(variance, misses**2 / 4)
        covariance = np.linalg.inv(weighted @ terms + prior)
        coefficients = covariance @ weighted @ performance
        misses = performance - terms @ coefficients
        freedom = 1 - float(np.trace(covariance @ weighted @ terms)) / len(terms)
    return Fit(centre, coefficients, covariance, excess)
