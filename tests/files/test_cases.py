"""Runs every case in `cases/`."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from layers.cli.main import build_app
from tests.files.sites import refusal
from twin.files.history.reader import read_history
from twin.files.site_file import load_site
from twin.files.tables.curves import read_curves
from twin.files.tables.dust_readings import read_readings
from twin.times import NS

CASES = Path(__file__).with_name("cases")


def cases(kind):
    expected = tomllib.loads((CASES / kind / "expected.toml").read_text())
    return [pytest.param(CASES / kind / name, case, id=name) for name, case in expected.items()]


def run(command):
    words = shlex.split(command)[1:]
    done = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    return json.loads(done.stdout)


def check_words(case, said):
    assert ("words" in case) == ("refusal" in case or "note" in case)
    assert [word for word in case.get("words", ()) if word not in said] == [], said


@pytest.mark.parametrize("kind", ["history", "tables", "networks"])
def test_every_file_has_its_case(kind):
    named = {case.values[0].stem for case in cases(kind)} | {"expected", "site"}
    assert {path.stem for path in (CASES / kind).iterdir()} <= named


@pytest.mark.parametrize(("path", "case"), cases("history"))
def test_history(path, case, caplog):
    site = load_site(path.with_name("site.toml"))
    if "refusal" in case:
        check_words(case, refusal(lambda: list(read_history(path, site))))
        return
    read = {
        (sensor, round(time_ns / NS, 1)): value
        for time_ns, values in read_history(path, site)
        for sensor, value in values.items()
    }
    expected = {(r["sensor"], r["time"].timestamp()): r.get("value") for r in case["readings"]}
    assert read == {
        key: value and pytest.approx(value, rel=2e-4) for key, value in expected.items()
    }
    check_words(case, caplog.text)


@pytest.mark.parametrize(("path", "case"), cases("tables"))
def test_tables(path, case, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = run(case["command"])
    if "points" in case:
        for (speed, flow, head, share), point in zip(
            read_curves(path), case["points"], strict=True
        ):
            read = [speed * 60, flow * 3600, head / 1e3, share]
            assert read == pytest.approx(list(point.values()), rel=2e-4)
        discharge = result["nodes"]["discharge"]["pressure_pa"]
        assert discharge == pytest.approx(case["discharge_pa"], rel=2e-4)
    elif "readings" in case:
        good = {r["sensor"]: r["value"] * 1e-6 for r in case["readings"] if "value" in r}
        assert read_readings(path, load_site("trunk-line")) == pytest.approx(good, rel=2e-4)
        assert result["missing"] == case.get("missing", [])
    else:
        tests = result["tests"] | result["calibration"]["leave_one_out"]
        for key in ("known_position_m", "position_m"):
            found = {name: test.get(key) for name, test in tests.items()}
            assert {name: found[name] for name in case[key]} == pytest.approx(case[key], abs=0.1)


@pytest.mark.parametrize(("path", "case"), cases("networks"))
def test_networks(path, case):
    command = f"twin solve '{path}' --json"
    if "refusal" in case:
        message = refusal(run, command)
        check_words(case, message)
        assert "\n" not in message
        return
    result = run(command)
    pressures = {name: result["nodes"][name]["pressure_pa"] for name in case.get("pressure_pa", ())}
    assert pressures == pytest.approx(case.get("pressure_pa", {}), abs=200)
    for name, (low, high) in case.get("flow_kg_s", {}).items():
        assert low <= result["links"][name]["flow_kg_s"] <= high
    check_words(case, " ".join(result["assumptions"]))
