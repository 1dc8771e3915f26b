"""Writes boundary.csv and expected.csv of the exact cases. It uses nothing of the twin.

python -m tests.hydraulics.exact
"""

from pathlib import Path

import numpy as np
import pyaga8
from scipy.optimize import brentq
from scipy.special import kv
from scipy.stats import ncx2

R, START, DAY = 8.314462618, 288.15, 86_400.0
BORE, FLOW, PRESSURE = 0.5, 40.0, 60e5
AREA, PERIMETER = np.pi * BORE**2 / 4, np.pi * BORE
GAS_CONSTANT = R / (0.6 * 28.9625e-3)
CP, DENSITY = GAS_CONSTANT * 1.3 / 0.3, PRESSURE / (GAS_CONSTANT * START)
# By area of the bore: the film in W/(m² K), and 10 mm of steel in J/(m² K).
FILM = 0.023 * (FLOW * BORE / (AREA * 11e-6)) ** 0.8 * 0.75**0.4 * 11e-6 * CP / 0.75 / BORE
FILM += 2.5 * DENSITY ** (2 / 3)
STEEL = 7850 * 470 * (0.26**2 - 0.25**2) / BORE


def wall_heat():
    units, transit = FILM * PERIMETER * 20e3 / (FLOW * CP), DENSITY * AREA * 20e3 / FLOW
    times = np.arange(4800, 30_001, 1200)
    # Schumann's integral is a noncentral chi-squared distribution.
    share = ncx2.sf(2 * units, 2, 2 * FILM * (times - transit) / STEEL)
    return ("temperature", [0, 1e-3], [START, START + 2]), ("b", times, START + 2 * share)


def soil_heat():
    rate, inner, outer = 2j * np.pi / DAY, 0.25, 0.26
    q = np.sqrt(rate * 2.4e6 / 1.2)
    soil = 1.2 * q * kv(1, q * outer) / kv(0, q * outer) * outer / inner
    wall = rate * STEEL + 1 / (0.025 * inner / outer + 1 / soil)
    taken = rate * DENSITY * AREA * CP + PERIMETER / (1 / FILM + 1 / wall)
    given, times = np.arange(0, 3 * DAY + 1, 1200), np.arange(2 * DAY, 3 * DAY, 7200)
    outlet = np.exp(rate * times - taken * 8e3 / (FLOW * CP)).imag
    inlet = np.exp(rate * given).imag
    return ("temperature", given, START + 2 * inlet), ("b", times, START + 2 * outlet)


def adiabatic_packing():
    mixture, gas = pyaga8.Composition(), pyaga8.Gerg2008()
    mixture.methane, mixture.ethane, mixture.propane, mixture.nitrogen = 0.92, 0.05, 0.01, 0.02
    gas.set_composition(mixture)

    def entropy(t, p, less=0.0):
        gas.pressure, gas.temperature = p / 1e3, t
        gas.calc_density(0)
        gas.calc_properties()
        return gas.s - less

    ramp, times = ([0, 43_200, DAY], [40e5, 70e5, 40e5]), np.arange(7200, DAY + 1, 7200)
    first = entropy(START, 40e5)
    warmed = [brentq(entropy, 250, 400, (p, first)) for p in np.interp(times, *ramp)]
    return ("pressure", *ramp), ("b", times, warmed)


def mixing():
    per_km = PRESSURE * 28.0134e-3 / (R * START) * AREA * 1e3
    shared = per_km * (5 / 30 + 5 / 40)
    fronts = [(shared + per_km * 4 / 20, 20 / 40), (shared + per_km * 16 / 10, 10 / 40)]
    fronts += [(time + 3600, -share) for time, share in fronts]
    times = np.sort([60 * round(time / 60) + d for time, _ in fronts for d in (-180, 180)])
    shares = 10 / 40 + sum(share * (times > time) for time, share in fronts)
    return ("carbon_monoxide", [0, 1e-3, 3600, 3600.001], [0, 1, 1, 0]), ("d", times, shares)


if __name__ == "__main__":
    for case in (wall_heat, soil_heat, adiabatic_packing, mixing):
        folder = Path(__file__).parent / "cases" / case.__name__.replace("_", "-")
        for name, (heading, times, values) in zip(("boundary", "expected"), case(), strict=True):
            rows = (f"{t:.10g},{value:.8g}\n" for t, value in zip(times, values, strict=True))
            (folder / f"{name}.csv").write_text(f"time,{heading}\n" + "".join(rows))
