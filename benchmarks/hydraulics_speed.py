"""Repeated steady solves, side by side with pandapipes in its fastest mode.

    pip install pandapipes numba     # here, or in another environment
    python -m benchmarks.hydraulics_speed [--python OTHER/bin/python] [--schutterwald FILE.json]

Both solve the same file and the same loads, each from its last solution. Times are medians of CPU
time. pandapipes is timed with the quicker of its Nikuradse and Colebrook friction, and pressures
are compared under Colebrook. Schutterwald comes from pandapipes' own copy, unless a file is given.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import pandapipes_peer
from twin.files.networks.pandapipes import ambient_pressure
from twin.files.networks.reader import load_network
from twin.hydraulics import Hydraulics

SOLVES = 25
NETWORKS = {"15-pipe tree": "tree", "22 x 22 grid": "22", "71 x 71 grid": "71"}


def run_peer(python: str, network: str, saved: Path) -> dict:
    command = [python, pandapipes_peer.__file__, network, str(saved), str(SOLVES)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=one_thread)
    except OSError as error:
        sys.exit(f"cannot run {python}: {error.strerror}")
    if done.returncode:
        cause = done.stderr.strip().splitlines()[-1]
        sys.exit(f"pandapipes failed in {python}: {cause}\n\n{__doc__}")
    return json.loads(done.stdout.splitlines()[-1])


def compare(label: str, saved: Path, peer: dict) -> None:
    site = load_network(saved).site
    hydraulics = Hydraulics(site)
    inputs, state, seconds = hydraulics.inputs(), hydraulics.steady(), []
    sinks, loads = [site.node_index[sink] for sink in peer["sinks"]], np.array(peer["loads"])
    base = inputs.offtake.copy()
    for factors in pandapipes_peer.load_factors(SOLVES, len(loads)):
        inputs.offtake = base + np.bincount(sinks, loads * (factors - 1), len(base))
        start = time.process_time()
        state = hydraulics.steady(inputs, state)
        seconds.append(time.process_time() - start)
    theirs = [peer["gauge_bar"][n.id] * 1e5 + ambient_pressure(n.elevation) for n in site.nodes]
    gap = np.abs(state.pressure - theirs)
    ours, others = statistics.median(seconds), peer["seconds"]
    print(
        f"| {label} | {others * 1e3:.1f} | {ours * 1e3:.3f} | {others / ours:.0f} "
        f"| {(gap / theirs).max():.1e} | {gap.max() / np.ptp(theirs):.1e} |"
    )
    if not (gap / theirs).max() < 1e-3:
        sys.exit(f"the pressures of {label} do not agree")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--python", default=sys.executable, help="the one that has pandapipes")
    parser.add_argument("--schutterwald", default="schutterwald", metavar="FILE.json")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| network | pandapipes, ms | twin, ms | ratio | gap / pressure | gap / drop |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "network.json"
        for label, network in (NETWORKS | {"Schutterwald": arguments.schutterwald}).items():
            peer = run_peer(arguments.python, network, saved)
            compare(label, saved, peer)
    print(peer["versions"])


if __name__ == "__main__":
    main()
