"""Processor time of a scan through every model: the demo site, and GasLib-134 with --gaslib."""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.diagnosis.sites import build
from device_sim.demo_script import REALISM, SCRIPT
from device_sim.plant import Plant
from twin import Twin, load_site


def timed(name, step, spent):
    def wrapper(scan, board):
        began = time.process_time()
        try:
            return step(scan, board)
        finally:
            spent[name] += time.process_time() - began

    return wrapper


def measure(label, site, faults, count=1440):
    twin, spent, times = Twin(site), Counter(), []
    for name, model in twin._models.items():
        model.step = timed(name, model.step, spent)
    plant = Plant(site, seed=1, realism=REALISM, faults=faults)
    began = time.process_time()
    scans = list(plant.scans(count * site.scan_interval))
    simulating = time.process_time() - began
    for scan in scans:
        began = time.process_time()
        twin.step(scan)
        times.append((time.process_time() - began) * 1e3)
    print(
        f"{label}: mean {np.mean(times):.2f} ms, median {np.median(times):.2f}, "
        f"p99 {np.percentile(times, 99):.1f}, worst {max(times):.0f}; "
        f"x{sum(times) / 1e3 / simulating:.1f} the simulator's own time"
    )
    print("   ", *(f"{name} {1e3 * t / len(scans):.2f}" for name, t in spent.most_common(5)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gaslib", type=Path, help="the folder that holds GasLib-134/")
    gaslib = parser.parse_args().gaslib
    threadpool_limits(1)
    if gaslib:
        measure(
            "GasLib-134, healthy", build("GasLib-134", gaslib).replace(scan_interval=60), [], 480
        )
    demo = load_site("demo")
    measure("healthy", demo, [])
    measure("with the five faults", demo, [scene.fault for scene in SCRIPT])
    measure("healthy, at one scan a second", demo.replace(scan_interval=1.0), [])
