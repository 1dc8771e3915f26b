"""An operating point and what physics alone predicts for it.

Nothing here depends on the measured discharge, so no model built on a `Duty` can see its answer.
Models predict two corrections: the head error as a share of the map's middle head at that speed,
and the logarithm of efficiency over the map's.
"""

from __future__ import annotations

import math

import numpy as np

from twin.gas import Gas
from twin.hydraulics import compression
from twin.hydraulics.machine_map import CompressorMap

INPUT_SCALES = np.array([0.15, 0.04, 0.1, 0.15, 0.15, 0.04])
"""A sizeable change of ln p₁, ln T₁, speed, reduced flow, and the physical ln p₂ and ln T₂."""
TERM_SPREADS = np.array([0.15, 0.3, 1.0, 0.3, 0.15, 0.5, 0.7])
"""How large a correction's level, and its slope on each of `Duty.terms`, is expected to be."""
# Far beyond choke the fitted head turns negative. A running machine is taken never to expand gas.
LEAST_HEAD = 0.01


class Duty:
    """Suction pressure and temperature, actual flow and speed of a running machine."""

    def __init__(
        self, curves: CompressorMap, gas: Gas, p1: float, t1: float, flow: float, speed: float
    ) -> None:
        self.curves, self.gas = curves, gas
        self.p1, self.t1, self.flow, self.speed = p1, t1, flow, speed
        self.middle_head = curves.middle_head(speed)
        self.map_head = max(curves.head(flow, speed), LEAST_HEAD * self.middle_head)
        self.map_efficiency = curves.efficiency(flow, speed)
        self.head_terms = compression.head_terms(gas, p1, t1, self.map_efficiency)
        self.p2 = self.pressure(0.0)
        self.t2 = self.temperature(self.p2, 0.0)
        r = speed / curves.rated_speed
        self.reduced_flow = flow / r / curves.middle_flow
        given = [math.log(p1), math.log(t1), r, self.reduced_flow]
        self.inputs = np.array([*given, math.log(self.p2), math.log(self.t2)]) / INPUT_SCALES
        """What the network sees."""
        shape = self.map_head / self.middle_head
        self.terms = np.array([1.0, *given, shape, math.log(gas.molar_mass)])
        """What the tracker sees. With `shape` it can discount a flow meter that misleads."""

    @staticmethod
    def is_possible(
        curves: CompressorMap, gas: Gas, p1: float, t1: float, flow: float, speed: float
    ) -> bool:
        """False for readings that no machine on this map could give, or that describe a liquid."""
        return (
            flow < 4 * curves.choke_flow(speed)
            and gas.z(p1, t1) > 0.4
            and compression.head_terms(gas, p1, t1, curves.efficiency(flow, speed))[1] > 0.01
        )

    def head(self, correction: float) -> float:
        return max(self.map_head + correction * self.middle_head, LEAST_HEAD * self.middle_head)

    def efficiency(self, correction: float) -> float:
        return self.map_efficiency * math.exp(min(max(correction, -2.0), 1.0))

    def pressure(self, correction: float) -> float:
        return self.p1 * compression.pressure_ratio(*self.head_terms, self.head(correction))

    def temperature(self, p2: float, correction: float) -> float:
        efficiency = self.efficiency(correction)
        return compression.discharge_temperature(self.gas, self.p1, self.t1, p2, efficiency)

    def head_to(self, p2: float) -> float:
        return compression.head_at_ratio(*self.head_terms, p2 / self.p1)

    def corrections(self, p2: float, t2: float | None) -> np.ndarray:
        """The corrections that give this discharge. The second is NaN if it cannot be told."""
        efficiency = t2 and compression.measured_efficiency(self.gas, self.p1, self.t1, p2, t2)
        return np.array(
            [
                (self.head_to(p2) - self.map_head) / self.middle_head,
                math.log(efficiency / self.map_efficiency) if efficiency else math.nan,
            ]
        )
