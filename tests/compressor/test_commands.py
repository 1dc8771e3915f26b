"""`twin train`, `twin backtest` and `twin optimize`, and the weights between them and the twin."""

import csv
import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.compressor_optimizer import compare
from benchmarks.compressor_rig import DAY, START, Follower, Rig, rig_site
from layers.cli.main import build_app
from layers.data.data_dir import site_folder
from layers.data.journal import Journal
from layers.data.readings import Reading
from twin.compressor.dispatch.advice import advise, parallel_groups, planned_point
from twin.compressor.model import CompressorModel
from twin.errors import InputError
from twin.files.site.writer import dump_site
from twin.files.site_file import load_site
from twin.offline.backtest import predict_history, score
from twin.scan import Scan

SITE = rig_site(1800)
SCANS = list(Rig(SITE, misfit=0.1).scans(4 * DAY))


def run(*words):
    """Runs a command in this process, so that torch is loaded once."""
    done = CliRunner().invoke(build_app(words[0]), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in words else done.stdout


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    (folder / "site.toml").write_text(dump_site(SITE))
    with (folder / "history.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *SITE.sensor_by_id])
        for number, scan in enumerate(SCANS):
            cells = {s.id: s.unit.from_si(scan.values[s.id]) for s in SITE.sensors}
            cells |= {20: {"p2": "Bad"}, 30: {"speed": 0}}.get(number, {})
            writer.writerow([datetime.fromtimestamp(scan.time, UTC).isoformat(), *cells.values()])
    return folder / "site.toml", folder / "history.csv"


@pytest.fixture(scope="module")
def first_training(files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    report = run("train", *files, "--data-dir", folder, "--epochs", 100, "--json")
    assert report["compressors"]["C"]["version"] == 1
    return folder


@pytest.fixture
def trained(first_training, tmp_path):
    return site_folder(shutil.copytree(first_training, tmp_path / "data"), "rig") / "models"


def test_backtest_writes_every_running_row_and_draws(files, tmp_path):
    out, plot = tmp_path / "out.csv", tmp_path / "out.png"
    report = run("backtest", *files, "--predictions", out, "--plot", plot, "--json")
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert list(rows[0])[:5] == ["time", "compressor", "measured_pa", "physics_pa", "hybrid_pa"]
    assert len(rows) == len(SCANS) - 1
    assert datetime.fromisoformat(rows[0]["time"]).timestamp() == START
    assert rows[0]["hybrid_pa"] == rows[0]["physics_pa"]
    assert rows[20]["measured_pa"] == "" and float(rows[20]["hybrid_pa"]) > 60e5
    errors = [
        abs(float(r["hybrid_pa"]) - float(r["measured_pa"])) for r in rows if r["scored"] == "1"
    ]
    overall = report["overall"]
    assert overall["hybrid_pa"] == pytest.approx(np.mean(errors), rel=1e-5)
    assert max(overall["hybrid_pa"], overall["frozen_pa"]) < overall["physics_pa"] / 4
    blind = overall["blind"]["24h"]
    misses = [
        float(r["hybrid_24h_pa"]) - float(r["measured_pa"]) for r in rows if r["scored"] == "1"
    ]
    assert blind["hybrid_pa"] == pytest.approx(np.abs(misses).mean(), rel=1e-5)
    assert blind["hybrid_pa"] < min(blind["held_pa"], blind["ridge_pa"])
    assert overall["blind"]["7d"]["scored"] == 0
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_backtest_learns_without_a_suction_temperature_and_says_so(caplog):
    scans = [Scan(s.time, {k: v for k, v in s.values.items() if k != "t1"}) for s in SCANS]
    errors = score(predict_history(SITE, scans)["C"][-50:])
    assert errors["hybrid_pa"] < errors["physics_pa"] / 3
    assert "compressor C has no good reading from t1" in caplog.text


def test_a_mistyped_point_of_the_curves_is_named(tmp_path, caplog):
    load_site("station")
    assert not caplog.text
    (machine,) = SITE.links
    slip = machine.curves[2]._replace(head=machine.curves[2].head / 10)
    curves = (*machine.curves[:2], slip, *machine.curves[3:])
    site = SITE.replace(links=[machine.model_copy(update={"curves": curves})])
    (tmp_path / "site.toml").write_text(dump_site(site))
    load_site(tmp_path / "site.toml")
    assert f"misses the head at {slip.speed * 60:g} rpm and {slip.flow * 3600:g}" in caplog.text


def test_advice_is_refused_beyond_the_gas_table():
    with pytest.raises(InputError, match="not within 170 to 700 K"):
        run("optimize", "station", "--suction-temperature", "15 K")


def test_overwriting_the_input_and_a_site_without_machines_are_refused(files):
    with pytest.raises(InputError, match="is the file being read"):
        run("backtest", *files, "--predictions", files[1])
    with pytest.raises(InputError, match="no compressor to model"):
        run("train", "lab-rig", files[1])


def test_the_twin_starts_from_trained_weights(trained):
    row = Follower(SITE, CompressorModel(SITE, str(trained))).step(SCANS[-1])["C"]
    assert row["weights_version"] == 1
    assert (
        abs(row["hybrid_pa"] - row["measured_pa"]) < abs(row["physics_pa"] - row["measured_pa"]) / 3
    )


def test_advice_is_on_the_trained_map(files, trained):
    def speed(folder):
        flags = "--flow", "250 kg/s", "--discharge-pressure", "68 bara", "--data-dir", folder
        (station,) = run("optimize", files[0], *flags, "--json")["stations"]
        return station["learnt"], station["advised"]["machines"]["C"]["speed_rpm"]

    (on, slower), (off, makers) = speed(trained.parents[1]), speed(trained / "none")
    assert (on, off) == (["C"], [])
    assert slower / makers == pytest.approx(1.04, abs=0.02)


def test_weights_trained_since_the_checkpoint_are_taken_up(trained):
    before = Follower(SITE)
    before.run(SCANS[:10])
    after = Follower(SITE, CompressorModel(SITE, trained))
    after.model.restore(before.model.snapshot())
    row = after.step(SCANS[10])["C"]
    assert row["weights_version"] == 1
    assert row["hybrid_pa"] == pytest.approx(row["measured_pa"], abs=0.3e5)


def test_weights_that_are_no_better_are_not_stored(files, trained):
    assert "not stored" in run("train", *files, "--data-dir", trained.parents[1], "--epochs", 3)
    assert len(list(trained.iterdir())) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "newer gas-twin"),
        ({"hybrid": [1.0]}, "damaged"),
        ({"hybrid": {}}, "damaged"),
        ({"fields": {"map_head_0": 1.0}}, "damaged"),
    ],
)
def test_unreadable_weights_are_refused(trained, change, cause):
    (path,) = trained.iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        CompressorModel(SITE, trained)


def test_training_reads_the_journal_of_a_running_twin(files, tmp_path):
    with Journal(site_folder(tmp_path, "rig"), SITE, to_influx=False) as journal:
        for scan in SCANS[:60]:
            now = int(scan.time) * 10**9
            readings = [Reading(name, now, value) for name, value in scan.values.items()]
            journal.append(readings, (), received_ns=now)
        report = run("train", files[0], "--data-dir", tmp_path, "--epochs", 100, "--json")
    assert (report["compressors"]["C"]["rows"], report["compressors"]["C"]["version"]) == (60, 1)


def test_the_optimiser_matches_a_brute_force_search():
    ours, searched = np.array([pair for seed in (1, 2, 3) for pair in compare(seed, 10, 400)]).T
    met = np.isfinite(searched)
    assert 10 < met.sum() < 30
    assert ours[met] == pytest.approx(searched[met], rel=0.005)
    assert np.isinf(ours[~met]).all()


def test_at_low_flow_one_machine_is_stopped():
    (station,) = run("optimize", "station", "--flow", "520 kg/s", "--json")["stations"]
    assert [m["running"] for m in station["advised"]["machines"].values()] == [True, False]
    saved = station["present"]["power_w"] - station["advised"]["power_w"]
    assert station["saving"]["power_w"] == saved > 0


def test_a_fouled_machine_is_given_less_of_the_flow():
    site = load_site("station")
    present = dict(planned_point(site))
    present["C1"] |= {"head_scale": 0.94, "efficiency_scale": 0.95}
    advice = advise(site, parallel_groups(site)[0], present, {})
    first, second = advice["advised"]["machines"].values()
    assert first["flow_kg_s"] < 0.98 * second["flow_kg_s"]
    assert advice["saving"]["share"] > 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--flow", "1500 kg/s"), "can carry"),
        (("--flow", "50 kg/s"), "recycled"),
        (("--discharge-pressure", "150 barg"), "maximum speed"),
        (("--compressor", "C1"), "can carry"),
    ],
)
def test_a_duty_that_cannot_be_met_is_said_to_be(flags, words):
    text = run("optimize", "station", *flags)
    assert "The duty cannot be met" in text and words in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--suction-pressure", "80 bar"), "gauge or absolute"),
        (("--compressor", "C9"), "no compressor"),
    ],
)
def test_optimize_refuses_bad_flags(flags, cause):
    with pytest.raises(InputError, match=cause):
        run("optimize", "station", *flags)
