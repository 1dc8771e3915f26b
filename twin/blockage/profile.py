"""The average pressure method: the pressure profile of a pipe with one restriction.

In steady flow ψ = ∫ρ dp falls along the pipe at friction × ṁ² a metre: from its inlet value up to
the restriction, and to its outlet value after it. Over the pipe's range of pressure the gas is
taken as ρ ∝ pⁿ (n = 1 for an ideal gas, when ψ ∝ p²), so the inventory has a closed form. It rises
with the position of the restriction, and it is what sets the pressure after a shut-in.

After Zhou, Huang and Wang, "Application of average pressure method in locating partial blockage of
gas pipeline". Valid for steady, isothermal flow well below the speed of sound, on an even slope.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from twin.gas import Gas
from twin.hydraulics.friction import darcy_factor
from twin.site import Site
from twin.site.elements import Pipe
from twin.units import GRAVITY


class Flowing(NamedTuple):
    """Steady flow through a pipe: absolute pressures at its two ends, and kg/s."""

    inlet: float
    outlet: float
    flow: float


@dataclass(frozen=True, slots=True)
class Line:
    """A pipe as the gas passes through it: its outlet lies `rise` above its inlet."""

    pipe: Pipe
    gas: Gas
    temperature: float
    rise: float = 0.0

    @classmethod
    def of(cls, site: Site, pipe: Pipe, gas: Gas, *, backward: bool = False) -> Line:
        first, last = (site.nodes[site.node_index[end]] for end in (pipe.from_node, pipe.to_node))
        rise = last.elevation - first.elevation
        return cls(pipe, gas, site.gas.temperature, -rise if backward else rise)

    def level_ends(self, flowing: Flowing) -> tuple[float, float]:
        """The end pressures of a level pipe, at this one's middle height, that flows the same."""
        density = self.gas.density((flowing.inlet + flowing.outlet) / 2, self.temperature)
        head = density * GRAVITY * self.rise / 2
        return flowing.inlet - head, flowing.outlet + head

    def nominal_friction(self, flowing: Flowing) -> float:
        """f / (2 D A²), from the site file."""
        pipe, area = self.pipe, math.pi * self.pipe.diameter**2 / 4
        viscosity = self.gas.viscosity((flowing.inlet + flowing.outlet) / 2, self.temperature)
        reynolds = flowing.flow * pipe.diameter / (area * viscosity)
        factor = pipe.friction_factor or darcy_factor(
            reynolds, (pipe.roughness or 0.0) / pipe.diameter, pipe.critical_reynolds
        )
        return float(factor / pipe.diameter + pipe.loss_coefficient / pipe.length) / (2 * area**2)


class Profile:
    """The two branches of one steady flow, whose level ends must differ in the way it flows."""

    def __init__(self, line: Line, flowing: Flowing) -> None:
        self._length, self._flow = line.pipe.length, flowing.flow
        self._inlet, outlet = line.level_ends(flowing)
        self.drop = self._inlet - outlet
        density = line.gas.density(self._inlet, line.temperature)
        thinning = line.gas.density(outlet, line.temperature) / density
        self._power = math.log(thinning) / math.log(outlet / self._inlet)
        self._psi = density * self._inlet / (self._power + 1)
        self._outlet_share = thinning * outlet / self._inlet

    @property
    def apparent_friction(self) -> float:
        """The friction that would give the whole drop with no restriction."""
        return self._psi * (1 - self._outlet_share) / (self._length * self._flow**2)

    def settled_pressure(self, position: Any, friction: float) -> Any:
        """After a shut-in, with the restriction at `position` (a float or an array).

        `friction` must be less than the apparent friction.
        """
        slope, n = friction * self._flow**2 / self._psi, self._power
        exponent = (2 * n + 1) / (n + 1)
        upstream = 1 - (1 - slope * position) ** exponent
        after = self._outlet_share + slope * (self._length - position)
        downstream = after**exponent - self._outlet_share**exponent
        density_share = (upstream + downstream) / (exponent * slope * self._length)
        return self._inlet * density_share ** (1 / n)
