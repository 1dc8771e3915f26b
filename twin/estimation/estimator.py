"""An extended Kalman filter over the transient network.

The mean is stepped by the nonlinear solver, and the covariance by its Jacobian. A scan has two
halves: `weigh` finds the correction that the readings call for, and `settle` makes it. Between
them, whoever watches the signatures can add to that correction, so that a large fault is taken
for what it is before it has bent the state.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.errors import SolveError
from twin.estimation.area import Step
from twin.estimation.causes import Causes
from twin.estimation.dynamics import FOR_EVER, Dynamics, Prediction
from twin.estimation.frames import Frame
from twin.estimation.layout import Layout
from twin.estimation.learnt import Learnt
from twin.estimation.measurements import Measurements, Modelled
from twin.estimation.meter_noise import MeterNoise
from twin.estimation.operation import Operation
from twin.estimation.thermometers import Thermometers
from twin.estimation.tree import Tree
from twin.estimation.uncertainty import REAL_EXPANSION, Uncertainty, lagging
from twin.hydraulics import Hydraulics, Inputs, State
from twin.hydraulics.metering import Metering
from twin.snapshots import Lasting, kept

STARTS = 3
"""The filter begins afresh on each of its first scans, each time from where the last one ended.
That is Gauss-Newton's iteration, and it waits for RTUs that were not heard in the first scan."""

# A tag may change this many scans before the gas has felt the valve.
_SWITCHING_SCANS = 3


@dataclass(slots=True)
class Course:
    """What one scan hands to the next, beside the covariance."""

    time: float
    mean: np.ndarray
    variance: np.ndarray
    packing: np.ndarray
    """By cell, in kg/s."""
    unrest: np.ndarray
    """By equation: the change of packing or flow in the last scans."""
    modelled: Modelled
    wander: np.ndarray
    """The variance that each parameter gains in a second."""
    starts: int
    began: float
    switching: dict[int, int] = field(default_factory=dict)


class _Weighed(NamedTuple):
    frame: Frame
    dt: float
    before: State
    step: Prediction
    units: np.ndarray


class Estimator(Lasting):
    """If `steady`, the gas is taken to settle within every scan, as in a steady-state simulator."""

    course: Course | None = kept(while_same="_layout.fingerprint")
    tree: Tree = kept(while_same="_layout.fingerprint")
    _arrays: dict[str, np.ndarray] = kept(while_same="_layout.grid_fingerprint")
    learnt: Learnt = kept()
    noise: MeterNoise = kept()
    thermometers: Thermometers = kept()

    def __init__(
        self,
        layout: Layout,
        hydraulics: Hydraulics,
        metering: Metering,
        causes: Causes,
        steady: bool = False,
    ) -> None:
        self._layout, self.hydraulics, self.causes, self.steady = layout, hydraulics, causes, steady
        self.dynamics = Dynamics(layout, hydraulics, causes)
        self.measurements = Measurements(layout, causes)
        self._operation = Operation(layout, hydraulics)
        self._uncertainty = Uncertainty(layout, hydraulics, self.dynamics)
        self.tree, self.noise = Tree(layout), MeterNoise(layout.meters)
        self.thermometers, self.learnt = Thermometers(hydraulics, metering), Learnt(layout)
        self.course, self._arrays = None, {}
        self.state: State | None = None
        self.inputs: Inputs = hydraulics.inputs()
        self.unsolved: SolveError | None = None
        """Why the last start had to be made with less demand than was measured."""
        self._usual = self._usual_flows()
        self.correction = np.zeros(layout.size)

    def after_restore(self) -> None:
        if len(self.tree.areas) > 1:
            self.course = None

    def resume(self, given: Inputs) -> None:
        """Rebuilds the state after `restore`, given the inputs that the sensors last set."""
        given = self.thermometers.correct(given)
        if self.course:
            given = self._inputs_at(given, self.course.mean)
        if self._arrays:
            self.state, self.inputs = self.hydraulics.from_arrays(self._arrays, given), given

    def _inputs_at(self, given: Inputs, mean: np.ndarray) -> Inputs:
        """The solver's inputs for these unknowns, with the standing faults."""
        inputs = self.dynamics.inputs(given, mean)
        self.causes.impose(inputs, mean, np.zeros(len(self._layout.grid.elements)))
        return inputs

    def restart(self) -> None:
        """Begins afresh on the next scan, with the parameters that have been learnt."""
        self.course = None

    def weigh(self, frame: Frame) -> None:
        """Predicts the scan and weighs its readings. Raises SolveError."""
        assert self.course
        assert self.state
        at, course, before = self._layout, self.course, self.state
        starting, dt = course.time == frame.time, frame.time - course.time or at.site.scan_interval
        if starting:
            frame = frame._replace(values=frame.latest, ages=0 * frame.ages, spans=0 * frame.spans)
        elif frame.time - course.began < tuning.DAY:
            counted = frame.ages + frame.spans <= frame.time - course.began
            frame = frame._replace(spans=frame.spans * counted)
        span = FOR_EVER if starting or self.steady else dt
        white, mean, last = self.noise.white(frame), course.mean, course.modelled
        moves = self._operation.moves(frame, mean, course.variance, last, white, dt)
        step = self._predict(frame, moves.jumps * (not starting), dt, span)
        units = at.meters.units(step.state)
        now = self.measurements.model(mean, units)

        lag = lagging(dt) * (span < FOR_EVER)
        unrest = lag * np.maximum(self._unrest(before, step.state, step), course.unrest)
        course.switching = {k: n - 1 for k, n in course.switching.items() if n > 1}
        course.switching |= dict.fromkeys(frame.switching, _SWITCHING_SCANS)
        disturbance = self._uncertainty.disturbance(step, frame, unrest, list(course.switching))
        if span < FOR_EVER:
            disturbance[: at.grid.nodes] += moves.untimed * (lag / tuning.MOTION) ** 2
            disturbance[self.dynamics.cells] += (
                course.packing * (1 - lag / tuning.MOTION) ** 2
            ) ** 2
        elif not self.steady:
            disturbance += self._uncertainty.unsettled(frame)
        movement = moves.variance + course.wander * dt
        # It is added before the slow noise fades.
        movement[at.slow_noise] = self.noise.slow(frame) * math.expm1(
            min(2 * dt / tuning.NOISE_MEMORY, 50)
        )
        if not self.steady:
            movement[at.hidden] = self._uncertainty.hidden(before, step, course.packing, frame, dt)
        transitions = self.dynamics.pattern.split(
            step.transition, self.dynamics.standing(step.tangent)
        )
        steps = [
            Step(
                movement[own],
                transition,
                disturbance[own[: area.hydraulic]],
                self.causes.moves(n),
                self.causes.forces(n),
            )
            for n, (own, area, transition) in enumerate(
                zip(at.of_area, self.tree.areas, transitions, strict=True)
            )
        ]
        self.tree.predict(steps, step.tangent)

        # Each reading is set against the model at its own time.
        change = (now.sound - last.sound) * ~at.meters.at_offtake * (span < FOR_EVER)
        back = change * np.minimum(frame.ages / dt, 2.0)
        self.sigma = np.sqrt(
            white**2 / frame.worth
            + (lag * np.maximum(np.abs(change), frame.leaps * ~at.meters.at_offtake)) ** 2
            + (tuning.MOTION * back) ** 2
        )
        innovation = frame.values - now.expected + back
        if step.state.cut_off:
            # Nothing in the model fixes the pressure of a node that is shut off by itself.
            alone = np.isin(at.meters.node, [at.site.node_index[n] for n in step.state.cut_off])
            innovation[alone & ~at.meters.is_flow] = np.nan
        self.correction = self.tree.update(
            self.measurements.observe(frame, mean, now, innovation, self.sigma, dt)
        )
        self._weighed = _Weighed(frame, dt, before, step, units)

    def _predict(self, frame: Frame, jumps: np.ndarray, dt: float, span: float) -> Prediction:
        assert self.course
        assert self.state
        mean, given = self.course.mean, self.thermometers.correct(frame.inputs)
        mean += jumps
        self._operation.confine(mean, frame)
        try:
            return self.dynamics.predict(self.state, mean, given, self.course.packing, dt, span)
        except SolveError:
            if not jumps.any():
                raise
            mean -= jumps
            return self.dynamics.predict(self.state, mean, given, self.course.packing, dt, span)

    def settle(self) -> None:
        """Makes the correction. Raises SolveError if the gas could not be in that state."""
        assert self.course
        at, course, (frame, dt, before, step, units) = self._layout, self.course, self._weighed
        mean, starting = course.mean, course.time == frame.time
        mean += self.correction
        if not (np.isfinite(mean).all() and mean[: at.grid.points].min() > 0):
            raise (starting and self.unsolved) or SolveError(
                "no state of the gas comes near the readings", []
            )
        self._operation.confine(mean, frame)
        state = step.state.with_x(mean[at.x].copy())
        if not (starting or self.steady):
            course.unrest = np.maximum(self._unrest(before, state, step), course.unrest / 2)
            course.packing = self._packing(before, state, step)
        self.measurements.count_passed(frame, mean, self.tree, dt)
        if (warming := self.thermometers.take(frame, state)) is not None:
            # Warmer gas has more friction. What has been learnt of that must stay true.
            thinner = (REAL_EXPANSION * warming / state.temperatures)[self.dynamics.cells]
            mean[at.friction] -= (
                (1 + mean[at.friction])
                * np.bincount(self.dynamics.cell_pipe, thinner)
                / at.grid.counts[at.pipes]
            )
            state = state.warmed(warming)
        self.state = state
        self.inputs = self._inputs_at(self.thermometers.correct(frame.inputs), mean)
        course.time, course.variance = frame.time, self.tree.variance()
        course.modelled, self._arrays = self.measurements.model(mean, units), state.to_arrays()
        residual = frame.values - course.modelled.expected
        self.noise.learn(frame, residual, mean[at.slow_noise], course.variance[at.slow_noise], dt)

    def _packing(self, before: State, after: State, step: Prediction) -> np.ndarray:
        cells = self.dynamics.cells
        return step.tangent.storage[cells] * (after.x[cells] - before.x[cells])

    def _unrest(self, before: State, after: State, step: Prediction) -> np.ndarray:
        assert self.course
        unrest = after.x - before.x
        unrest[self.dynamics.cells] = self._packing(before, after, step) - self.course.packing
        unrest[: self._layout.grid.nodes] = 0.0
        return np.abs(unrest)

    def _usual_flows(self) -> np.ndarray:
        meters = self._layout.meters
        return np.abs(self.inputs.offtake[meters.node]) * meters.at_offtake

    def begin(self, frame: Frame, *spare: np.ndarray) -> None:
        """Sets the prior for a frame, with this mean and variance of the `spare` unknowns."""
        at, given, earlier = self._layout, self.thermometers.correct(frame.inputs), self.course
        mean = np.zeros(at.size)
        mean[: at.grid.nodes], mean[at.offtake] = (
            np.nan_to_num(given.pressure),
            given.offtake[at.offtake_nodes],
        )
        variance = self.learnt.recall(mean)
        fresh = np.isnan(variance)
        if earlier:
            moving = slice(0, at.head.stop)
            mean[moving] = earlier.mean[moving]
        self._operation.start(
            frame, mean, at.meters.units(self.state) if self.state else at.nominal_units
        )
        self._operation.confine(mean, frame)
        mean[at.spare] = spare[0]
        steady = self.state = self._any_state(given, mean)
        mean[at.x] = steady.x
        now = self.measurements.model(mean, at.meters.units(steady))
        sizes = at.meters.size(
            np.where(np.isnan(frame.latest), now.sound, frame.latest), now.units, frame.throughput
        )
        first = self._uncertainty.parameters(sizes, self._usual * now.units, False) ** 2
        variance = np.where(fresh, first, variance) + self._uncertainty.at_start(mean, frame)
        variance[at.slow_noise], variance[at.spare] = self.noise.slow(frame), spare[1]
        shared = np.zeros((at.size, 2))
        shared[at.friction, 0], shared[at.capacity, 1] = (
            tuning.FRICTION_OF_ALL,
            tuning.CAPACITY_OF_ALL,
        )
        self.tree.reset(variance, shared * fresh[:, None])
        wander = (
            self._uncertainty.parameters(sizes, self._usual * now.units, True) ** 2 / tuning.DAY
        )
        self.course = Course(
            frame.time, mean, variance, np.zeros(at.grid.points - at.grid.nodes),
            np.zeros(at.grid.size),
            now, wander, earlier.starts + 1 if earlier else 1, frame.time,
        )  # fmt: skip

    def _any_state(self, given: Inputs, mean: np.ndarray) -> State:
        """The steady state. A line that is emptying has none, so `mean` may be given less
        demand."""
        at, self.unsolved = self._layout, None
        while True:
            try:
                return self.hydraulics.steady(self._inputs_at(given, mean), self.state)
            except SolveError as error:
                self.unsolved = self.unsolved or error
                offtakes, ids = mean[at.offtake], [at.site.nodes[n].id for n in at.offtake_nodes]
                if not offtakes.any():
                    raise self.unsolved from None
                starved = np.isin(ids, error.assets) & (offtakes != 0)
                if starved.any() and not given.active.all():
                    offtakes[starved] = 0.0
                else:
                    offtakes *= 0.7 * (np.abs(offtakes).sum() > at.nominal_flow / 4)
