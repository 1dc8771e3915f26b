"""The live black powder model against the simulated trunk line.

The plant has its own finer transport grid, 5 % noise on the dust sensors, deposition off by 10 %,
2 % of samples missing and a daily demand swing of 30 %. The model is given the plant's flows with
an error of 1 % on each meter, or with --whole-twin those of the twin's own estimate.
"""

from __future__ import annotations

import argparse
import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from device_sim.faults import DustSource, Fault
from device_sim.plant import Plant
from device_sim.realism import FIELD
from twin.black_powder.model import BlackPowderModel
from twin.files.site_file import load_site
from twin.model import Board
from twin.scan import Outcome, Scan
from twin.site import Site
from twin.threads import one_blas_thread

HOUR = 3600.0
STEP_AT, WATCH_FOR = 4 * HOUR, 7 * HOUR
cpu: list[float] = []


def dust_model_alone(site: Site, plant: Plant, seed: int) -> Callable[[Scan], Outcome]:
    model, board = BlackPowderModel(site), Board(plant.gas)
    bias = 1 + 0.01 * np.random.default_rng(seed).uniform(-1, 1, len(site.links))

    def step(scan: Scan) -> Outcome:
        true = plant.state
        state = SimpleNamespace(
            pressure=true.pressure,
            temperature=true.temperature,
            density=true.density,
            flow=true.flow * bias,
            flow_out=true.flow_out * bias,
        )
        network: Any = SimpleNamespace(state=state)
        board.network, board.results = network, {}
        started = time.process_time()
        findings = model.step(scan, board)
        cpu.append(time.process_time() - started)
        return Outcome(scan.time, board.results, tuple(findings))

    return step


def run(
    site: Site, seed: int, duration: float, faults: Sequence[Fault], whole_twin: bool
) -> Iterator[tuple[Outcome, set[str]]]:
    """Each outcome, with the sources that it names."""
    plant = Plant(
        site, seed=seed, realism=dataclasses.replace(FIELD, cell_length=3e3), faults=faults
    )
    if whole_twin:
        from twin.twin import Twin

        step = Twin(site).step
    else:
        step = dust_model_alone(site, plant, seed)
    for scan in plant.scans(duration):
        outcome = step(scan)
        yield outcome, {found.asset for found in outcome.findings if found.kind == "black_powder"}


def holds_truth(site: Site, outcome: Outcome, doubled: str = "") -> list[bool]:
    rows = outcome.results["source"]
    return [
        float(rows[source.id]["low_kg_m3"])
        <= (source.concentration or 0.0) * (2 if source.id == doubled else 1)
        <= float(rows[source.id]["high_kg_m3"])
        for source in site.sources
    ]


def doubling(site: Site, seeds: range, whole_twin: bool) -> None:
    right, before, after = 0, [], []
    delays: dict[str, list[float]] = {}
    for seed in seeds:
        source = f"S{seed % 7 + 1}"
        first: dict[str, float] = {}
        faults = [DustSource(source, start=STEP_AT)]
        for outcome, named in run(site, seed, STEP_AT + WATCH_FOR, faults, whole_twin):
            first = dict.fromkeys(named, outcome.time) | first
            if outcome.time == STEP_AT - site.scan_interval:
                before += holds_truth(site, outcome)
        after += holds_truth(site, outcome, source)
        if set(first) == named == {source} and first[source] > STEP_AT:
            right += 1
            delays.setdefault(source, []).append((first[source] - STEP_AT) / HOUR)
        else:
            print(f"  seed {seed}: {source} doubled; named at some time: {sorted(first)}")
    print(f"a doubled source is named, and no other, in {right} of {len(seeds)} runs")
    for source, hours in sorted(delays.items()):
        print(f"  {source}: after {np.median(hours):.1f} h (at most {max(hours):.1f} h)")
    print(f"90 % intervals hold the truth: {np.mean(before):.1%} before the step,", end=" ")
    print(f"{np.mean(after):.1%} at the end, of {len(after)}")


def quiet(site: Site, seed: int, days: float, whole_twin: bool) -> None:
    raised, standing = 0, set[str]()
    for _, named in run(site, seed, days * 24 * HOUR, (), whole_twin):
        raised, standing = raised + len(named - standing), named
    print(f"{raised} alerts in {days:g} days with steady sources")


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=105)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seed", type=int, default=7000)
    parser.add_argument("--whole-twin", action="store_true")
    arguments = parser.parse_args()
    site, seed = load_site("trunk-line"), arguments.seed
    if arguments.runs:
        doubling(site, range(seed, seed + arguments.runs), arguments.whole_twin)
    if arguments.days:
        quiet(site, seed, arguments.days, arguments.whole_twin)
    if cpu:
        print(f"the model takes {1e3 * np.mean(cpu):.2f} ms a scan")


if __name__ == "__main__":
    main()
