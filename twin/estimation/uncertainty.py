"""What is not known: at the start, as parameters wander, and where the model itself errs."""

from __future__ import annotations

import math

import numpy as np

from twin import tuning
from twin.estimation.dynamics import Dynamics, Prediction
from twin.estimation.frames import Frame
from twin.estimation.layout import Layout
from twin.hydraulics import Hydraulics, State

# Over a scan much longer than this, a pipe has settled and one step lags by nothing.
_SETTLING = 5 * tuning.MINUTE
# The density of pipeline gas falls this much faster with temperature than an ideal gas's.
REAL_EXPANSION = 1.6


class Uncertainty:
    def __init__(self, layout: Layout, hydraulics: Hydraulics, dynamics: Dynamics) -> None:
        at, grid = self._at, self._grid = layout, layout.grid
        self._cells, self._cell_pipe = dynamics.cells, dynamics.cell_pipe
        volume = grid.volume[self._cells]
        self._volume_share = volume / (volume.sum() or 1.0)
        self._pipe_share = np.bincount(self._cell_pipe, self._volume_share, len(at.pipes))
        self._in_pipe = grid.counts[grid.face_link] > 0
        self._stiff = [(k, grid.first_face[k]) for k, key in enumerate(hydraulics.run_by) if key]
        self._sensed = [
            (at.site.link_index[s.at], s)
            for s in at.site.sensors
            if s.at in at.site.link_index
            and s.measures == hydraulics.run_by[at.site.link_index[s.at]]
        ]

    def parameters(self, sizes: np.ndarray, usual: np.ndarray, wandering: bool) -> np.ndarray:
        """The sigma of each parameter at first, or of its wandering in a day.

        `sizes` are those of the meters' readings now, and `usual` as the site file has them.
        """
        at, meters, sigma = self._at, self._at.meters, np.zeros(self._at.size)
        sigma[at.friction] = tuning.FRICTION[wandering]
        sigma[at.capacity] = tuning.CAPACITY[wandering]
        sigma[at.gain] = tuning.METER_GAIN[wandering]
        share = np.where(
            meters.is_flow, tuning.METER_OFFSET[wandering], tuning.GAUGE_OFFSET[wandering]
        )
        sigma[at.offset] = share * np.maximum(sizes, usual)
        if not wandering:
            sigma[at.rise] = tuning.SLOPE * self._grid.length[at.sloping]
        return sigma

    def at_start(self, mean: np.ndarray, frame: Frame) -> np.ndarray:
        """The variance of all that is not a parameter."""
        at, variance = self._at, np.zeros(self._at.size)
        variance[: self._grid.points] = (tuning.HEAD * mean[: self._grid.points]) ** 2
        variance[at.offtake] = (
            np.abs(mean[at.offtake]) / 2 + 2 * tuning.TURNDOWN * frame.throughput
        ) ** 2
        variance[at.setting.start : at.head.stop] = tuning.HEAD**2
        variance[at.loss] = (tuning.STATION_LOSS * at.nominal_pressure) ** 2
        variance[at.hidden] = (tuning.HIDDEN_OF_PACKING * tuning.START * frame.throughput) ** 2
        variance[at.hidden] *= self._pipe_share
        return variance

    def unsettled(self, frame: Frame) -> np.ndarray:
        """The disturbance of the equations of a steady state, taken for a line that may be
        packing."""
        variance = np.zeros(self._grid.size)
        variance[self._cells] = (tuning.START * frame.throughput) ** 2 * self._volume_share
        return variance

    def hidden(
        self, before: State, step: Prediction, packing: np.ndarray, frame: Frame, dt: float
    ) -> np.ndarray:
        """By pipe: the variance that its hidden packing gains."""
        cells, after, count = self._cells, step.state, len(self._pipe_share)
        variance = (tuning.HIDDEN_PACKING * frame.throughput) ** 2 * self._pipe_share
        variance += (tuning.HIDDEN_OF_PACKING * np.bincount(self._cell_pipe, packing, count)) ** 2
        if after.warmth or after.contents:
            denser = REAL_EXPANSION * (before.temperatures / after.temperatures - 1)
            if after.contents:
                heavier = after.quality.standard_density / before.quality.standard_density
                denser = np.abs(denser) + np.abs(heavier - 1)
            taken = (denser * after.density * self._grid.volume)[cells] / dt
            variance += (tuning.HIDDEN_OF_WARMING * np.bincount(self._cell_pipe, taken, count)) ** 2
        if step.uptake is not None:
            variance += step.uptake**2
        return variance * math.expm1(min(2 * dt / tuning.HIDDEN_MEMORY, 1.0))

    def disturbance(
        self, step: Prediction, frame: Frame, unrest: np.ndarray, switching: list[int]
    ) -> np.ndarray:
        """The variance of each equation. `unrest` is the error of the step in each cell's packing
        and each element's flow."""
        grid, tangent, x = self._grid, step.tangent, step.state.x
        variance, flows = unrest**2, x[grid.points :]
        forces = variance[grid.points :]
        forces *= self._in_pipe
        for link, element in self._stiff:
            # Parallel units share their flow as they like, and one that is shut may be opening.
            if step.inputs.active[link]:
                forces[element] = (tuning.TURNDOWN * (flows[element] or frame.throughput)) ** 2
        for link, sensor in self._sensed:
            element = grid.first_face[link]
            forces[element] += (
                tangent.by_setting[element] * sensor.noise(step.inputs.setting[link])
            ) ** 2
        for link, sigma in frame.head_sigma.items():
            forces[grid.first_face[link]] += (tangent.by_head[grid.first_face[link]] * sigma) ** 2
        for link in switching:
            element, pressure = grid.first_face[link], x[grid.from_node[link]]
            pushed = tangent.by_push[element] * tuning.GROSS_PRESSURE * pressure
            forces[element] += frame.throughput**2 + pushed**2
        return variance


def lagging(dt: float) -> float:
    """The share of a change by which one step of `dt` may be off."""
    return tuning.MOTION * _SETTLING / (_SETTLING + dt)
