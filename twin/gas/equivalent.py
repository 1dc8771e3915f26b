"""The likeliest composition of a gas of which only gravity or heating value is known."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np

from twin.gas.combustion import gross_heat
from twin.gas.equations import AIR_MOLAR_MASS, Gerg2008
from twin.units import ATMOSPHERE, GAS_CONSTANT, STANDARD_TEMPERATURE

PIPELINE_GAS = {
    "methane": 0.94, "ethane": 0.032, "propane": 0.008, "nitrogen": 0.012, "carbon_dioxide": 0.008,
}  # fmt: skip
# How far each share of a pipeline gas usually strays. Any other strays by half of itself.
_SPREAD = {
    "methane": 1.0, "ethane": 0.03, "propane": 0.01, "nitrogen": 0.015, "carbon_dioxide": 0.007,
}  # fmt: skip
VARYING = (*_SPREAD, "hydrogen")
"""The components that may be needed, whatever the gas was before."""
_BLENDED_HYDROGEN, _LAST_RESORT, _CLOSELY = 0.2, 3e-4, 1e-7


def equivalent(
    known: Mapping[str, float], gravity: float | None, heating_value: float | None
) -> dict[str, float]:
    """The mol shares nearest to those `known` that have this gravity and gross J per standard m³.

    If `known` names hydrogen, a lighter gas is taken to have more of it. If not, hydrogen comes in
    only when nothing else is light enough.
    """
    from scipy.optimize import nnls

    names = list(dict.fromkeys([*known, *VARYING]))
    before = np.array([known.get(name, 0.0) for name in names])
    spread = np.array([_SPREAD.get(name, known.get(name, 0.0) / 2 + 1e-6) for name in names])
    spread[names.index("hydrogen")] = _BLENDED_HYDROGEN if "hydrogen" in known else _LAST_RESORT
    masses, heats = np.transpose([_pure(name) for name in names])
    shares = before
    for _ in range(2 if heating_value else 1):
        rules = [np.ones(len(names))]
        if gravity:
            rules.append(masses / (gravity * AIR_MOLAR_MASS))
        if heating_value:
            gas = Gerg2008(dict(zip(names, shares.tolist(), strict=True)))
            z = gas(ATMOSPHERE, STANDARD_TEMPERATURE).z
            rules.append(
                heats * ATMOSPHERE / (z * GAS_CONSTANT * STANDARD_TEMPERATURE) / heating_value
            )
        matrix = np.vstack([np.diag(1 / spread), np.array(rules) / _CLOSELY])
        shares = nnls(matrix, np.append(before / spread, np.full(len(rules), 1 / _CLOSELY)))[0]
        shares /= shares.sum()
    return {name: share for name, share in zip(names, shares.tolist(), strict=True) if share > 1e-7}


@cache
def _pure(name: str) -> tuple[float, float]:
    return Gerg2008({name: 1.0}).molar_mass, gross_heat({name: 1.0})
