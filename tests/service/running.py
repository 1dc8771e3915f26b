"""A small line, and readings to feed its twin."""

import time
from pathlib import Path

from benchmarks.harness.running import Running as Running
from benchmarks.harness.running import send as send
from device_sim.plant import Plant
from device_sim.playback import records

LINE = Path(__file__).with_name("line.toml")


def renamed(folder, name, source=LINE):
    path = folder / f"{name}.toml"
    path.write_text(source.read_text().replace('name = "line"', f'name = "{name}"'))
    return path


def history(site, scans, faults=(), hot=lambda index: False, seed=0):
    """Records that end before now. TT-out is over its limit wherever `hot(index)`."""
    span = scans * site.scan_interval
    start = (time.time() - span) // 600 * 600
    made = list(records(site, Plant(site, seed=seed, start=start, faults=faults).scans(span)))
    for index, (_, values) in enumerate(made):
        values["TT-out"] += 20 * hot(index)
    return made
