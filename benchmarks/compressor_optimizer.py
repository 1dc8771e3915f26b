"""The optimiser against a brute-force search over speeds, for three unlike machines.

    python -m benchmarks.compressor_optimizer

The search shares none of the optimiser's method. It steps each machine through its speeds, finds
the flow that gives the discharge pressure, and tries every combination.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from benchmarks.compressor_rig import rig_site
from twin.compressor.dispatch.optimizer import Task, Unit, least_power
from twin.gas import Gas, make_gas
from twin.hydraulics.compression import compress
from twin.hydraulics.machine_map import fit_map
from twin.site.compressor import Compressor, CurvePoint

SITE = rig_site()


def unlike_machines(rng: np.random.Generator) -> list[Unit]:
    base = SITE.links[0]
    assert isinstance(base, Compressor)
    units = []
    for size in (0.5, 1.0, 1.5):
        flow, head, efficiency = rng.uniform((0.8, 0.85, 0.85), (1.2, 1.2, 1.0)).tolist()
        changes = {
            "curves": tuple(
                CurvePoint(p.speed, p.flow * size * flow, p.head * head, p.efficiency * efficiency)
                for p in base.curves
            ),
            "mechanical_loss": rng.uniform(5e4, 4e5),
            "max_power": size * rng.uniform(6e6, 10e6),
            "max_discharge_temperature": rng.uniform(301, 306),
        }
        units.append(
            Unit(base.model_copy(update=changes), rng.uniform(0.93, 1), rng.uniform(0.95, 1))
        )
    return units


def workable_points(unit: Unit, gas: Gas, task: Task, steps: int) -> np.ndarray:
    """Mass flow and power at each speed that breaks no limit."""
    link, curves = unit.link, fit_map(unit.link.curves)
    speed = np.linspace(curves.speeds[0], curves.speeds[-1], steps)
    low = np.array([curves.surge_flow(n) * (1 + link.min_surge_margin) for n in speed])
    high = np.array([curves.choke_flow(n) for n in speed])
    for _ in range(22):
        flow = (low + high) / 2
        efficiency = unit.efficiency_scale * np.array(list(map(curves.efficiency, flow, speed)))
        head = unit.head_scale * curves.head(flow, speed)  # type: ignore[arg-type]
        p2, t2 = compress(gas, task.p1, task.t1, head, efficiency)
        low, high = np.where(p2 > task.p2, flow, low), np.where(p2 > task.p2, high, flow)
    mass = flow * gas.density(task.p1, task.t1)
    power = mass * head / efficiency + link.mechanical_loss
    good = (
        (abs(p2 - task.p2) < 5) & (power <= link.max_power) & (t2 <= link.max_discharge_temperature)
    )
    return np.array([mass, power])[:, good]


def brute_force(tables: list[np.ndarray], total: float) -> float:
    """The least power, or infinity. The last machine that runs makes up the total."""
    best = np.inf
    for running in product((False, True), repeat=len(tables)):
        chosen = [table for table, runs in zip(tables, running, strict=True) if runs]
        if chosen and all(table.size for table in chosen):
            *others, last = chosen
            flow, power = (sum(np.ix_(*(table[row] for table in others))) for row in (0, 1))
            best = min(best, np.min(power + np.interp(total - flow, *last, np.inf, np.inf)))
    return float(best)


def compare(seed: int, totals: int, steps: int) -> list[tuple[float, float]]:
    """The optimiser's power and the search's, for random flows on one random station."""
    rng, gas = np.random.default_rng(seed), make_gas(SITE.gas)
    units, task = unlike_machines(rng), Task(0, 60e5, 288.0, 60e5 * rng.uniform(1.09, 1.17))
    tables = [workable_points(unit, gas, task, steps) for unit in units]
    spans = [unit.spans(gas, task) for unit in units]
    pairs = []
    for total in rng.uniform(40, 1000, totals).tolist():
        power = np.inf
        if flows := least_power(spans, total):
            settings = [
                u.setting(gas, task, flow) for u, flow in zip(units, flows, strict=True) if flow
            ]
            assert abs(sum(flows) - total) < 1e-6
            assert all(setting and not setting.broken for setting in settings)
            power = sum(setting.power for setting in settings if setting)
        pairs.append((power, brute_force(tables, total)))
    return pairs


if __name__ == "__main__":
    ours, searched = np.array([pair for seed in range(20) for pair in compare(seed, 15, 1500)]).T
    met = np.isfinite(searched)
    excess = ours[met] / searched[met] - 1
    print(
        f"{met.sum()} duties met: {excess.min():+.3%} to {excess.max():+.3%} of the search's power"
    )
    print(f"{(~met).sum()} not met; the optimiser agrees on {np.isinf(ours[~met]).sum()}")
