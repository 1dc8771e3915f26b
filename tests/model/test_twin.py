import math

import numpy as np
import pytest

import twin
from device_sim.demo_script import REALISM
from device_sim.faults import Blockage
from device_sim.plant import Plant
from layers.data.journal import Journal
from layers.data.readings import Reading
from layers.model.runner import ModelRunner
from layers.model.trends import Trends
from tests.service.running import LINE
from twin.snapshots import pack, unpack


@pytest.fixture(scope="module")
def line():
    return twin.load_site(LINE)


def test_a_limit_is_crossed_at_once_and_left_past_the_deadband(line):
    model = twin.Twin(line)
    celsius = [24.9, 25.1, 24.5, None, 23.7, 24.9]
    scans = [twin.Scan(i, {"TT-out": t + 273.15} if t else {}) for i, t in enumerate(celsius)]
    found = [model.step(scan).findings for scan in scans]
    assert [len(findings) for findings in found] == [0, 1, 1, 1, 0, 0]
    assert found[1][0].message == (
        "Temperature at out is high: TT-out reads 25.1 degC, against a limit of 25 degC."
    )


def test_a_failing_model_raises_its_own_finding_and_the_others_go_on(line, monkeypatch):
    model = twin.Twin(line)
    scans = Plant(line, faults=[Blockage("P2", start=1800)]).scans()
    for _ in range(260):
        model.step(next(scans))
    with monkeypatch.context() as patch:
        patch.setattr("twin.diagnosis.model.NetworkModel.step", lambda *_: 1 / 0)
        scan = next(scans)
        outcome = model.step(twin.Scan(scan.time, {**scan.values, "TT-out": 330.0}))
    assert {(finding.kind, finding.asset) for finding in outcome.findings} == {
        ("blockage", "P2"),
        ("limit", "TT-out"),
        ("model_failure", "network"),
    }
    assert [finding.kind for finding in model.step(next(scans)).findings] == ["blockage"]


def test_a_restored_twin_goes_on_exactly():
    site = twin.load_site("demo")
    scans = list(Plant(site, seed=3, realism=REALISM).scans(4 * 3600))
    first, second = twin.Twin(site), twin.Twin(site)
    for scan in scans[:200]:
        first.step(scan)
    second.restore(unpack(pack(first.snapshot())))
    for scan in scans[200:]:
        assert first.step(scan) == second.step(scan)


def test_a_callers_mistakes_are_refused(line):
    model = twin.Twin(line)
    with pytest.raises(twin.UnobservableError):
        model.look_ahead()
    model.step(twin.Scan(5, {}))
    for scan, cause in [
        (twin.Scan(5, {}), "does not follow"),
        (twin.Scan(6, {"PT-9": 1}), "no sensor 'PT-9'"),
        (twin.Scan(6, {"PT-a": math.nan}), "leave a bad reading out"),
    ]:
        with pytest.raises(twin.InputError, match=cause):
            model.step(scan)


def test_trends_keep_the_whole_span_in_bounded_rows(line):
    trends = Trends(line)
    for time in range(0, 100_000, 10):
        results = {"estimate": {"PT-a": {"modelled": time + 1}}}
        trends.add(twin.Scan(time, {"PT-a": time}), twin.Outcome(time, results, ()))
    [series] = trends.of("a", math.inf)["series"]
    assert len(series["time"]) <= 720
    assert series["measured"] == series["time"] == [value - 1 for value in series["modelled"]]
    assert series["time"][0] == 0
    assert np.diff(series["time"]).max() < 1500
    assert trends.of("a", 100)["series"][0]["time"] == list(range(99_890, 100_000, 10))


def test_a_pig_run_outlives_a_restart_without_a_checkpoint(tmp_path):
    site = twin.load_site("trunk-line")
    scans = Plant(site, start=1e9).scans()

    def deposit_after(runner, journal, count):
        for scan in (next(scans) for _ in range(count)):
            time = round(scan.time * 1e9)
            journal.append([Reading(k, time, v) for k, v in scan.values.items()], (), time)
        while runner.behind:
            runner.advance(0)
        return runner.state(0, bool)["results"]["deposit"]["P1"]["mass_kg"]

    with Journal(tmp_path, site, to_influx=False) as journal:
        runner = ModelRunner(site, journal, tmp_path, lambda *_: None)
        before = deposit_after(runner, journal, 200)
        with pytest.raises(twin.InputError):
            runner.record_pig_run("P99")
        runner.record_pig_run("P1")
        after = deposit_after(runner, journal, 20)
        assert 0 < after < before / 3
        assert (
            deposit_after(ModelRunner(site, journal, tmp_path, lambda *_: None), journal, 0)
            == after
        )
