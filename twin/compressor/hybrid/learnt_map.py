"""The learnt map, in the form of a maker's: fan-law head, and efficiency as a cubic in Q/r.

The network model, the look-ahead, the advice and the page all work on such a map. Its shape is
kept apart from its level, as the map that has the learnt shape and the maker's head and efficiency
at the usual flow.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from twin.compressor.duty import INPUT_SCALES, Duty, Input
from twin.compressor.energy import believable
from twin.compressor.hybrid.model import HEAD, Hybrid, Prediction
from twin.gas import Gas
from twin.hydraulics.compression import polytropic_head
from twin.hydraulics.machine_map import CompressorMap, outline_map
from twin.scan import Row
from twin.snapshots import Lasting, kept

FIELDS = (*(f"map_head_{n}" for n in range(3)), *(f"map_efficiency_{n}" for n in range(4)))
_REACH_FIELDS = "reach_low_m3_s", "reach_high_m3_s", "reach_low_rpm", "reach_high_rpm"
# A map with no curves behind it is used up to this share beyond its reach.
_BEYOND = 0.02
_POINTS = 5
# In flow coefficients: the narrowest range that is fitted, and the one that can show a bend.
_NARROWEST, _BENDING = 0.03, 0.08
# However the readings lie, head falls with flow at least this share as steeply as on the curves.
_LEAST_FALL = 0.25
# The shape is fitted this often, and follows the fit with this lag. A meter that fails bends the
# fit at once, and diagnosis needs the time to notice.
_REFIT, _LAG = 3600.0, 6 * 3600.0
# Where the map is this unlike the machine, scaling it would only upset the network model.
_LEVELS = 0.3, 3.0
# A duty at which the head is known no better than this does not move the published map.
_VAGUE = 0.15


class LearntMap(Lasting):
    _values: np.ndarray = kept()
    _fitted_at: float = kept()
    _levels: tuple[float, float] = kept()
    _scales: tuple[float, float] = kept()
    _updates: int = kept()
    level: float = kept()
    """The machine's head over that of its curves, at its usual flow."""
    head: tuple[float, float] = kept()
    """The machine's head over the shape's at the last duty, and its standard deviation."""

    def __init__(self) -> None:
        self._values, self._fitted_at, self._updates = np.empty(0), 0.0, 0
        self._levels = self._scales = 1.0, 1.0
        self.level, self.head = 1.0, (1.0, 0.0)
        self.after_restore()

    def after_restore(self) -> None:
        self._shape: CompressorMap | None = None

    def shape(self, curves: CompressorMap | None) -> CompressorMap | None:
        """The same object until it changes. None before anything is learnt."""
        if not self._shape and curves and self._values.size:
            self._shape = reshaped(curves, self._values)
        return self._shape

    def follow(self, time: float, duty: Duty, hybrid: Hybrid, prediction: Prediction) -> None:
        """Sets the levels so that the map passes through what the hybrid expects at this duty."""
        if not hybrid.reach.samples:
            return
        if (since := abs(time - self._fitted_at)) >= _REFIT or not self._values.size:
            values, self.level = fit_shape(hybrid, time, duty)
            if self._values.size:
                values += (self._values - values) * math.exp(-since / _LAG)
            self._values, self._fitted_at, self._shape = values, time, None
            self._updates += 1
        shape, place = self.shape(duty.curves), (duty.flow, duty.speed)
        assert shape
        if (on_shape := shape.head(*place)) < duty.middle_head * _LEVELS[0]:
            return
        answer, shapes_efficiency = prediction.head, shape.efficiency(*place)
        corrections = hybrid.on_map(time, duty.inputs)
        efficiency = believable(duty.efficiency(corrections[1]), shapes_efficiency)
        # The head that gives a pressure depends a little on efficiency, and the network model
        # takes that of the shape.
        ends = duty.gas, duty.p1, duty.t1, duty.pressure(corrections[0])
        head, networks = (polytropic_head(*ends, each) for each in (efficiency, shapes_efficiency))
        sigma = math.hypot(math.sqrt(answer.variance), answer.value - answer.lasting)
        self.head = (
            _level(networks / on_shape),
            sigma * duty.middle_head / duty.head(corrections[0]),
        )
        if self.head[1] > _VAGUE:
            return
        self._levels = _level(head / on_shape), efficiency / shapes_efficiency
        self._scales = _level(head / duty.map_head), efficiency / duty.map_efficiency

    def publish(self, curves: CompressorMap | None, hybrid: Hybrid, row: Row) -> None:
        row["weights_updates"] = float(self._updates)
        if curves and curves.fingerprint:
            row["head_scale"], row["efficiency_scale"] = self._scales
        if shape := self.shape(curves):
            row.update(as_fields(shape, *self._levels, hybrid))


def usual_map(hybrid: Hybrid, curves: CompressorMap, gas: Gas) -> Row:
    """The fields of a hybrid's map and reach, drawn at the machine's usual duty."""
    row: Row = {}
    if hybrid.reach.samples:
        usual = hybrid.reach.usual * INPUT_SCALES
        p1, t1, r = np.exp(usual[[Input.PRESSURE, Input.TEMPERATURE, Input.SPEED]]).tolist()
        flow = float(usual[Input.FLOW]) * r * curves.middle_flow
        duty = Duty(curves, gas, p1, t1, flow, r * curves.rated_speed)
        learnt, time = LearntMap(), hybrid.learners[HEAD].belief.time
        learnt.follow(time, duty, hybrid, hybrid.predict(time, duty))
        learnt.publish(curves, hybrid, row)
        del row["weights_updates"]
    return row


def _level(ratio: float) -> float:
    return min(max(ratio, _LEVELS[0]), _LEVELS[1])


def coefficients(curves: CompressorMap) -> np.ndarray:
    return np.array([*curves.head_coefficients, *curves.efficiency_coefficients])


def reshaped(curves: CompressorMap, values: np.ndarray) -> CompressorMap:
    a, b, c, e0, e1, e2, e3 = values.tolist()
    return dataclasses.replace(
        curves, head_coefficients=(a, b, c), efficiency_coefficients=(e0, e1, e2, e3)
    )


def fit_shape(hybrid: Hybrid, time: float, duty: Duty) -> tuple[np.ndarray, float]:
    """The coefficients of the learnt shape and its level, at this duty's speed and suction."""
    curves, reach = duty.curves, hybrid.reach
    low, usual, high = (
        float(each[Input.FLOW] * INPUT_SCALES[Input.FLOW])
        for each in (reach.low, reach.usual, reach.high)
    )
    ends = np.array([min(curves.surge_flows), max(curves.choke_flows)]) / curves.middle_flow
    low, high = (
        min(max(low, ends[0]), usual - _NARROWEST),
        max(min(high, ends[1]), usual + _NARROWEST),
    )
    places = np.r_[usual, np.linspace(low, high, _POINTS)]
    learnt = []
    for flow in (places * duty.flow / duty.reduced_flow).tolist():
        there = Duty(curves, duty.gas, duty.p1, duty.t1, flow, duty.speed)
        head, efficiency = hybrid.on_map(time, there.inputs)
        learnt.append((there.head(head) / there.map_head, math.exp(efficiency)))
    ratios = np.array(learnt) / learnt[0]
    flows, maker = places * curves.middle_flow, coefficients(curves)
    change = np.zeros(len(maker))
    for column, part in enumerate((slice(3), slice(3, 7))):
        excess = (ratios[:, column] - 1) * polyval(flows, maker[part])
        change[part][:3] = _tilt_and_bend(places - usual, excess, usual, curves.middle_flow)
    for share in (1, 0.7, 0.5, 0.3, 0.1):
        if _is_sound(
            maker + share * change, maker, np.array([usual, high, ends[1]]) * curves.middle_flow
        ):
            return maker + share * change, _level(learnt[0][0])
    return maker, _level(learnt[0][0])


def _tilt_and_bend(offsets: np.ndarray, excess: np.ndarray, at: float, unit: float) -> np.ndarray:
    """The quadratic in Q/r that best gives `excess`, and is zero at the flow coefficient `at`."""
    terms = np.column_stack([offsets, offsets**2])
    ridge = np.diag([0, _BENDING**4])
    tilt, bend = np.linalg.solve(terms.T @ terms + ridge, terms.T @ excess)
    return np.array([bend * at * at - tilt * at, (tilt - 2 * bend * at) / unit, bend / unit**2])


def _is_sound(values: np.ndarray, maker: np.ndarray, flows: np.ndarray) -> bool:
    """Whether a solver can work on it: from the usual flow to choke it falls, but not to nothing.

    It may peak at a lower flow, as real curves do.
    """
    fall, makers_fall = (-each[1] - 2 * each[2] * flows for each in (values, maker))
    return bool(
        (fall >= np.minimum(_LEAST_FALL * makers_fall, makers_fall)).all()
        and (polyval(flows, values[:3]) >= _LEAST_FALL * polyval(flows, maker[:3])).all()
        and (np.abs(polyval(flows, values[3:] - maker[3:])) < 0.2).all()
    )


def as_fields(shape: CompressorMap, head: float, efficiency: float, hybrid: Hybrid) -> Row:
    """The fields of the `compressor` result for this shape at these levels, and for its reach."""
    values = coefficients(shape) * np.repeat([head, efficiency], [3, 4])
    ends = [each * INPUT_SCALES for each in (hybrid.reach.low, hybrid.reach.high)]
    flows = [float(end[Input.FLOW]) * shape.middle_flow for end in ends]
    speeds = [math.exp(end[Input.SPEED]) * shape.rated_speed * 60 for end in ends]
    numbers = shape.rated_speed * 60, *values.tolist(), *flows, *speeds
    return dict(zip(("map_speed_rpm", *FIELDS, *_REACH_FIELDS), numbers, strict=True))


def from_fields(row: Mapping[str, Any], curves: CompressorMap | None) -> CompressorMap | None:
    """The learnt map in a result, if it has one. Without `curves` it ends where its reach does."""
    if FIELDS[0] not in row:
        return None
    if not curves:
        low, high, slowest, fastest = (
            row[name] * (1 + side * _BEYOND)
            for name, side in zip(_REACH_FIELDS, (-1, 1, -1, 1), strict=True)
        )
        curves = dataclasses.replace(
            outline_map((low + high) / 2, row["map_speed_rpm"] / 60, 1.0, 1.0),
            speeds=(slowest / 60, fastest / 60),
            surge_flows=(low, low),
            choke_flows=(high, high),
        )
    return reshaped(curves, np.array([row[name] for name in FIELDS]))
