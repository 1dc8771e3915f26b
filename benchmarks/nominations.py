"""Solves GasLib's networks, and GasLib-134 under each of its 1,234 daily nominations.

    python -m benchmarks.nominations FOLDER

FOLDER has a folder GasLib-N for each network. That of 134 holds nominations-1234-days.tar.gz.
"""

from __future__ import annotations

import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from layers.cli.output.steady import outside_limits
from twin.errors import SolveError
from twin.files.networks.gaslib import nominate, read_gaslib
from twin.files.networks.gaslib.network import Network
from twin.hydraulics import Hydraulics
from twin.site import Site


def nominations(folder: Path, every: int = 1) -> Iterator[tuple[str, Site]]:
    """GasLib-134 under every so many of its nominations."""
    network = Network(folder / "GasLib-134.net")
    with (
        tarfile.open(folder / "nominations-1234-days.tar.gz") as archive,
        tempfile.TemporaryDirectory() as scratch,
    ):
        scenario = Path(scratch) / "day.scn"
        for member in [m for m in archive if m.name.endswith(".scn")][::every]:
            scenario.write_bytes(archive.extractfile(member).read())
            yield Path(member.name).stem, nominate(network, scenario).site


def outcome(site: Site) -> tuple[int | None, str]:
    """How many nodes are outside their bounds (None if there is no solution), and in words."""
    try:
        state = Hydraulics(site).steady()
    except SolveError as error:
        return None, str(error)
    outside = len(outside_limits(site, state))
    span = f"{state.pressure.min() / 1e5:.1f} to {state.pressure.max() / 1e5:.1f} bara"
    return outside, f"solved, {span}, {outside} of {len(site.nodes)} nodes outside their bounds"


def main(folder: Path) -> None:
    for path in sorted(folder.glob("*/*.net"), key=lambda path: path.stat().st_size):
        start = time.process_time()
        words = outcome(read_gaslib(path).site)[1]
        print(f"{path.stem}: {words} ({time.process_time() - start:.2f} s with reading)")
    days = {day: outcome(site) for day, site in nominations(folder / "GasLib-134")}
    solved = [outside for outside, _ in days.values() if outside is not None]
    print(f"{len(solved)} of {len(days)} nominations solve; {solved.count(0)} within every bound")
    for day, (outside, words) in days.items():
        if outside is None:
            print(f"{day}: {words}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
