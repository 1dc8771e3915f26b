"""Corrects the thermal model by the thermometers: the ground's temperature and the heat transfer.

A Kalman filter of those two unknowns runs on the thermometers' mean residuals. Each correction
moves the gas and the soil at once to where the new values would have led them, so that it leaves
no false packing behind.
"""

from __future__ import annotations

import math

import numpy as np

from twin import tuning
from twin.estimation.frames import Frame
from twin.hydraulics import Hydraulics, Inputs, State
from twin.hydraulics.metering import Metering
from twin.snapshots import Lasting, kept

_EVERY, _MEMORY = 30 * tuning.MINUTE, 6 * tuning.HOUR
_FIRST, _A_DAY = np.square([tuning.GROUND, tuning.HEAT_TRANSFER]).T
_NUDGE = 0.05


class Thermometers(Lasting):
    learnt: np.ndarray = kept()
    """K added to the ground's temperature, and the logarithm of a factor on the heat transfer."""
    _covariance: np.ndarray = kept()
    _since: float | None = kept()
    _residuals: dict[str, tuple[float, int]] = kept(by="_node")

    def __init__(self, hydraulics: Hydraulics, metering: Metering) -> None:
        site, self._hydraulics = hydraulics.site, hydraulics
        self._node = {
            sensor.id: metering.node_of(sensor)
            for sensor in site.sensors
            if site.gas.thermal and metering.checks_temperature(sensor)
        }
        self.learnt, self._covariance = np.zeros(2), np.diag(_FIRST)
        self._since, self._residuals = None, {}

    def correct(self, given: Inputs, learnt: np.ndarray | None = None) -> Inputs:
        if not self._node:
            return given
        inputs, (ground, transfer) = given.copy(), self.learnt if learnt is None else learnt
        inputs.ambient += ground
        inputs.heat_transfer_scale *= math.exp(transfer)
        return inputs

    def take(self, frame: Frame, state: State) -> np.ndarray | None:
        """Now and then, the K by which each point must be warmed."""
        for name, value in frame.thermometers.items():
            if name in self._node:
                total, count = self._residuals.get(name, (0.0, 0))
                self._residuals[name] = (
                    total + value - state.temperatures[self._node[name]],
                    count + 1,
                )
        first = self._since is None
        span = _MEMORY if self._since is None else frame.time - self._since
        if not self._residuals or span < _EVERY:
            return None
        nodes = [self._node[name] for name in self._residuals]
        residuals = np.array([total / count for total, count in self._residuals.values()])
        self._since, self._residuals = frame.time, {}
        slopes = self._slopes(frame.inputs, state)
        self._covariance += np.diag(_A_DAY) * (not first) * span / tuning.DAY
        # A thermometer far from the model is more likely off than the ground is, and counts less.
        noise = np.maximum(tuning.THERMOMETER**2, np.abs(residuals)) * max(_MEMORY / span, 1.0)
        weighed = slopes[nodes].T / noise
        self._covariance = np.linalg.inv(np.linalg.inv(self._covariance) + weighed @ slopes[nodes])
        most = 3 * np.sqrt(_FIRST)
        change = (
            np.clip(self.learnt + self._covariance @ weighed @ residuals, -most, most) - self.learnt
        )
        self.learnt = self.learnt + change
        return np.asarray(slopes @ change)

    def _slopes(self, given: Inputs, state: State) -> np.ndarray:
        """Of the temperature that these flows would leave at each point, by the two unknowns."""
        base, *nudged = (
            self._hydraulics.state_from(
                state.x, self.correct(given, self.learnt + nudge)
            ).temperatures
            for nudge in _NUDGE * np.eye(3, 2, -1)
        )
        return (np.array(nudged) - base).T / _NUDGE
