"""Where in its pipe a blockage or a leak is, without a shut-in.

A restriction lowers the pressure in the part of the pipe beyond it, so the gas that the pipe
gives up depends on where it is; so does the time that the disturbance takes to reach each end.
The scans since the onset are replayed with the fault held at a few positions, and a curve
through their costs gives the position and its interval. Holding the position keeps each replay
nearly linear, which a filter that sought size and position together would not be.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from twin.diagnosis.belief import Belief, Fault, Frame
from twin.diagnosis.filter import Filter
from twin.errors import SolveError

_FIRST_PLACES, _CLOSER = (0.02, 0.26, 0.5, 0.74, 0.98), 0.08
_VALLEY = 20.0
# The replays share errors of the model, which widen the interval: by this factor, and by this
# share of the pipe.
_OVERCONFIDENCE, _GRID_ERROR = 1.4, 0.035
_WIDEST = 0.6
# A fainter fault does not show on which scan it began.
_PLAIN_SIGMAS = 8.0
_CROSSINGS, _SPEED_OF_SOUND = 4.0, 380.0
_SURGE_SCANS, _SURGE_S = 40, 400.0


class Position(NamedTuple):
    """Shares of the pipe from its start: the median, and the 90 % interval."""

    middle: float
    low: float
    high: float


def is_due(frames: Sequence[Frame], located: int, length: float) -> bool:
    """Once sound has crossed the pipe a few times, and again when the surge has passed.

    `located` counts the frames from which the position was last found.
    """
    times = [frame.time - frames[0].time for frame in frames]
    crossings = _CROSSINGS * length / _SPEED_OF_SOUND
    if not located:
        return times[-1] >= crossings
    surge = max(_SURGE_S, 2 * crossings)
    was_early = located < _SURGE_SCANS or times[located - 1] < surge
    return was_early and len(frames) >= _SURGE_SCANS and times[-1] >= surge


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
            costs = {place: self._cost(place) for place in _FIRST_PLACES}
            position = _posterior(costs)
            if position.high - position.low < 3 * _CLOSER:
                closer = np.clip(position.middle + np.array([-_CLOSER, 0, _CLOSER]), 0, 1).tolist()
                new = [x for x in closer if min(abs(x - known) for known in costs) > _CLOSER / 3]
                position = _posterior(costs | {place: self._cost(place) for place in new})
            belief = self._replay(position.middle)
        except SolveError:
            return None, None
        along = np.arange(len(belief.mean)) == belief.slot(self._fault.cause) + 1
        belief = belief.shifted(along.astype(float), 0.0, ((position.high - position.low) / 8) ** 2)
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
        slot = belief.slot(cause)
        plain = self._size**2 > _PLAIN_SIGMAS**2 * path[-1].covariance[slot, slot]
        self._sudden = bool(plain and shares[onset : onset + 4].max() > 0.7)
        if self._sudden:
            for frame in self._frames[:onset]:
                self._start = self._filter.step(self._start, frame).belief
            self._frames = self._frames[onset:]
            # How far the first surge had got depends on when in the scan it began.
            self._frames[0] = self._frames[0].without(self._filter.network.meters.feels_linepack)

    def _cost(self, place: float) -> float:
        try:
            return self._replay(place).cost
        except SolveError:
            return math.inf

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


def _posterior(costs: dict[float, float]) -> Position:
    """From an even prior. A spline through the roots of the costs keeps a narrow valley narrow."""
    places = sorted(place for place, cost in costs.items() if math.isfinite(cost))
    if len(places) < 3:
        raise SolveError("too few positions could be tried")
    excess = np.array([costs[place] for place in places]) - min(costs.values())
    along = np.linspace(0, 1, 201)
    cost = CubicSpline(places, np.sqrt(excess + _VALLEY))(along) ** 2
    weight = np.exp((cost.min() - cost) / _OVERCONFIDENCE)
    weight = gaussian_filter1d(weight, _GRID_ERROR / along[1])
    return Position(*np.interp([0.5, 0.05, 0.95], np.cumsum(weight) / weight.sum(), along).tolist())
