"""An operating point and what physics alone predicts for it.

Nothing here depends on the measured discharge, so no model built on a `Duty` can see its answer.
Models predict two corrections: the head error as a share of the map's middle head at that speed,
and the logarithm of efficiency over the map's.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from twin.gas import Gas
from twin.hydraulics import compression
from twin.hydraulics.machine_map import CompressorMap


class Input(IntEnum):
    """What is learnt from. All are logarithms, but for the first two."""

    FLOW = 0
    """The flow coefficient Q/n, over that of the middle of the map."""
    MAP_HEAD = 1
    """The map's head coefficient H/n² there, likewise."""
    MACH = 2
    """Speed over the speed of sound at suction."""
    MOLAR_MASS = 3
    PRESSURE = 4
    TEMPERATURE = 5
    SPEED = 6


INPUT_SCALES = np.array([0.15, 0.15, 0.08, 0.08, 0.1, 0.04, 0.08])
"""A sizeable change of each `Input`, which is the unit that it is given in."""
# In those units, about six times the noise of a usual instrument. The map's head follows the flow.
_BANDS = np.array([0.2, math.inf, 0.1, 0.1, 0.07, 0.15, 0.08])
# Far beyond choke the fitted head turns negative. A running machine is taken never to expand gas.
LEAST_HEAD = 0.01


class Doubt(NamedTuple):
    """Shares by which the flow, the speed and the gas's effect on head may be wrong."""

    flow: float = 0.0
    speed: float = 0.0
    gas: float = 0.0


class Duty:
    """Suction pressure and temperature, actual flow and speed of a running machine.

    `flow_noise` is the meter's standard deviation, as a share.
    """

    def __init__(
        self,
        curves: CompressorMap,
        gas: Gas,
        p1: float,
        t1: float,
        flow: float,
        speed: float,
        flow_noise: float = 0.0,
    ) -> None:
        self.curves, self.gas = curves, gas
        self.p1, self.t1, self.flow, self.speed = p1, t1, flow, speed
        self.doubt = Doubt()
        self.middle_head = curves.middle_head(speed)
        self.map_head = max(curves.head(flow, speed), LEAST_HEAD * self.middle_head)
        self.map_efficiency = curves.efficiency(flow, speed)
        self.head_terms = compression.head_terms(gas, p1, t1, self.map_efficiency)
        self.p2 = self.pressure(0.0)
        self.t2 = self.temperature(self.p2, 0.0)
        r, zrt = speed / curves.rated_speed, self.head_terms[0]
        self.reduced_flow = flow / r / curves.middle_flow
        self.mass_flow = flow * p1 / zrt
        shape = self.map_head / self.middle_head
        self.least = LEAST_HEAD - shape
        """The correction below which the head falls no further."""
        mach = speed / math.sqrt(zrt * gas.isentropic_exponent(p1, t1))
        logarithms = map(math.log, (mach, gas.molar_mass, p1, t1, r))
        self.inputs = np.array([self.reduced_flow, shape, *logarithms]) / INPUT_SCALES
        self.bands = _BANDS.copy()
        """How far each input may move without that being a change of duty."""
        self.bands[Input.FLOW] = max(_BANDS[Input.FLOW], 6 * flow_noise / INPUT_SCALES[Input.FLOW])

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

    def corrections(self, p2: float, t2: float | None) -> tuple[float, float]:
        """The corrections that give this discharge. The second is NaN if it cannot be told."""
        efficiency = t2 and compression.measured_efficiency(self.gas, self.p1, self.t1, p2, t2)
        return (
            (self.head_to(p2) - self.map_head) / self.middle_head,
            math.log(efficiency / self.map_efficiency) if efficiency else math.nan,
        )
