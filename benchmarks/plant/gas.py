"""A mix of two gases, with Z, cp and the Joule-Thomson coefficient fitted to GERG-2008."""

from __future__ import annotations

import numpy as np
import pyaga8

R = 8.314472
LEAN = {
    "methane": 95.8, "ethane": 2.3, "propane": 0.4, "nitrogen": 1.0, "carbon_dioxide": 0.5,
    "hydrogen": 0,
}  # fmt: skip
RICH = {
    "methane": 89.3, "ethane": 6.3, "propane": 1.8, "nitrogen": 1.4, "carbon_dioxide": 1.2,
    "hydrogen": 0,
}  # fmt: skip
BLEND = {name: 0.92 * share for name, share in LEAN.items()} | {"hydrogen": 8.0}


def gerg(composition, p, t):
    """Z, cp, Joule-Thomson coefficient and molar mass, in SI."""
    mix, gas = pyaga8.Composition(), pyaga8.Gerg2008()
    for name, share in composition.items():
        setattr(mix, name, share / 100)
    gas.set_composition(mix)
    gas.pressure, gas.temperature = p / 1e3, t
    gas.calc_density(0)
    gas.calc_properties()
    return gas.z, gas.cp / gas.mm * 1e3, gas.jt / 1e3, gas.mm / 1e3


class Gas:
    """LEAN with a mass fraction y of another gas."""

    def __init__(self, other):
        self.other = other
        self._molar_masses = [gerg(gas, 1e5, 288.15)[3] for gas in (LEAN, other)]
        grid = np.meshgrid(np.linspace(1e5, 8e6, 12), np.linspace(265, 325, 7), [0, 0.5, 1])
        p, t, y = (axis.ravel() for axis in grid)
        exact = [gerg(self.composition(c), a, b)[:3] for a, b, c in zip(p, t, y, strict=True)]
        terms = np.concatenate([_basis(t, y) * (p / 5e6) ** power for power in range(4)])
        fit = np.linalg.lstsq(terms.T, np.array(exact), rcond=None)[0]
        self._fit = fit.reshape(4, 7, 3).transpose(0, 2, 1).reshape(12, 7)

    def molar_mass(self, y):
        return 1 / ((1 - y) / self._molar_masses[0] + y / self._molar_masses[1])

    def composition(self, y):
        x = y * self.molar_mass(y) / self._molar_masses[1]
        return {name: (1 - x) * LEAN[name] + x * self.other[name] for name in LEAN}

    def isotherm(self, t, y):
        return Isotherm((self._fit @ _basis(t, y)).reshape(4, 3, -1), self.molar_mass(y) / (R * t))

    def standard_density(self, y):
        return self.isotherm(y * 0 + 288.15, y).at(101325.0)[0]


class Isotherm:
    """The gas of each cell at its temperature, as a cubic in pressure."""

    def __init__(self, cubic, ideal):
        self._cubic, self._ideal = cubic, ideal

    def at(self, p):
        """Density, Z, cp and the Joule-Thomson coefficient."""
        x, (c0, c1, c2, c3) = p / 5e6, self._cubic
        z, cp, joule_thomson = c0 + x * (c1 + x * (c2 + x * c3))
        return p * self._ideal / z, z, cp, joule_thomson


def _basis(temperature, y):
    t = np.maximum(temperature, 250) / 30 - 9.8
    return np.array([t * 0 + 1, t, t * t, t * t * t, y, y * t, y * y])
