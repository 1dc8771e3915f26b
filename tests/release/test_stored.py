"""What each release stored opens whole. The expected values are our own snapshots."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from layers.application.alerts.book import AlertBook
from layers.data.journal import Journal
from layers.model.runner import ModelRunner
from twin import Twin, load_site, read_scans

RELEASES = sorted(Path(__file__).parent.glob("stored-*"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def kept(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "kept")
    site = load_site(folder / "site.toml")
    return folder, site, json.loads((folder / "expected.json").read_text())


def holds(now, then):
    """Whether `now` has all that `then` had. A later release may add fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def opened(folder, site):
    home = folder / "data" / site.name
    with Journal(home, site, to_influx=False) as journal, closing(AlertBook(home, site)) as book:
        runner = ModelRunner(site, journal, home, print)
        assert not runner.behind
        assert not list(home.glob("*damaged*"))
        return {
            "readings": sum(1 for _ in journal.between()),
            "state": runner.state(0, bool),
            "alerts": book.alerts(),
            "events": book.events(0, 100),
        }


def test_the_data_directory_opens_whole(kept):
    folder, site, expected = kept
    now = opened(folder, site)
    for part in ("readings", "alerts", "events"):
        assert holds(now[part], expected[part]), part
    for part in ("time", "results"):
        assert holds(now["state"][part], expected["state"][part]), part


def test_the_twin_goes_on_from_it(kept, twin):
    folder, site, expected = kept
    files = folder / "site.toml", folder / "following.csv"
    assert twin.json("replay", *files, "--data-dir", folder / "data")["alerts"] == []
    now = opened(folder, site)
    standing = {(alert["kind"], alert["asset"]): alert["state"] for alert in now["alerts"]}
    assert standing == {(a["kind"], a["asset"]): a["state"] for a in expected["alerts"]}
    assert ("blockage", "P1") in standing
    before, after = expected["state"]["results"], now["state"]["results"]
    for table, asset, field in (("deposit", "P1", "mass_kg"), ("compressor", "C1", "energy_j")):
        assert 1 < after[table][asset][field] / before[table][asset][field] < 1.1


def test_the_trained_model_is_taken_up(kept):
    folder, site, _ = kept
    scan = next(read_scans(folder / "following.csv", site))

    def error(weights):
        row = Twin(site, weights).step(scan).results["compressor"]["C1"]
        return abs(row["hybrid_pa"] - row["measured_pa"])

    assert error(folder / "data" / site.name / "models") < error(None) / 2
