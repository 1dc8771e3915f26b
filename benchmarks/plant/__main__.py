"""Runs a plant, and writes site.toml, history.csv and truth.json.

python -m benchmarks.plant FOLDER --days 3 --effects ordinary [--leak P4,0.4,2 --start 30]
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.plant.files import write
from benchmarks.plant.flow import simulate
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.scenario import EFFECTS, ORDINARY, Fault, Scenario, effects_in


def parse(words=None) -> tuple[Path, Scenario]:
    listing = "\n".join(f"  {k:12}{v}" for k, v in (EFFECTS | {"ordinary": ORDINARY}).items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"effects:\n{listing}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--network", choices=list(NETWORKS), default="line")
    parser.add_argument("--effects", type=effects_in, default="", help=effects_in.__doc__)
    for name, text in {
        "seed": "",
        "days": "at most 31",
        "scan": "seconds",
        "start": "hour of the fault",
        "unmetered": "percent of throughput",
        "sigma": "multiplies the sigmas that the site states",
    }.items():
        default = getattr(Scenario, name)
        parser.add_argument(f"--{name}", type=type(default), default=default, help=text)
    for kind, size in {"leak": ",PERCENT", "blockage": ",PERCENT", "rupture": ""}.items():

        def fault(text, kind=kind):
            pipe, *numbers = text.split(",")
            return Fault(kind, pipe, *map(float, numbers))

        form = f"PIPE,SHARE_OF_LENGTH{size}"
        parser.add_argument(f"--{kind}", dest="fault", type=fault, metavar=form)
    options = vars(parser.parse_args(words))
    return options.pop("folder"), Scenario(**options)


if __name__ == "__main__":
    folder, scenario = parse()
    write(folder, scenario, simulate(scenario))
