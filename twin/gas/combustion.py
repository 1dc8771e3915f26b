"""What a mole of gas gives when it burns: net heat (J) and moles of carbon dioxide."""

from __future__ import annotations

from collections.abc import Mapping

CO2_MOLAR_MASS = 44.0095e-3

# Net molar heating values at 15 degC in kJ/mol, after ISO 6976, and carbon atoms.
_BURNS = {
    "methane": (802.7, 1),
    "ethane": (1428.8, 2),
    "propane": (2043.4, 3),
    "isobutane": (2648.4, 4),
    "n_butane": (2657.6, 4),
    "isopentane": (3265.1, 5),
    "n_pentane": (3272.0, 5),
    "hexane": (3887.2, 6),
    "heptane": (4501.7, 7),
    "octane": (5116.1, 8),
    "nonane": (5731.5, 9),
    "decane": (6346.1, 10),
    "hydrogen": (241.7, 0),
    "carbon_monoxide": (282.9, 1),
    "hydrogen_sulfide": (518.0, 0),
    "carbon_dioxide": (0.0, 1),
}


_HYDROGEN_ATOMS = {"hydrogen": 2, "hydrogen_sulfide": 2, "carbon_monoxide": 0, "carbon_dioxide": 0}
_CONDENSING = 44.433e3
"""J that a mole of water gives up as it condenses at 15 degC."""


def condensing_heat(shares: Mapping[str, float]) -> float:
    """The gross less the net heating value of a mole, in J."""
    atoms = (
        share * _HYDROGEN_ATOMS.get(name, 2 * _BURNS[name][1] + 2)
        for name, share in shares.items()
        if name in _BURNS
    )
    return _CONDENSING * sum(atoms) / 2


def burn_mixture(shares: Mapping[str, float]) -> tuple[float, float]:
    burning = [(share, *_BURNS[name]) for name, share in shares.items() if name in _BURNS]
    heat = sum(share * kilojoules for share, kilojoules, _ in burning)
    return heat * 1e3, sum(share * carbon for share, _, carbon in burning)


def paraffin(molar_mass: float) -> dict[str, float]:
    """Shares that burn like a gas of unknown composition, taken as CnH2n+2 with no inert part."""
    carbon = max((molar_mass * 1e3 - 2.016) / 14.027, 0.0)
    lighter, heavier = ("hydrogen", "methane") if carbon < 1 else ("methane", "ethane")
    share = carbon - _BURNS[lighter][1]
    return {lighter: 1 - share, heavier: share}


def gross_heat(shares: Mapping[str, float]) -> float:
    """The gross heating value of a mole, in J."""
    return burn_mixture(shares)[0] + condensing_heat(shares)
