"""Heat and gas quality against the independent plant, and against a recorded quality front.

    python -m benchmarks.transport_plant [--seed 101] [--dt 60] [--data ../shared/data]

The solver is given the plant's true inlet pressure and temperature, offtakes and station ratio, and
the site file that the plant writes, which says nothing of wall or soil. It knows the gas only from
the plant's chromatograph. Nothing corrects it. It starts steady, on cells of 5 km, and the first
six hours are left out.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.plant import files, flow
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.scenario import DAY, EPOCH, HOUR, Scenario, effects_in
from twin import Hydraulics, load_site, read_scans
from twin.gas import AIR_MOLAR_MASS
from twin.hydraulics import State
from twin.hydraulics.supplies import Supplies
from twin.model import Board

FRONT_ENTERS = 20 * HOUR + 450
RECORDED = (
    "methane", "ethane", "propane", "isobutane", "n_butane", "isopentane", "n_pentane", "hexane",
    "nitrogen", "carbon_dioxide",
)  # fmt: skip


def follow(scenario: Scenario, dt: float) -> tuple[flow.Run, np.ndarray, list[State]]:
    run = flow.simulate(scenario)
    with tempfile.TemporaryDirectory() as folder:
        files.write(Path(folder), scenario, run)
        site = load_site(Path(folder, "site.toml"))
        scans = list(read_scans(Path(folder, "history.csv"), site))[::-1]
    solver, supplies = Hydraulics(site, cell_length=5e3), Supplies(site)
    inputs, board, states = solver.inputs(), Board(solver.gas), []
    times = np.arange(0, run.t[-1], dt)
    for time in times.tolist():
        while scans and scans[-1].time <= EPOCH + time:
            supplies.step(scans.pop(), board)
        supplies.write(inputs)
        row = int(np.abs(run.t - time).argmin())
        inputs.pressure[0], inputs.temperature[0] = run.p["IN"][row], run.temperature["IN"][row]
        inputs.offtake[1:] = [run.m[node.id][row] for node in site.nodes[1:]]
        if station := NETWORKS[scenario.network].station:
            inputs.setting[-1] = run.p[station[1]][row] / run.p[station[0]][row]
        states.append(solver.step(states[-1], inputs, dt) if states else solver.steady(inputs))
    return run, times, states


def flow_error(run: flow.Run, times: np.ndarray, states: list[State]) -> str:
    true = np.interp(times, run.t, run.m["IN"])
    error = (true + [state.offtake[0] for state in states])[times > 6 * HOUR] / true.mean()
    return f"inlet flow {np.sqrt(np.mean(error**2)):.2%} rms"


def heat(scenario: Scenario, dt: float) -> None:
    run, times, states = follow(scenario, dt)
    node, late = states[0].grid.site.node_index["V1"], times > DAY
    ours = np.array([state.temperature[node] for state in states])[late]
    true = np.interp(times, run.t, run.temperature["V1"])[late]
    print(
        f"{scenario.network}, thermal: at V1 a swing of {np.ptp(ours):.2f} K against "
        f"{np.ptp(true):.2f} K, and {np.mean(ours - true):+.1f} K off on average"
    )
    # A stopped station of the plant loses 3 % of the pressure, which no ratio can stand for.
    if not NETWORKS[scenario.network].station:
        print(f"  {flow_error(run, times, states)}")


def fronts(scenario: Scenario, dt: float) -> None:
    run, times, states = follow(scenario, dt)
    print(f"{scenario.network}, {','.join(sorted(scenario.effects))}:")
    gravity = np.array([state.quality.specific_gravity for state in states])
    for name in NETWORKS[scenario.network].mean:
        ours = gravity[:, states[0].grid.site.node_index[name]]
        true = run.gas.molar_mass(np.interp(times, run.t, run.y[name])) / AIR_MOLAR_MASS
        half = np.mean([true.min(), true.max()])
        transit = arrival(times, true, half) - FRONT_ENTERS
        late = arrival(times, ours, half) - FRONT_ENTERS - transit
        print(
            f"  {name}: front {late / transit:+.1%} of {transit / HOUR:.1f} h, "
            f"gravity {np.abs(ours - true).mean():.4f} off on average"
        )


def arrival(times: np.ndarray, values: np.ndarray, level: float) -> float:
    """When the values first pass the level."""
    beyond = (values - level) * np.sign(level - values[0])
    first = int(np.argmax(beyond > 0))
    return float(np.interp(0.0, beyond[first - 1 : first + 1], times[first - 1 : first + 1]))


def recorded_front(folder: Path, thermal: bool) -> None:
    """Driven by the measured columns: inlet flow, temperature and analysis, and outlet pressure."""
    record, site = (
        np.loadtxt(folder / "original.csv", delimiter=","),
        load_site(folder / "site.toml"),
    )
    site = site.replace(gas=site.gas.model_copy(update={"thermal": thermal}))
    solver = Hydraulics(site, cell_length=5e3, components=RECORDED)
    inputs, states = solver.inputs(), []
    columns = [4 + RECORDED.index(name) for name in solver.components]
    for row in record:
        inputs.pressure[:], inputs.offtake[0] = (np.nan, row[15]), -row[1]
        inputs.temperature[0], inputs.composition[0] = row[3], row[columns]
        states.append(solver.step(states[-1], inputs, 300) if states else solver.steady(inputs))
    ours = np.array([state.gas_at(1).composition["carbon_dioxide"] for state in states])
    times, theirs = record[:, 0], record[:, 26]
    half = np.mean([theirs[0], theirs[times < 70 * HOUR].min()])
    hours = [arrival(times, series, half) / HOUR for series in (ours, theirs)]
    print(
        f"transflow, {'thermal' if thermal else 'isothermal'}: the front arrives at "
        f"{hours[0]:.1f} h against {hours[1]:.1f} h ({hours[0] / hours[1] - 1:+.1%})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--dt", type=float, default=60.0)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    for network, effects, judge in (
        ("line", "thermal", heat),
        ("loop", "thermal", heat),
        ("line", "rich,gc", fronts),
        ("line", "hydrogen,gc", fronts),
        ("loop", "hydrogen,gc", fronts),
    ):
        judge(Scenario(network, effects_in(effects), options.seed, days=3), options.dt)
    for thermal in (False, True) if (options.data / "transflow").exists() else ():
        recorded_front(options.data / "transflow", thermal)


if __name__ == "__main__":
    main()
