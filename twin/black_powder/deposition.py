"""How fast particles reach the wall of a pipe in turbulent flow.

In wall units, with friction velocity u* and kinematic viscosity ν: the relaxation time is
τ⁺ = Cc ρp d² u*² / (18 μ ν), the Schmidt number is Sc = ν / D_Brownian, and V⁺ = V_d / u*.
The two laws are written as they are commonly quoted, and were not checked against the original
papers. Both were made for dilute spheres in air. Arguments are floats or arrays that broadcast.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.site.black_powder import DepositionLaw
from twin.units import GRAVITY

_BOLTZMANN = 1.380649e-23


@dataclass(frozen=True, slots=True)
class Suspension:
    """Particles of one size in a gas."""

    diameter: Any
    particle_density: Any
    gas_density: Any
    viscosity: Any
    temperature: Any
    gas_constant: float

    @property
    def slip(self) -> Any:
        """Cunningham's correction, Cc = 1 + Kn (1.257 + 0.4 exp(-1.1 / Kn)), Kn = 2 λ / d."""
        kinematic = self.viscosity / self.gas_density
        free_path = kinematic * np.sqrt(np.pi / (2 * self.gas_constant * self.temperature))
        knudsen = 2 * free_path / self.diameter
        return 1 + knudsen * (1.257 + 0.4 * np.exp(-1.1 / knudsen))

    @property
    def relaxation_time(self) -> Any:
        return self.slip * self.particle_density * self.diameter**2 / (18 * self.viscosity)

    @property
    def settling_velocity(self) -> Any:
        """By Stokes's law, which holds up to about 10 µm at pipeline pressures."""
        buoyed = np.maximum(1 - self.gas_density / self.particle_density, 0.0)
        return self.relaxation_time * GRAVITY * buoyed

    @property
    def schmidt(self) -> Any:
        mobility = self.slip / (3 * np.pi * self.viscosity * self.diameter)
        return self.viscosity / self.gas_density / (_BOLTZMANN * self.temperature * mobility)


def wall_velocity(
    law: DepositionLaw, dust: Suspension, friction_velocity: Any, roughness: Any
) -> Any:
    """The deposition velocity in m/s on a wall that gravity neither helps nor hinders."""
    per_metre = friction_velocity * dust.gas_density / dust.viscosity
    relaxation = dust.relaxation_time * friction_velocity * per_metre
    if law == "wood":
        return friction_velocity * _wood(dust.schmidt, relaxation)
    size, density_ratio = dust.diameter * per_metre, dust.particle_density / dust.gas_density
    lift = 3.08 / (density_ratio * np.maximum(size, 1e-30))
    reach = 0.64 * roughness * per_metre + size / 2
    return friction_velocity * _fan_ahmadi(dust.schmidt, relaxation, lift, reach)


def pipe_velocity(
    law: DepositionLaw, dust: Suspension, friction_velocity: Any, roughness: Any
) -> Any:
    """The mean over the wall of a level pipe: dust settles on a width D of a perimeter π D."""
    return wall_velocity(law, dust, friction_velocity, roughness) + dust.settling_velocity / np.pi


def _wood(schmidt: Any, relaxation: Any) -> Any:
    """Wood (1981), smooth wall: V⁺ = 0.057 Sc^(-2/3) + 4.5e-4 τ⁺², at most 0.13."""
    return np.minimum(0.057 * schmidt ** (-2 / 3) + 4.5e-4 * relaxation**2, 0.13)


def _fan_ahmadi(schmidt: Any, relaxation: Any, lift: Any, reach: Any) -> Any:
    """Fan and Ahmadi (1993), with no gravity along the flow; at most 0.14.

    V⁺ = 0.084 Sc^(-2/3) + 0.5 (h² / 3.42)^(1 / (1 + τ⁺² L)) (1 + 8 exp(-(τ⁺ - 10)² / 32))
    × 0.037 / (1 - τ⁺² L), where h = 0.64 k⁺ + d⁺/2 and L = 3.08 / (S d⁺).
    """
    lifted = relaxation**2 * lift
    capture = (reach**2 / 3.42) ** (1 / (1 + lifted))
    bursts = 1 + 8 * np.exp(-((relaxation - 10) ** 2) / 32)
    inertial = 0.5 * capture * bursts * 0.037 / np.maximum(1 - lifted, 1e-30)
    return np.minimum(0.084 * schmidt ** (-2 / 3) + inertial, 0.14)
