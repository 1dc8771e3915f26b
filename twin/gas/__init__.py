"""Properties of the gas, tabulated from an equation of state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Protocol

from twin.gas.combustion import CO2_MOLAR_MASS, burn_mixture, gross_heat, paraffin
from twin.gas.equations import (
    AIR_MOLAR_MASS,
    Air,
    Correlation,
    Equation,
    Gerg2008,
    Papay,
    Properties,
)
from twin.gas.equivalent import PIPELINE_GAS, equivalent
from twin.gas.table import PropertyTable
from twin.site.gas import GasSpec
from twin.units import ATMOSPHERE, GAS_CONSTANT, STANDARD_TEMPERATURE

__all__ = ["AIR_MOLAR_MASS", "Gas", "make_gas"]

_Z, _VISCOSITY, _HEAT_CAPACITY, _EXPONENT, _JOULE_THOMSON, _SOUND = range(6)


class Table(Protocol):
    def look_up(self, which: int, p: Any, t: Any) -> Any: ...


class Gas:
    """A gas that never changes. Everything is SI and by mass; `composition` is in mol shares.

    The methods take pressure and temperature as floats, or as arrays that broadcast.
    """

    def __init__(
        self,
        equation: Equation,
        composition: Mapping[str, float],
        fixed_viscosity: float | None = None,
    ) -> None:
        self.equation, self.fixed_viscosity = equation, fixed_viscosity
        self.table: Table = PropertyTable(
            _WithViscosity(equation, fixed_viscosity) if fixed_viscosity else equation
        )
        standard_z = equation(ATMOSPHERE, STANDARD_TEMPERATURE).z
        self._describe(composition, equation.molar_mass, standard_z)

    def _describe(
        self, composition: Mapping[str, float], molar_mass: float, standard_z: float
    ) -> None:
        self.composition = dict(composition)
        self.molar_mass, self.standard_z = molar_mass, standard_z
        self.gas_constant = GAS_CONSTANT / self.molar_mass
        self.specific_gravity = self.molar_mass / AIR_MOLAR_MASS
        self.standard_density = ATMOSPHERE / (standard_z * self.gas_constant * STANDARD_TEMPERATURE)
        fuel = composition or paraffin(self.molar_mass)
        heat, carbon = burn_mixture(fuel)
        self.higher_heating_value = gross_heat(fuel) / self.molar_mass
        self.lower_heating_value = heat / self.molar_mass
        self.co2_per_kg = carbon * CO2_MOLAR_MASS / self.molar_mass

    def with_composition(self, amounts: Mapping[str, float]) -> Gas:
        """The gas of these mol amounts, which may sum to anything, with a table of its own."""
        shares = _shares(amounts)
        return Gas(self.equation.with_shares(shares), shares, self.fixed_viscosity)

    def kilograms_per(self, dimension: str) -> float:
        """The mass in one SI unit of a mass, a standard volume or an energy, or of their flows."""
        if dimension.startswith("energy"):
            if not self.higher_heating_value:
                raise ValueError("this gas does not burn, so it cannot be measured by energy")
            return 1 / self.higher_heating_value
        return self.standard_density if dimension.startswith("standard") else 1.0

    def z(self, p: Any, t: Any) -> Any:
        return self.table.look_up(_Z, p, t)

    def density(self, p: Any, t: Any) -> Any:
        return p / (self.table.look_up(_Z, p, t) * self.gas_constant * t)

    def viscosity(self, p: Any, t: Any) -> Any:
        return self.table.look_up(_VISCOSITY, p, t)

    def heat_capacity(self, p: Any, t: Any) -> Any:
        """At constant pressure, in J/(kg K)."""
        return self.table.look_up(_HEAT_CAPACITY, p, t)

    def isentropic_exponent(self, p: Any, t: Any) -> Any:
        """κ in p v^κ = constant."""
        return self.table.look_up(_EXPONENT, p, t)

    def joule_thomson(self, p: Any, t: Any) -> Any:
        """In K/Pa."""
        return self.table.look_up(_JOULE_THOMSON, p, t)

    def speed_of_sound(self, p: Any, t: Any) -> Any:
        return self.table.look_up(_SOUND, p, t)


class _WithViscosity:
    def __init__(self, equation: Equation, viscosity: float) -> None:
        self._equation, self._viscosity = equation, viscosity

    def __call__(self, p: float, t: float) -> Properties:
        return self._equation(p, t)._replace(viscosity=self._viscosity)


def make_gas(spec: GasSpec) -> Gas:
    """The gas of a `[gas]` table. Equal tables share one gas, and so its look-up table."""
    return _gas_of(spec.model_dump_json())


@lru_cache(maxsize=32)
def _gas_of(document: str) -> Gas:
    spec = GasSpec.model_validate_json(document)
    if spec.model == "air":
        return Gas(Air(Air.SHARES), Air.SHARES, spec.viscosity)
    shares = _shares({str(name): amount for name, amount in spec.composition.items()})
    if spec.model == "gerg2008":
        shares = shares or equivalent(PIPELINE_GAS, spec.specific_gravity, spec.heating_value)
        return Gas(Gerg2008(shares), shares, spec.viscosity)
    return Gas(_correlation(spec, shares), shares, spec.viscosity)


def _correlation(spec: GasSpec, shares: Mapping[str, float]) -> Correlation:
    if spec.specific_gravity:
        molar_mass = spec.specific_gravity * AIR_MOLAR_MASS
    else:
        molar_mass = spec.molar_mass or Gerg2008(shares).molar_mass
    ratio = spec.heat_capacity_ratio or 1.3
    if spec.pseudocritical_pressure and spec.pseudocritical_temperature:
        return Papay(
            molar_mass,
            ratio,
            critical_pressure=spec.pseudocritical_pressure,
            critical_temperature=spec.pseudocritical_temperature,
        )
    return Correlation(molar_mass, ratio, spec.z_at_zero or 1.0, (spec.z_per_bar or 0.0) * 1e-5)


def _shares(amounts: Mapping[str, float]) -> dict[str, float]:
    total = sum(amounts.values())
    return {name: amount / total for name, amount in amounts.items() if amount > 0}
