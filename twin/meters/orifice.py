"""Flow through an orifice plate, by ISO 5167-2.

    m = C ε (π d²/4) √(2 ρ Δp / (1 − β⁴))

C is Reader-Harris and Gallagher's discharge coefficient, good to 0.5 % for β from 0.2 to 0.6 and
Reynolds numbers above 5,000. ε, the expansibility, holds while Δp is under a quarter of the
upstream pressure. The plate and tube are taken at their stated sizes, whatever the temperature.
"""

from __future__ import annotations

import math

from twin.gas import Gas
from twin.site.sensors import Orifice

LARGEST_DROP = 0.25
"""Of the upstream pressure."""

_TAPS = {"flange": "flange", "corner": "corner", "radius": "D"}


def orifice_flow(plate: Orifice, drop: float, gas: Gas, p: float, t: float) -> float:
    """kg/s for a `drop` in Pa, from the pressure at the static tap and the temperature."""
    from fluids.flow_meter import C_Reader_Harris_Gallagher, orifice_expansibility

    p += drop * (plate.static_tap == "downstream")
    tube, bore, density = plate.diameter, plate.bore, gas.density(p, t)
    expansibility = orifice_expansibility(tube, bore, p, p - drop, gas.isentropic_exponent(p, t))
    ideal = math.pi / 4 * bore**2 * math.sqrt(2 * density * drop / (1 - (bore / tube) ** 4))
    coefficient = 0.6
    # C hardly depends on the flow, so each round gains two digits.
    for _ in range(3):
        flow = coefficient * expansibility * ideal
        coefficient = C_Reader_Harris_Gallagher(
            tube, bore, density, gas.viscosity(p, t), flow, _TAPS[plate.taps]
        )
    return float(coefficient * expansibility * ideal)


def orifice_drop(plate: Orifice, flow: float, gas: Gas, p: float, t: float) -> float:
    """The inverse of `orifice_flow`. A flow beyond the plate's range gives the largest drop."""
    if flow <= 0:
        return 0.0
    drop = 1e-3 * p
    for _ in range(8):
        drop = min(drop * (flow / orifice_flow(plate, drop, gas, p, t)) ** 2, LARGEST_DROP * p)
    return drop
