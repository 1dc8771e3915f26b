"""The flow of gas through a control valve, after IEC 60534-2-1, for use outside the solver."""

from __future__ import annotations

import math

from twin.gas import Gas
from twin.hydraulics.records import AV_PER_CV
from twin.hydraulics.state import State
from twin.site import Regulator
from twin.units import ATMOSPHERE


def choking_drop(valve: Regulator, gas: Gas, inlet_temperature: float) -> float:
    """Fγ xT: the share of its inlet pressure beyond which a larger drop passes no more gas."""
    return min(valve.xt * gas.isentropic_exponent(ATMOSPHERE, inlet_temperature) / 1.4, 0.95)


def valve_capacity(valve: Regulator, gas: Gas, p1: float, t1: float, p2: float) -> float:
    """The kg/s of a valve that has a `cv` and is wide open: Av Y √(x p₁ ρ₁)."""
    choking = choking_drop(valve, gas, t1)
    x = min(abs(1 - p2 / p1), choking)
    expansion = 1 - x / (3 * choking)
    return AV_PER_CV * (valve.cv or 0.0) * expansion * math.sqrt(x * p1 * gas.density(p1, t1))


def choked_valves(state: State) -> list[str]:
    """The regulators with a `cv` that pass gas at the speed of sound."""
    grid, choked = state.grid, []
    for index, flow in enumerate(state.flow.tolist()):
        if isinstance(valve := grid.site.links[index], Regulator) and valve.cv and flow:
            inlet, outlet = (grid.from_node[index], grid.to_node[index])[:: 1 if flow > 0 else -1]
            limit = choking_drop(valve, state.gas_at(inlet), state.temperatures[inlet])
            if 1 - state.x[outlet] / state.x[inlet] > limit:
                choked.append(valve.id)
    return choked
