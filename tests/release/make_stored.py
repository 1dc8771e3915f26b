"""Stores a data directory and trained model beside a site.toml, for later releases to open.

Run it once for each release that changes a format, on a new folder:
`python -m tests.release.make_stored tests/release/stored-2`.
"""

import json
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

from device_sim.faults import Blockage, Fouling
from device_sim.plant import Plant
from device_sim.playback import records
from device_sim.realism import Realism
from layers.application.alerts.book import AlertBook
from layers.cli.service.offline import run_offline
from layers.data.journal import Journal
from layers.model.runner import ModelRunner
from twin import load_site
from twin.files.csv_out import write_csv

HOUR = 3600


def main(folder):
    site, data = load_site(folder / "site.toml"), folder / "data"
    data.mkdir()
    faults = [Fouling("C1", size=0.04), Blockage("P1", start=18 * HOUR)]
    plant = Plant(site, start=1_790_000_100, realism=Realism(demand_swing=0.1), faults=faults)
    made = list(records(site, plant.scans(21 * HOUR)))
    stored, following = made[:-6], made[-6:]

    run_offline(site, stored[:200], threading.Event(), data, None)
    train = "train", folder / "site.toml", "--data-dir", data
    subprocess.run([sys.executable, "-m", "layers.cli", *train], check=True)
    with Journal(data / site.name, site, to_influx=False) as journal:
        ModelRunner(site, journal, data / site.name, print).record_pig_run("P2")
    run_offline(site, stored[200:], threading.Event(), data, None)
    with closing(AlertBook(data / site.name, site)) as book:
        book.act(book.alerts()[0]["id"], "acknowledge", "operator", "seen", 0)
        expected = {"alerts": book.alerts(), "events": book.events(0, 100)}
    with Journal(data / site.name, site, to_influx=False) as journal:
        expected["readings"] = sum(1 for _ in journal.between())
        expected["state"] = ModelRunner(site, journal, data / site.name, print).state(0, bool)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    rows = [[time // 10**9, *values.values()] for time, values in following]
    write_csv(folder / "following.csv", ["time", *following[0][1]], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
