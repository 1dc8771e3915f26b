"""The hybrid's predictions, soft sensor and state, on simulated machines."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.compressor_rig import DAY, HOUR, START, Follower, Rig, rig_site
from benchmarks.compressor_simulated import BIASES, biased_station
from twin.files.site_file import load_site
from twin.offline.backtest import predict_history, score
from twin.scan import Scan
from twin.snapshots import pack, unpack

SITE = rig_site(900)


def altered(scan, later=0.0, **values):
    merged = {**scan.values, **values}
    return Scan(scan.time + later, {k: v for k, v in merged.items() if v is not None})


@pytest.fixture(scope="module")
def scans():
    return list(Rig(SITE, seed=3, misfit=0.1).scans(4 * DAY))


@pytest.fixture(scope="module")
def taught(scans):
    """Makes copies of a model that has seen all but the last day."""
    first = Follower(SITE)
    first.run(scans[:-96])
    stored = pack(first.model.snapshot())

    def copy():
        follower = Follower(SITE)
        follower.model.restore(unpack(stored))
        return follower

    return copy


def test_added_bias_on_the_station_falls_by_four_fifths():
    site = load_site("station").replace(scan_interval=300.0)
    curved = list(BIASES.values())[-1]
    records = predict_history(site, biased_station(site, curved, 2 * DAY))["C1"]
    row = score(records[records["scored"] > 0])
    assert row["hybrid_pa"] < 0.2 * row["physics_pa"]
    assert row["hybrid_pa"] < row["tracker_pa"]
    assert 0.85 <= row["coverage"] <= 0.95


@pytest.mark.parametrize(
    "discharge", [{"p2": 90e5, "t2": 350.0}, {"p2": 1e5}, {"p2": None, "t2": None}]
)
def test_a_prediction_does_not_depend_on_its_own_discharge(scans, taught, discharge):
    honest, other = (
        taught().step(scans[-96])["C"],
        taught().step(altered(scans[-96], **discharge))["C"],
    )
    for name in ("status", "hybrid_pa", "low_pa", "high_pa", "hybrid_k"):
        assert other[name] == honest[name]


def test_backtest_predicts_as_the_live_model_does(scans):
    live = [rows["C"]["hybrid_pa"] for rows in Follower(SITE).run(scans[:50])]
    assert predict_history(SITE, scans[:50])["C"]["hybrid"].tolist() == live


def test_backtest_is_blind_as_a_twin_without_its_transmitters_is(scans):
    follower = Follower(SITE)
    follower.run(scans[:96])
    live = follower.run(altered(scan, p2=None, t2=None) for scan in scans[96:120])
    blind = predict_history(SITE, scans[:120])["C"]["hybrid_24h"][96:]
    assert blind.tolist() == [rows["C"]["discharge_pa"] for rows in live]


def test_restoring_at_every_scan_changes_nothing():
    site = rig_site(300, witnesses=1)
    steady, restarted = Follower(site), Follower(site)
    for number, scan in enumerate(Rig(site, misfit=0.05).scans(8 * HOUR)):
        scan = altered(scan, t2=None) if number % 7 == 3 else scan
        stored = unpack(pack(restarted.model.snapshot()))
        restarted = Follower(site)
        restarted.model.restore(stored)
        for follower in (steady, restarted):
            follower.board.faulty_sensors = {"t2"} if 80 <= number < 85 else set()
        assert restarted.step(scan) == steady.step(scan)
    assert "head_loss" in steady.board.results["compressor"]["C"]


def test_far_from_what_it_has_seen_it_says_so_and_widens_its_interval(scans, taught):
    usual = scans[-96]
    near = taught().step(usual)["C"]
    far = taught().step(altered(usual, p1=10e5, flow=usual.values["flow"] / 6.7))["C"]
    assert far["extrapolating"]
    assert not near["extrapolating"]
    widths = [row["high_pa"] / row["low_pa"] - 1 for row in (near, far)]
    assert widths[1] > 5 * widths[0]


def test_the_estimate_stands_in_for_a_lost_transmitter(scans, taught):
    follower, errors = taught(), []
    for scan in scans[-96:]:
        row = follower.step(altered(scan, p2=None))["C"]
        value, sigma = follower.board.stand_ins["p2"]
        assert row["stand_in"] and row["discharge_pa"] == value and "measured_pa" not in row
        assert abs(value - scan.values["p2"]) < 4 * sigma
        errors.append((value - scan.values["p2"], row["physics_pa"] - scan.values["p2"]))
    soft, physics = np.abs(errors).mean(0)
    assert soft < physics / 5
    assert follower.board.head_scale["C"] == pytest.approx(0.9, abs=0.025)
    assert not follower.step(altered(scans[-1], later=900))["C"]["stand_in"]
    assert not follower.board.stand_ins


def test_what_a_faulty_transmitter_taught_is_taken_back(scans, taught):
    follower = taught()
    follower.run(altered(scan, p2=scan.values["p2"] - 1e5) for scan in scans[-96:-88])
    follower.board.faulty_sensors = {"p2"}
    truth = scans[-88].values["p2"]
    follower.step(altered(scans[-88], p2=truth - 1e5))
    assert follower.board.stand_ins["p2"][0] == pytest.approx(truth, abs=0.25e5)


def test_a_frozen_discharge_reading_is_replaced(scans, taught):
    rows = taught().run(altered(scan, p2=scans[-96].values["p2"]) for scan in scans[-96:-60])
    assert rows[-1]["C"]["stand_in"]


def test_stopped_and_starting_machines_are_not_scored(scans):
    steps = [
        {"speed": 0.0},
        {"speed": 20.0},
        {},
        {"speed": None},
        {},
        {"flow": 0.0},
        {"speed": 900.0},
    ]
    times = [0, 60, 120, 1000, 1060, 1120, 1180]
    history = [
        Scan(START + t, altered(scans[0], **s).values) for t, s in zip(times, steps, strict=True)
    ]
    rows = [rows["C"] for rows in Follower(SITE).run(history)]
    statuses = ["stopped", "starting", "starting", "unknown", "running", "no_flow", "unknown"]
    assert [row["status"] for row in rows] == statuses
    assert rows[0]["power_w"] == 0
    assert predict_history(SITE, history)["C"]["usable"].tolist() == [0, 1]


def test_wild_readings_never_give_a_failure_or_a_nan(scans, taught):
    follower, rng = taught(), np.random.default_rng(0)
    for number in range(600):
        scan = scans[number % 96]
        values = {
            name: value
            * (rng.choice([0.7, 1.4]) if name[0] == "t" else rng.choice([1e-3, 0.3, 1.7, 3]))
            if rng.random() < 0.25
            else value
            for name, value in scan.values.items()
        }
        row = follower.step(Scan(scans[-1].time + 900 * number, values))["C"]
        assert all(np.isfinite(value) for value in row.values() if not isinstance(value, str))
    rows = follower.run(altered(scan, later=20 * DAY) for scan in scans[:150])
    assert np.mean([abs(r["C"]["hybrid_pa"] - r["C"]["measured_pa"]) for r in rows[-50:]]) < 0.15e5


def test_the_live_model_does_not_import_torch():
    code = "import sys, twin.compressor.model; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
