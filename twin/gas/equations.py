"""Equations of state. Each gives all the properties at one pressure (Pa) and temperature (K)."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import pyaga8

from twin.units import GAS_CONSTANT

AIR_MOLAR_MASS = 28.9625e-3
_LOWEST_Z = 0.2


class Properties(NamedTuple):
    """In SI, by mass, and in the order of the table's columns."""

    z: float
    viscosity: float
    heat_capacity: float
    isentropic_exponent: float
    joule_thomson: float
    speed_of_sound: float


class Equation(Protocol):
    @property
    def molar_mass(self) -> float: ...

    def __call__(self, p: float, t: float) -> Properties: ...

    def with_shares(self, shares: Mapping[str, float]) -> Equation:
        """The same equation for a gas of other mol shares."""


def natural_gas_viscosity(molar_mass: float, p: float, t: float, z: float) -> float:
    """Lee, Gonzalez and Eakin (1966), in Pa s. Fitted from 311 to 444 K, and up to 55 MPa."""
    grams, rankine = molar_mass * 1e3, t * 1.8
    density = 1e-3 * p * molar_mass / (z * GAS_CONSTANT * t)
    k = (9.4 + 0.02 * grams) * rankine**1.5 / (209 + 19 * grams + rankine)
    x = 3.5 + 986 / rankine + 0.01 * grams
    return 1e-7 * k * math.exp(x * min(density, 0.7) ** (2.4 - 0.2 * x))


class Gerg2008:
    """GERG-2008 (Kunz and Wagner 2012; AGA 8 part 2) for mol shares that sum to one."""

    def __init__(self, shares: Mapping[str, float]) -> None:
        self._shares = dict(shares)
        mixture = pyaga8.Composition()
        for component, share in shares.items():
            setattr(mixture, component, share)
        self._gerg = pyaga8.Gerg2008()
        self._in_use = threading.Lock()  # It keeps its last state, and threads share a gas.
        self._gerg.set_composition(mixture)
        self._gerg.calc_molar_mass()
        self.molar_mass: float = self._gerg.mm * 1e-3

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return type(self), (self._shares,)

    def __call__(self, p: float, t: float) -> Properties:
        """Where the mixture has no single gas phase, the nearest warmer state stands in."""
        with self._in_use:
            while not self._solve(p, t) and t < 1000:
                t += 2.0
            gerg = self._gerg
            viscosity = self._viscosity(p, t, gerg.z)
            heat_capacity = gerg.cp / self.molar_mass
            return Properties(gerg.z, viscosity, heat_capacity, gerg.kappa, gerg.jt * 1e-3, gerg.w)

    def with_shares(self, shares: Mapping[str, float]) -> Equation:
        return Gerg2008(shares)

    def _viscosity(self, p: float, t: float, z: float) -> float:
        return natural_gas_viscosity(self.molar_mass, p, t, z)

    def _solve(self, p: float, t: float) -> bool:
        gerg = self._gerg
        gerg.pressure, gerg.temperature, gerg.d = p * 1e-3, t, 0.0
        try:
            gerg.calc_density(0)
        except (ValueError, RuntimeError):
            return False
        gerg.calc_properties()
        return gerg.z > _LOWEST_Z and gerg.w > 0 and gerg.cp > 0


class Air(Gerg2008):
    """Dry air by GERG-2008, with Sutherland's law for the viscosity."""

    SHARES: Mapping[str, float] = {
        "nitrogen": 0.7808, "oxygen": 0.2095, "argon": 0.0093, "carbon_dioxide": 0.0004,
    }  # fmt: skip

    def _viscosity(self, p: float, t: float, z: float) -> float:
        return 1.458e-6 * t**1.5 / (t + 110.4)


@dataclass(frozen=True)
class Correlation:
    """A gas known by its molar mass and a formula for Z; here Z = z_at_zero + z_slope p.

    The other properties follow from Z and from the heat capacity ratio at low pressure.
    """

    molar_mass: float
    heat_capacity_ratio: float
    z_at_zero: float = 1.0
    z_slope: float = 0.0

    def z(self, p: float, t: float) -> float:
        return self.z_at_zero + self.z_slope * p

    def with_shares(self, shares: Mapping[str, float]) -> Equation:
        return replace(self, molar_mass=Gerg2008(shares).molar_mass)

    def __call__(self, p: float, t: float) -> Properties:
        r, ratio = GAS_CONSTANT / self.molar_mass, self.heat_capacity_ratio
        z = max(self.z(p, t), _LOWEST_Z)
        by_t = self.z(p, t + 0.5) - self.z(p, t - 0.5)
        by_ln_p = (self.z(1.01 * p, t) - self.z(0.99 * p, t)) / 0.02
        # The departure of cp is -R T ∫ ∂²(ZT)/∂T² dp/p, taken at the middle of the interval.
        below, middle, above = (self.z(p / 2, t + d) * (t + d) for d in (-5, 0, 5))
        departure = -2 * r * t * (below - 2 * middle + above) / 25
        cp = r * ratio / (ratio - 1) + max(departure, 0.0)
        exponent = z / max(z - by_ln_p - r * (z + t * by_t) ** 2 / cp, 0.1 * z)
        viscosity = natural_gas_viscosity(self.molar_mass, p, t, z)
        joule_thomson = r * t * t * by_t / (p * cp)
        sound = math.sqrt(exponent * z * r * t)
        return Properties(z, viscosity, cp, exponent, joule_thomson, sound)


@dataclass(frozen=True, kw_only=True)
class Papay(Correlation):
    """Papay (1968): Z = 1 − 3.52 pr e^(−2.26 Tr) + 0.274 pr² e^(−1.878 Tr), up to 150 bar."""

    critical_pressure: float
    critical_temperature: float

    def z(self, p: float, t: float) -> float:
        pr, tr = p / self.critical_pressure, t / self.critical_temperature
        return 1 - 3.52 * pr * math.exp(-2.26 * tr) + 0.274 * pr * pr * math.exp(-1.878 * tr)
