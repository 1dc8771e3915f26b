"""Prints the scorecard of one network.

    python -m benchmarks.diagnosis NETWORK [--gaslib FOLDER] [--seeds 101 102 103] [--days 10]

NETWORK is a bundled example; one with `-metered` after its name, which puts a flow meter at both
ends of every pipe; or GasLib-40. Each seed is a plant of its own that runs healthy for `--days`.
The faults branch from it at even intervals after the first day.
"""

from __future__ import annotations

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.diagnosis.runs import Outcome, Run
from benchmarks.diagnosis.sites import DAY, build
from benchmarks.diagnosis.trials import TRIALS, detection_row, is_right, position_line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--gaslib", type=Path, help="the folder that holds GasLib-40/")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--days", type=float, default=10)
    parser.add_argument("--interval", type=float, default=60, help="seconds between scans")
    parser.add_argument("--runs", type=int, default=20, help="of each fault, for each seed")
    parser.add_argument("--faults", nargs="*", default=list(TRIALS), choices=list(TRIALS))
    parser.add_argument("--misses", action="store_true", help="print each run that went wrong")
    options = parser.parse_args()
    site = build(options.network, options.gaslib).replace(scan_interval=options.interval)
    outcomes: dict[str, list[Outcome]] = defaultdict(list)
    false_alarms: Counter[str] = Counter()
    seconds = []
    for seed in options.seeds:
        run = Run(site, seed, options.days)
        run.go(DAY)
        for _ in range(options.runs):
            for name in options.faults:
                outcome = run.branch(TRIALS[name].draw(run), TRIALS[name].minutes)
                outcomes[name].append(outcome)
                if options.misses and not is_right(outcome):
                    print(
                        f"  seed {seed}, {run.plant.time:.0f} s:",
                        outcome.fault,
                        outcome.raised["twin"],
                    )
            run.go((options.days - 1) * DAY / options.runs)
        false_alarms += run.false_alarms
        seconds += run.seconds
    print(
        f"{options.network}: {len(site.sensors)} sensors, {1e3 * np.mean(seconds):.1f} ms a scan. "
        f"False alarms in {len(seconds) * site.scan_interval / DAY:.0f} days:",
        ", ".join(f"{name} {false_alarms[name]}" for name in ("twin", "keen", "safe")),
    )
    print("| fault | runs | right | among candidates | no alert | median minutes | keen | safe |")
    for name, results in outcomes.items():
        print(detection_row(name, results, site))
    for name in ("blockage 100 %", "leak 2 %"):
        if name in outcomes:
            print(position_line(name, outcomes[name], site))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
