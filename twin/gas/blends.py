"""Any blend of a site's components, from one set of tables that never grows.

A property per mole is that of the base gas, which is the site file's, plus a departure. With h the
share of hydrogen, and d the change of each other share from the base gas diluted to that h:

    departure = (h − h₀) cubic(h) + (1 − h) Σ aₖ dₖ + b (Σ rₖ dₖ)²

The cubic passes through five blends of the base gas with hydrogen, from none to all. The aₖ are
derivatives by each component. The last term is the square that the second virial coefficient has
in the shares, with rₖ the effect of a component on Z over that of ethane. The cubic, the aₖ and b
are tabulated over pressure and temperature.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from twin.gas import AIR_MOLAR_MASS, Gas
from twin.gas.combustion import gross_heat
from twin.gas.equations import Equation, Gerg2008, Properties
from twin.gas.table import BlendTable, PropertyTable
from twin.units import ATMOSPHERE, GAS_CONSTANT, STANDARD_TEMPERATURE

_Z, _VISCOSITY, _HEAT_CAPACITY, _SOUND = (
    Properties._fields.index(name) for name in ("z", "viscosity", "heat_capacity", "speed_of_sound")
)
# In mol shares: the steps of the first derivatives and of the second.
_NUDGE, _STRIDE = 1e-4, 0.04
_PIPELINE = 7e6, 288.15

FIELDS = {
    "specific_gravity": "specific_gravity",
    "heating_value": "heating_value_j_m3",
    "wobbe_index": "wobbe_index_j_m3",
    "hydrogen": "hydrogen_share",
}
"""By property of `Quality`: its name in the results."""


class Blends:
    """Shares are arrays in the order of `components`; the last axis, if there are more."""

    def __init__(self, base: Gas, components: tuple[str, ...]) -> None:
        self.base, self.components = base, components
        self.molar_masses = np.array([Gerg2008({name: 1.0}).molar_mass for name in components])
        self.molar_heats = np.array([gross_heat({name: 1.0}) for name in components])
        terms = _Terms(base, components)
        assert isinstance(base.table, PropertyTable)
        self.table = BlendTable(
            base.table,
            terms,
            self.molar_masses,
            self.row(base.composition),
            self.row(terms.usual),
            self.row(terms.richness),
            components.index(terms.main),
            components.index("hydrogen") if "hydrogen" in components else -1,
        )
        self.standard_terms = terms(ATMOSPHERE, STANDARD_TEMPERATURE)[_Z]

    def __reduce__(self) -> tuple[Callable[..., Blends], tuple[Gas, tuple[str, ...]]]:
        return blends_of, (self.base, self.components)

    def row(self, by_component: Mapping[Any, float]) -> np.ndarray:
        return np.array([by_component.get(name, 0.0) for name in self.components], float)

    def widened(self, shares: np.ndarray, components: Sequence[str]) -> np.ndarray:
        """Shares of some of the components, with a zero for each of the others."""
        wide = np.zeros((*shares.shape[:-1], len(self.components)))
        wide[..., [self.components.index(name) for name in components]] = shares
        return wide

    def by_mass(self, moles: np.ndarray) -> np.ndarray:
        """Mass shares from mol amounts."""
        return _as_shares(moles * self.molar_masses)

    def by_mole(self, masses: np.ndarray) -> np.ndarray:
        return _as_shares(masses / self.molar_masses)

    def density(self, p: np.ndarray, t: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Of a blend for each pressure, given as the rows of `table.blends`."""
        return p / (self.table.look_up(_Z, p, t, rows) * rows[:, 0] * t)

    def gas(self, moles: np.ndarray) -> Gas:
        """The gas of these mol amounts. It is quick to make, as it has no table of its own."""
        return _Blend(self, _as_shares(moles))


@lru_cache(maxsize=32)
def blends_of(base: Gas, components: tuple[str, ...]) -> Blends:
    """Equal sites share their blends, and so their tables."""
    return Blends(base, components)


class Quality:
    """The gas at many places: each property is an array with an entry for each."""

    def __init__(self, base: Gas, places: int) -> None:
        """For one gas everywhere."""
        self._base, self._places = base, places

    @cached_property
    def molar_mass(self) -> np.ndarray:
        return np.full(self._places, self._base.molar_mass)

    @cached_property
    def standard_density(self) -> np.ndarray:
        return np.full(self._places, self._base.standard_density)

    @cached_property
    def higher_heating_value(self) -> np.ndarray:
        """In J/kg."""
        return np.full(self._places, self._base.higher_heating_value)

    @cached_property
    def hydrogen(self) -> np.ndarray:
        """Its mol share."""
        return np.full(self._places, self._base.composition.get("hydrogen", 0.0))

    @property
    def specific_gravity(self) -> np.ndarray:
        return self.molar_mass / AIR_MOLAR_MASS

    @property
    def heating_value(self) -> np.ndarray:
        """Gross, in J per standard m³."""
        return self.higher_heating_value * self.standard_density

    @property
    def wobbe_index(self) -> np.ndarray:
        """In J per standard m³."""
        return self.heating_value / np.sqrt(self.specific_gravity)


class BlendQuality(Quality):
    """From mass shares by place and component."""

    def __init__(self, blends: Blends, shares: np.ndarray) -> None:
        self._blends, self._shares = blends, np.ascontiguousarray(shares)

    @cached_property
    def molar_mass(self) -> np.ndarray:
        return 1 / (self._shares @ (1 / self._blends.molar_masses))

    @cached_property
    def standard_density(self) -> np.ndarray:
        blends = self._blends
        z = (
            blends.base.standard_z
            + blends.table.blends(self._shares)[:, 1:] @ blends.standard_terms
        )
        return ATMOSPHERE / (GAS_CONSTANT * STANDARD_TEMPERATURE) * self.molar_mass / z

    @cached_property
    def higher_heating_value(self) -> np.ndarray:
        return self._shares @ (self._blends.molar_heats / self._blends.molar_masses)

    @cached_property
    def hydrogen(self) -> np.ndarray:
        moles = self._blends.row({"hydrogen": 1.0}) / self._blends.molar_masses
        return self._shares @ moles * self.molar_mass


class _Blend(Gas):
    def __init__(self, blends: Blends, moles: np.ndarray) -> None:
        base = blends.base
        self.equation, self.fixed_viscosity = base.equation, base.fixed_viscosity
        row = blends.table.blends(blends.by_mass(moles)[None])
        self.table = _OneBlend(blends, row)
        pairs = zip(blends.components, moles.tolist(), strict=True)
        self._describe(
            {name: share for name, share in pairs if share > 0},
            float(moles @ blends.molar_masses),
            base.standard_z + float(row[0, 1:] @ blends.standard_terms),
        )


class _OneBlend:
    def __init__(self, blends: Blends, row: np.ndarray) -> None:
        self._blends, self._row = blends, row

    def look_up(self, which: int, p: Any, t: Any) -> Any:
        return self._blends.table.look_up(which, p, t, self._row)


class _Terms:
    """The terms of the departure at one pressure and temperature, by property and term."""

    def __init__(self, base: Gas, components: tuple[str, ...]) -> None:
        self._base = base
        rest = {name: base.composition.get(name, 0.0) for name in components if name != "hydrogen"}
        self.main = max(rest, key=rest.__getitem__)
        total = sum(rest.values())
        self.usual = {n: share / total for n, share in rest.items()} if total else {self.main: 1.0}
        """The base gas without its hydrogen."""
        others = [name for name in rest if name != self.main]
        self._usual = base.equation.with_shares(self.usual)
        self._nudged = [self._with(name, _NUDGE) for name in others]
        probe = "ethane" if self.main != "ethane" else "methane"
        self._strides = [self._with(probe, _STRIDE), self._with(probe, 2 * _STRIDE)]
        z = self._usual(*_PIPELINE).z
        unit = self._with(probe, _NUDGE)(*_PIPELINE).z - z
        self.richness = {
            name: (nudged(*_PIPELINE).z - z) / unit if unit else 0.0
            for name, nudged in zip(others, self._nudged, strict=True)
        }
        self._diluted: list[Equation] = []
        self._cubic = np.empty((0, 0))
        if "hydrogen" in components:
            self._fit_hydrogen(base.composition.get("hydrogen", 0.0))

    def __call__(self, p: float, t: float) -> np.ndarray:
        base = self._base
        equations = [base.equation, self._usual, *self._strides, *self._nudged, *self._diluted]
        values = np.array([equation(p, t) for equation in equations])
        heavier = np.array([equation.molar_mass for equation in equations]) / base.molar_mass
        values[:, _HEAT_CAPACITY] *= heavier
        values[:, _SOUND] *= np.sqrt(heavier)
        if base.fixed_viscosity:
            values[:, _VISCOSITY] = 0.0
        nudged, diluted = np.split(values[4:], [len(self._nudged)])
        square = (values[1] - 2 * values[2] + values[3]) / (2 * _STRIDE**2)
        terms = [square, *(nudged - values[1]) / _NUDGE, *self._cubic @ (diluted - values[0])]
        return np.ascontiguousarray(np.transpose(terms))

    def _with(self, name: str, more: float) -> Equation:
        """The usual gas, with some of its main component replaced."""
        shares = self.usual | {name: self.usual.get(name, 0.0) + more}
        return self._base.equation.with_shares(shares | {self.main: shares[self.main] - more})

    def _fit_hydrogen(self, own: float) -> None:
        levels = np.array([0.0, 0.15, 0.45, 0.8, 1.0])
        levels = np.delete(levels, np.abs(levels - own).argmin())
        self._cubic = np.linalg.inv((levels - own)[:, None] * np.vander(levels, increasing=True))
        for level in levels.tolist():
            shares = {name: (1 - level) * share for name, share in self.usual.items()}
            self._diluted.append(self._base.equation.with_shares(shares | {"hydrogen": level}))


def _as_shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / amounts.sum(axis=-1, keepdims=True)
