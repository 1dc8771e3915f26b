"""Where in its pipe a blockage or a leak is, without a shut-in.

A restriction lowers the pressure in the part of the pipe beyond it, so the gas that the pipe
gives up depends on where it is; so does the time that the disturbance takes to reach each end.
The scans since the onset are replayed with the fault held at a few positions, and a parabola
through the lowest costs gives the position and its error. Holding the position keeps each replay
nearly linear, which a filter that sought size and position together would not be.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import ANYWHERE, Belief, Fault, Frame
from twin.diagnosis.filter import Filter
from twin.errors import SolveError

_FIRST_PLACES, _CLOSER = (0.1, 0.5, 0.9), 0.12
# The replays share errors of the model, which widen the interval: by this factor, and by this
# share of the pipe.
_OVERCONFIDENCE, _GRID_ERROR = 1.2, 0.03
_WIDEST = 0.6


class Position(NamedTuple):
    """Shares of the pipe from its start: the median, and the 90 % interval."""

    middle: float
    low: float
    high: float


class Locator:
    """Replays `frames` from `start`, which has no `fault` yet. `size` is the latest estimate."""

    def __init__(
        self, estimator: Filter, start: Belief, frames: Sequence[Frame], fault: Fault, size: float
    ) -> None:
        self._filter, self._start, self._frames = estimator, start, list(frames)
        self._fault, self._size = fault, size
        self._sudden = False

    def locate(self) -> tuple[Position | None, Belief | None]:
        """The position if the scans support one, and the belief that goes with the best."""
        try:
            self._find_onset()
            costs = {place: self._replay(place).cost for place in _FIRST_PLACES}
            centre, spread = _vertex(costs)
            if spread < _CLOSER:
                near = min(max(centre, _CLOSER), 1 - _CLOSER)
                closer = {x: self._replay(x).cost for x in (near - _CLOSER, near, near + _CLOSER)}
                again, narrower = _vertex(closer)
                if abs(again - near) < 2 * _CLOSER and narrower < 2 * _CLOSER:
                    centre, spread = again, narrower
            spread = math.hypot(_OVERCONFIDENCE * spread, _GRID_ERROR)
            position = _within_pipe(centre, spread)
            belief = self._replay(position.middle)
        except SolveError:
            return None, None
        along = np.arange(len(belief.mean)) == belief.slot(self._fault.cause) + 1
        belief = belief.shifted(along.astype(float), 0.0, min(spread, ANYWHERE) ** 2 / 4)
        return position if position.high - position.low < _WIDEST else None, belief

    def _find_onset(self) -> None:
        """If the fault came at once, moves the start up to it."""
        cause = self._fault.cause
        belief = self._start.with_fault(self._fault, 0.0)
        path = [belief.with_walk(belief.slot(cause), 0.15 * self._size)]
        for frame in self._frames:
            path.append(self._filter.step(path[-1], frame).belief)
        shares = np.array([belief.size(cause) for belief in path[1:]]) / self._size
        # The step from nothing to the full size that fits the path best.
        onset = int(np.cumsum(np.append(0.0, shares - 0.3))[:-1].argmin())
        self._sudden = bool(shares[onset : onset + 4].max() > 0.7)
        if self._sudden:
            for frame in self._frames[:onset]:
                self._start = self._filter.step(self._start, frame).belief
            self._frames = self._frames[onset:]
            # How far the first surge had got depends on when in the scan it began.
            self._frames[0] = self._frames[0].without(self._filter.network.meters.feels_linepack)

    def _replay(self, place: float) -> Belief:
        cause, size = self._fault.cause, self._size
        belief = self._start.with_fault(self._fault._replace(guess=place), 0.0)
        if self._sudden:
            belief = replace(belief, mean=np.append(belief.mean[:-2], [size, place]))
        else:
            belief = belief.with_walk(belief.slot(cause), 2 * size / len(self._frames))
        for number, frame in enumerate(self._frames):
            if self._sudden and number < 3:
                belief = belief.freed(cause, size / 2)
            belief = self._filter.step(belief, frame).belief
        return belief


def _vertex(costs: dict[float, float]) -> tuple[float, float]:
    """The mean and standard deviation of the normal whose cost is a parabola through these."""
    curvature, slope, _ = np.polyfit(
        list(costs), np.array(list(costs.values())) - min(costs.values()), 2
    )
    # A cost that only slopes still favours one end.
    curvature = max(float(curvature), abs(float(slope + curvature)) / 2, 0.05)
    slope = float(np.polyfit(list(costs), [c - curvature * x**2 for x, c in costs.items()], 1)[0])
    return -slope / (2 * curvature), (2 * curvature) ** -0.5


def _within_pipe(centre: float, spread: float) -> Position:
    normal = NormalDist(min(max(centre, -spread), 1 + spread), spread)
    below, inside = normal.cdf(0.0), normal.cdf(1.0) - normal.cdf(0.0)
    return Position(*(normal.inv_cdf(below + share * inside) for share in (0.5, 0.05, 0.95)))
