"""The random searches of the published methods, kept to compare with the exact answers.

Each finds a point in the box from 0 to `upper` at which `cost` is low. `cost` takes one point a
row and returns one value a row. The seed is fixed, so that a command repeats its answer.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Cost = Callable[[Array], Array]


def swarm(
    cost: Cost,
    upper: Array,
    *,
    particles: int,
    iterations: int,
    pull: float,
    inertia: tuple[float, float],
    seed: int = 0,
) -> Array:
    """Particle swarm. `pull` is both c₁ and c₂; `inertia` is w at the first and the last step."""
    rng = np.random.default_rng(seed)
    points = rng.random((particles, len(upper))) * upper
    velocity = np.zeros_like(points)
    best, lowest = points.copy(), cost(points)
    for weight in np.linspace(*inertia, iterations):
        own, social = pull * rng.random((2, *points.shape))
        leader = best[lowest.argmin()]
        velocity = weight * velocity + own * (best - points) + social * (leader - points)
        velocity = np.clip(velocity, -upper / 5, upper / 5)
        points = np.clip(points + velocity, 0, upper)
        costs = cost(points)
        better = costs < lowest
        best[better], lowest[better] = points[better], costs[better]
    return np.asarray(best[lowest.argmin()])


def genetic(
    cost: Cost, upper: Array, *, population: int = 50, generations: int = 100, seed: int = 0
) -> Array:
    """A genetic algorithm: parents by tournament, blended, one gene in ten mutated, best kept."""
    rng = np.random.default_rng(seed)
    points = rng.random((population, len(upper))) * upper
    for reach in np.geomspace(0.1, 1e-3, generations):
        costs = cost(points)
        one, other = rng.integers(population, size=(2, 2, population))
        mothers, fathers = points[np.where(costs[one] < costs[other], one, other)]
        children = mothers + rng.uniform(-0.25, 1.25, points.shape) * (fathers - mothers)
        mutated = rng.random(points.shape) < 0.1
        children += mutated * rng.normal(0, reach, points.shape) * upper
        children[0] = points[costs.argmin()]
        points = np.clip(children, 0, upper)
    return np.asarray(points[cost(points).argmin()])


def annealing(cost: Cost, upper: Array, *, steps: int = 2000, seed: int = 0) -> Array:
    """Simulated annealing, with the temperature and the stride falling geometrically."""
    rng = np.random.default_rng(seed)
    best = point = rng.random((1, len(upper))) * upper
    hottest = lowest = present = float(cost(point)[0])
    for cooled in np.geomspace(1, 1e-5, steps):
        trial = np.clip(point + rng.normal(0, cooled / 2, point.shape) * upper, 0, upper)
        tried = float(cost(trial)[0])
        if tried - present <= hottest * cooled * rng.exponential():
            point, present = trial, tried
        if present < lowest:
            best, lowest = point, present
    return np.asarray(best[0])
