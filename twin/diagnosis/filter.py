"""An iterated extended Kalman filter over the transient network.

A scan corrects the state before the step together with the inputs of the step, so that only
what the solver stores needs a covariance. An unknown that keeps moving is allowed to move more.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Frame
from twin.diagnosis.network import FOR_EVER, Network, Prediction
from twin.diagnosis.weighing import Weighing, chance_limit, weigh
from twin.errors import SolveError
from twin.hydraulics import Inputs, State

_MOST_ITERATIONS = 10
# In sigmas: a correction this large is checked against the solver, until it is this small.
_LINEAR_UP_TO, _CONVERGED = 15.0, 1.0
# Errors of a pipe's mass balance: shares of its packing rate, of the change in that rate over a
# step, and of the throughput when nothing is known about how the line has been packing.
_OF_PACKING, _OF_PACKING_CHANGE, _OF_THROUGHPUT = 0.05, 0.3, 0.3
# The error of a cell's pressure, as a share of its change over a step.
_OF_PRESSURE_CHANGE = 0.15
_LARGEST_SHARE, _LARGE_BLOCKAGE = 0.5, 100.0
_GAP = 8.0
_UNREST_KEPT = 0.97
# Noise may take an estimate below zero, but never so far that friction would push the gas along.
_LEAST_BLOCKAGE, _MOST_BLOCKAGE = -0.01, 1e4


class Step(NamedTuple):
    belief: Belief
    weighing: Weighing
    transition: np.ndarray
    prediction: Prediction

    def pressure_sigma(self) -> np.ndarray:
        """By node."""
        nodes = self.prediction.by_unknown[: self.belief.state.grid.nodes]
        moving = slice(len(self.belief.mean) - nodes.shape[1], None)
        before = np.einsum("ij,ij->i", nodes @ self.weighing.covariance[moving, moving], nodes)
        return np.sqrt(
            np.abs(before - ((nodes @ self.weighing.gain[:, moving].T) ** 2).sum(axis=1))
        )


class _Fit(NamedTuple):
    mean: np.ndarray
    state: State
    prediction: Prediction
    weighing: Weighing


class Filter:
    def __init__(self, network: Network) -> None:
        self.network = network

    def begin(self, frame: Frame) -> Belief:
        """What is believed just before the first scan. Raises SolveError."""
        network, at = self.network, self.network.unknowns
        state, inputs = self._any_state(frame)
        mean, covariance = at.first_guess(frame, state.x[network.stored])
        at.take_boundaries(mean, inputs)
        still, idle = np.zeros(at.size), np.zeros(len(at.pipes))
        return Belief(-math.inf, mean, covariance, state, inputs, still, still, idle, idle)

    def _any_state(self, frame: Frame) -> tuple[State, Inputs]:
        """The steady state, with less demand or with every link open if it has none as it is."""
        hydraulics, inputs = self.network.hydraulics, frame.inputs.copy()
        try:
            return hydraulics.steady(inputs), inputs
        except SolveError:
            inputs.offtake *= 0.5
            inputs.active[:] = True
            inputs.setting[:] = hydraulics.inputs().setting
            return hydraulics.steady(inputs), inputs

    def step(self, belief: Belief, frame: Frame) -> Step:
        """The belief after `frame`. Raises SolveError."""
        first = belief.time == -math.inf
        dt = 0.0 if first else frame.time - belief.time
        mass_error = self._mass_error(belief, frame, dt)
        prior, covariance, movement = self._grow(belief, frame, dt, mass_error)
        span = FOR_EVER if first or belief.steady else dt
        mean, state, prediction, weighing = self._best_fit(belief, prior, covariance, frame, span)
        at, grid = self.network.unknowns, self.network.grid
        mean[at.stored] = state.x[self.network.stored]
        change = (
            np.zeros(0)
            if span == FOR_EVER
            else (state.x - belief.state.x)[grid.nodes : grid.points]
        )
        transition = prediction.by_unknown[self.network.stored]
        packing = ((state.flow - state.flow_out)[at.pipes] - mean[at.mass_error]) * (
            span < FOR_EVER
        )
        surge = np.abs(packing - belief.packing) / frame.substeps
        fresh = _OF_PACKING * np.abs(packing) + _OF_PACKING_CHANGE * surge
        moved = np.minimum((mean - prior) ** 2, 9 * movement)
        volatility = np.zeros(len(prior))
        movers = self._reach(belief, frame) > 0
        volatility[movers] = 0.8 * belief.volatility[movers] + 0.2 * moved[movers]
        covariance = weighing.covariance - weighing.gain.T @ weighing.gain
        after = Belief(
            frame.time, mean, self._carry(covariance, transition, change), state, prediction.inputs,
            belief.walk, volatility, packing, np.maximum(fresh, mass_error / 2), belief.faults,
            belief.steady, belief.cost + weighing.cost, weighing.misfit, weighing.readings,
            belief.total_misfit + weighing.misfit,
            max(float(np.abs(packing).sum()), _UNREST_KEPT * belief.unrest),
        )  # fmt: skip
        return Step(after, weighing, transition, prediction)

    def _carry(
        self, covariance: np.ndarray, transition: np.ndarray, change: np.ndarray
    ) -> np.ndarray:
        """The corrected covariance, with the stored state moved to the end of the step."""
        stored = self.network.unknowns.stored
        moved = transition @ covariance[stored.start :]
        among = moved[:, stored.start :] @ transition.T
        moved[:, stored] = (among + among.T) / 2
        covariance[stored], covariance[:, stored] = moved, moved.T
        cells = stored.start + np.arange(len(change))
        covariance[cells, cells] += (_OF_PRESSURE_CHANGE * change) ** 2
        return covariance

    def _mass_error(self, belief: Belief, frame: Frame, dt: float) -> np.ndarray:
        blind = dt == 0 or dt > _GAP * max(self.network.site.scan_interval, 60.0)
        if blind or (frame.inputs.active != belief.inputs.active).any():
            return _OF_THROUGHPUT * frame.throughput * self.network.volume_share**0.5
        return belief.mass_error

    def _grow(
        self, belief: Belief, frame: Frame, dt: float, mass_error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and covariance before the scan is weighed, and the variance just added."""
        at = self.network.unknowns
        mean, covariance = belief.mean.copy(), belief.covariance.copy()
        for white in (at.setting_noise, at.mass_error):
            mean[white] = covariance[white] = covariance[:, white] = 0.0
        movement = np.maximum(at.movement(mean, frame, dt) + belief.walk, belief.volatility)
        for fault in belief.faults:
            movement[belief.slot(fault.cause)] *= not belief.hides(fault)
        movement[at.mass_error] = mass_error**2
        covariance.flat[:: len(mean) + 1] += movement
        covariance[at.bias, at.bias] += at.bias_movement(dt)
        return mean, covariance, movement

    def _reach(self, belief: Belief, frame: Frame) -> np.ndarray:
        """By unknown: about the largest jump that it could make, or zero."""
        at, reach = self.network.unknowns, np.zeros(len(belief.mean))
        reach[at.movers] = _LARGEST_SHARE
        reach[at.pressure] *= belief.mean[at.pressure]
        reach[at.offtake] = 2 * frame.throughput
        for fault in belief.faults:
            slot, kind = belief.slot(fault.cause), fault.cause.kind
            usual = {"blockage": _LARGE_BLOCKAGE, "leak": frame.throughput}.get(kind, 1.0)
            reach[slot] = 0 if belief.hides(fault) else max(usual, belief.mean[slot])
        return reach

    def _best_fit(
        self, belief: Belief, prior: np.ndarray, covariance: np.ndarray, frame: Frame, dt: float
    ) -> _Fit:
        """A machine or regulator that the model has shut out has no derivative to lead it back.

        So a scan that fits badly is tried again from the settings that the sensors and file give.
        """
        at = self.network.unknowns
        fit = self._fit(belief, prior, covariance, frame, dt)
        if len(at.set_links) and fit.weighing.misfit > chance_limit(fit.weighing.readings, 8.0):
            prior, covariance = prior.copy(), covariance.copy()
            at.forget_station(prior, covariance)
            with suppress(SolveError):
                again = self._fit(belief, prior, covariance, frame, dt)
                if again.weighing.misfit < fit.weighing.misfit / 2:
                    return again
        return fit

    def _fit(
        self, belief: Belief, prior: np.ndarray, covariance: np.ndarray, frame: Frame, dt: float
    ) -> _Fit:
        """The best unknowns and their state, by Gauss-Newton rounds, with the last round's work."""
        network, reach = self.network, self._reach(belief, frame)
        blockages = [belief.slot(f.cause) for f in belief.faults if f.cause.kind == "blockage"]
        absent = np.isnan(frame.values)
        weight = np.where(absent, 0.0, 1 / frame.sigma)
        values = np.where(absent, 0.0, frame.values)
        mean, prediction = self._first_prediction(belief, prior, frame, dt)
        for count in range(_MOST_ITERATIONS):
            response = prediction.response * weight[:, None]
            surprise = (values - prediction.readings) * weight + response @ (mean - prior)
            weighing = weigh(surprise, response, covariance, reach, int((~absent).sum()))
            target = self._confined(prior + weighing.surprise @ weighing.gain, belief, frame)
            correction = np.abs(response @ (target - mean)).max(initial=0.0)
            x = prediction.x + prediction.by_unknown @ (target - mean)[len(values) :]
            possible = np.isfinite(x).all() and x[: network.grid.points].min() > 0
            linear = (np.abs(target - mean)[blockages] < 0.3 * (3 + mean[blockages])).all()
            if possible and linear and correction < (_CONVERGED if count else _LINEAR_UP_TO):
                return _Fit(target, network.state_at(x, prediction.state), prediction, weighing)
            if count == _MOST_ITERATIONS - 1:
                break
            # Later rounds go half way, which stops them from swinging between two points.
            for share in (1.0, 0.5, 0.1)[count > 4 :]:
                trial = mean + share * (target - mean)
                with suppress(SolveError):
                    mean, prediction = trial, network.predict(belief, trial, frame, dt)
                    break
        return _Fit(mean.copy(), prediction.state, prediction, weighing)

    def _first_prediction(
        self, belief: Belief, prior: np.ndarray, frame: Frame, dt: float
    ) -> tuple[np.ndarray, Prediction]:
        mean = self._confined(prior.copy(), belief, frame)
        try:
            return mean, self.network.predict(belief, mean, frame, dt)
        except SolveError:
            self.network.unknowns.take_boundaries(mean, frame.inputs)
            return mean, self.network.predict(belief, mean, frame, dt)

    def _confined(self, mean: np.ndarray, belief: Belief, frame: Frame) -> np.ndarray:
        at = self.network.unknowns
        at.confine(mean, frame)
        for cause, *_ in belief.faults:
            slot = belief.slot(cause)
            mean[slot + 1] = min(max(mean[slot + 1], 0.0), 1.0)
            if cause.kind == "blockage":
                mean[slot] = min(max(mean[slot], _LEAST_BLOCKAGE), _MOST_BLOCKAGE)
        return mean
