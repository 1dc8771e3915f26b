"""The steady black powder inversion: recovery, the paper's sensitivity studies, intervals, speed.

With the folder of Sippola's measurements as argument, it also scores both deposition laws.
"""

from __future__ import annotations

import argparse
import csv
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from device_sim.dust import DustPlant
from twin.black_powder.deposition import Suspension, wall_velocity
from twin.black_powder.exact import by_highs
from twin.black_powder.flows import Array
from twin.black_powder.inversion import Inversion
from twin.black_powder.model import BlackPowderModel
from twin.black_powder.steady import SteadyDust, find_sources
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.model import Board
from twin.scan import Scan
from twin.site import Site
from twin.site.elements import Pipe
from twin.threads import one_blas_thread

TRUNK = load_site("trunk-line")
TRUTH = np.array([source.concentration for source in TRUNK.sources], dtype=float)
NAMES = [f"M{k}" for k in range(1, 9)]


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    """The best of five rounds of CPU time."""
    rounds = []
    for _ in range(5):
        started = time.process_time()
        for _ in range(repeats):
            work()
        rounds.append(time.process_time() - started)
    return 1e3 * min(rounds) / repeats


def found(site: Site, readings: Array, method: Any = "exact") -> Array:
    report = find_sources(site, dict(zip(NAMES, readings.tolist(), strict=True)), method)
    return np.array([estimate.value for estimate in report.sources.values()], dtype=float)


def recovery_and_sensitivity() -> None:
    readings = SteadyDust.of(TRUNK).gains @ TRUTH
    for unit, scale in (("mg/m3", 1.0), ("kg/m3", 1e6)):
        error = np.abs(found(TRUNK, readings * scale) / (TRUTH * scale) - 1).max()
        print(f"worst relative error at {unit} scale: {error:.1e}")
    error = 1e6 * np.abs(found(TRUNK, readings, "swarm") - TRUTH).max()
    print(f"worst error of the swarm: {error:.3f} mg/m3")
    cases = {f"M{k} +5 %": (TRUNK, readings * (1 + 0.05 * np.eye(8)[k - 1])) for k in (3, 5)}
    for share in (0.05, 0.1):
        nodes = [
            node.model_copy(update={"offtake": node.offtake and node.offtake * (1 + share)})
            for node in TRUNK.nodes
        ]
        cases[f"flows +{100 * share:.0f} %"] = TRUNK.replace(nodes=nodes), readings
    rough = [pipe.model_copy(update={"roughness": 1.05 * 45e-6}) for pipe in TRUNK.links]
    cases["roughness +5 %"] = TRUNK.replace(links=rough), readings
    print("change of S1 to S8 in %:")
    for name, (site, values) in cases.items():
        print(f"  {name:15}", *(f"{x:+6.1f}" for x in 100 * (found(site, values) / TRUTH - 1)))


def intervals(runs: int) -> None:
    """Against the simulator's finer grid, from one reading of each sensor with 5 % noise."""
    hydraulics, gas = Hydraulics(TRUNK), make_gas(TRUNK.gas)
    state = hydraulics.steady(hydraulics.inputs())
    for label in ("drawn with a sigma of 10 %", "10 % high or low in every pipe"):
        held = np.zeros(8)
        for seed in range(runs):
            rng = np.random.default_rng(9000 + seed)
            plant = DustPlant(TRUNK, rng=rng, deposition_error=0.1)
            if label.startswith("10"):
                plant.deposition_scale[:] = rng.choice([0.9, 1.1])
            true = plant.advance(state, gas, 60.0, {})
            report = find_sources(TRUNK, {k: v * rng.normal(1, 0.05) for k, v in true.items()})
            bounds = np.array([(e.low, e.high) for e in report.sources.values()], dtype=float)
            held += (bounds[:, 0] <= TRUTH) & (bounds[:, 1] >= TRUTH)
        each = " ".join(f"{100 * share:.0f}" for share in held / runs)
        print(f"deposition {label}: intervals hold {held.mean() / runs:.1%} (by source: {each})")


def speed() -> None:
    gains = SteadyDust.of(TRUNK).gains
    inversion, exact = Inversion(gains), gains @ TRUTH
    noisy = exact * np.random.default_rng(0).normal(1, 0.05, (200, 8))
    sigmas = 0.05 * noisy
    swarm = milliseconds(lambda: inversion.fit(exact, 0.05 * exact, "swarm"), 5)
    timings = {
        "perfect readings": milliseconds(lambda: inversion.fit(exact, sigmas[0]), 500),
        "5 % noise": milliseconds(lambda: list(map(inversion.fit, noisy, sigmas)), 2) / 200,
        "with the set-up for new flows": milliseconds(
            lambda: Inversion(gains).fit(exact, sigmas[0]), 50
        ),
        "by HiGHS": milliseconds(lambda: by_highs(gains, exact, 1 / exact), 5),
    }
    print(f"swarm of 300 particles, 50 iterations: {swarm:.2f} ms")
    for name, taken in timings.items():
        print(f"  exact, {name}: {1e3 * taken:.0f} µs, {swarm / taken:.0f} times faster")


def comb(count: int) -> Site:
    """A trunk with a source in each section, and a customer with a sensor after each."""
    nodes: list[dict[str, Any]] = [{"id": "T0", "pressure": 60e5}]
    links, sources, sensors = [], [], []
    for k in range(1, count + 1):
        nodes += [{"id": f"T{k}"}, {"id": f"C{k}", "offtake": 1.0}]
        for name, first, last, bore in (("P", f"T{k - 1}", "T", 1.0), ("B", f"T{k}", "C", 0.1)):
            ends = {"from_node": first, "to_node": f"{last}{k}"}
            links.append(Pipe(id=f"{name}{k}", length=500, diameter=bore, roughness=4e-5, **ends))
        sources.append({"id": f"S{k}", "at": f"P{k}", "concentration": 5e-6})
        sensors.append({"id": f"M{k}", "measures": "black_powder", "at": f"C{k}", "unit": "mg/m3"})
    return TRUNK.replace(nodes=nodes, links=links, sources=sources, sensors=sensors)


def many_sources(count: int = 200) -> None:
    site, rng = comb(count), np.random.default_rng(0)
    gains = SteadyDust.of(site).gains
    true = gains @ np.full(count, 5e-6)
    noisy = true * rng.normal(1, 0.05, count)
    taken = milliseconds(lambda: Inversion(gains).fit(noisy, 0.05 * noisy), 2)
    at_zero = int((Inversion(gains).fit(noisy, 0.05 * noisy) == 0).sum())
    print(f"{count} sources: set-up and exact fit in {taken:.1f} ms ({at_zero} held at zero)")
    hydraulics, model, board = Hydraulics(site), BlackPowderModel(site), Board(make_gas(site.gas))
    network: Any = SimpleNamespace(state=hydraulics.steady(hydraulics.inputs()))
    board.network, ids, times = network, [sensor.id for sensor in site.sensors], []
    for scan in range(720):
        values = dict(zip(ids, (true * rng.normal(1, 0.05, count)).tolist(), strict=True))
        board.results, started = {}, time.process_time()
        model.step(Scan(60.0 * scan, values), board)
        times.append(1e3 * (time.process_time() - started))
    mean, worst = np.mean(times[500:]), max(times[500:])
    print(f"  live, 60 s scans, window full: {mean:.1f} ms a scan, slowest scan {worst:.0f} ms")


def deposition_laws(folder: Path) -> None:
    """Air at 22 degC. The insulated duct is taken as 1.5 mm rough."""
    with (folder / "tidy.csv").open() as file:
        rows = list(csv.DictReader(file))
    air = Suspension(0.0, 0.0, 1.196, 1.83e-5, 295.15, 287.05)
    print("predicted over measured deposition velocity: median, and share within a factor of 2")
    for lining, roughness in (("steel", 0.0), ("insulated", 1.5e-3)):
        chosen = [row for row in rows if row["surface"] == lining]
        data = {key: np.array([float(r[key]) for r in chosen]) for key in list(rows[0])[3:]}
        dust = dataclasses.replace(
            air, diameter=data["d_m"], particle_density=data["particle_density_kg_m3"]
        )
        for law in ("wood", "fan_ahmadi"):
            wall = wall_velocity(law, dust, data["u_star_m_s"], roughness)
            for face, predicted in (("wall", wall), ("floor", wall + dust.settling_velocity)):
                share = predicted / data[f"vd_{face}_m_s"]
                close = int((np.abs(np.log2(share)) <= 1).sum())
                print(
                    f"  {law:10} {lining:9} {face:5} {np.median(share):6.2f} {close}/{len(share)}"
                )


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measurements", type=Path, nargs="?")
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    recovery_and_sensitivity()
    intervals(arguments.runs)
    speed()
    many_sources()
    if arguments.measurements:
        deposition_laws(arguments.measurements)


if __name__ == "__main__":
    main()
