"""The rupture detector, on the simulator. benchmarks/rupture.py has the independent plants."""

import dataclasses
import threading
from pathlib import Path

import pytest

from device_sim.faults import Close, Demand, Rupture, Stop
from device_sim.plant import Plant
from device_sim.playback import records
from layers.service.offline import run_offline
from twin import Finding, Scan, Twin, load_site
from twin.rupture import RuptureWatch
from twin.rupture.isolation import isolate
from twin.rupture.sections import Network
from twin.safeguards import RuptureModel
from twin.snapshots import pack, unpack
from twin.twin import merged

TRUNK = load_site(Path(__file__).with_name("trunk.toml"))
START = 1e9


def scans(faults, seconds, site=TRUNK):
    return list(Plant(site, start=START, faults=faults).scans(seconds))


def found(made, site=TRUNK, model=None):
    """The seconds into the run and the findings, for each scan that has any."""
    model = model or RuptureModel(site)
    return [(scan.time - START, now) for scan in made if (now := model.step(scan, None))]


def altered(made, start, end, **barg):
    """None leaves a sensor out."""
    for scan in made:
        values = dict(scan.values)
        for name, value in barg.items() if start <= scan.time - START < end else ():
            del values[f"PT-{name}"]
            if value is not None:
                values[f"PT-{name}"] = value * 1e5 + 101_325
        yield Scan(scan.time, values)


@pytest.fixture(scope="module")
def broken():
    return scans([Rupture("P4", start=605, position=0.3)], 1000)


@pytest.mark.parametrize(
    ("pipe", "interval"),
    [("P1", 60), ("P2", 10), ("P3", 60), ("P3", 300), ("P5", 60), ("L1", 60), ("L1", 300)],
)
def test_a_rupture_is_found_soon_and_on_its_pipe(pipe, interval):
    site = TRUNK.replace(scan_interval=float(interval))
    made = scans([Rupture(pipe, start=605, position=0.25)], 610 + max(interval, 180), site)
    ruptures = found(made, site)
    assert ruptures[0][0] > 605
    assert {(f.kind, f.asset, f.severity) for _, now in ruptures for f in now} == {
        ("leak", pipe, "critical")
    }


@pytest.mark.parametrize(
    "fault",
    [
        Stop("K1", start=600, duration=900),
        Close("VA", start=600, duration=900),
        Close("VB", start=600, duration=900),
        Close("VL", start=600, duration=1500),
        Demand("plant", start=600, size=2.0, duration=900),
    ],
    ids=lambda fault: f"{type(fault).__name__} {fault.asset}",
)
def test_operations_are_no_rupture_even_beside_a_faulty_gauge(fault):
    made = scans([fault], 2700)
    assert found(made) == []
    for gauge in "tee", "plant", "suction":
        assert found(altered(made, 660, 900, **{gauge: 0})) == []
        assert found(altered(made, 540, 1440, **{gauge: None})) == []
    assert found(scan for scan in made if not 540 < scan.time - START < 1440) == []


def test_the_surge_of_a_restart_is_not_added_to_the_fall_before_it():
    site = load_site("demo")
    sensors = [sensor for sensor in site.sensors if sensor.measures != "black_powder"]
    site = site.replace(sources=(), sensors=sensors)
    trips = [Stop(name, start=300, duration=1200) for name in ("C1", "C2")]
    assert found(scans(trips, 1800, site), site) == []


def test_a_line_that_drains_behind_a_shut_valve_is_not_judged_by_its_smallest_branch():
    site = load_site("field-line")
    assert found(scans([Close("BV1", start=300)], 4200, site), site) == []


def test_gauges_that_all_fail_to_zero_are_no_rupture():
    gauges = [s.id.removeprefix("PT-") for s in TRUNK.sensors if s.measures == "pressure"]
    assert found(altered(scans([], 900), 600, 900, **dict.fromkeys(gauges, 0))) == []


def test_it_is_found_with_the_nearest_gauge_lost_or_another_in_calibration(broken):
    for gauges in {"tee": None}, {"a": 0}:
        [first, *_] = found(altered(broken, 300, 9999, **gauges))[0][1]
        assert "P4" in [candidate["asset"] for candidate in first.evidence["candidates"]]


def test_the_twin_reports_it_with_the_valves_and_explains_what_it_brings_on(broken):
    twin = Twin(TRUNK)
    findings = [twin.step(scan).findings for scan in broken[:13]][-1]
    [rupture] = [finding for finding in findings if finding.evidence.get("rupture")]
    assert rupture.message.startswith(
        "Rupture in P4, between tee and b. To isolate it, close valves VL, VB, VA. Within"
    )
    assert rupture.evidence["since"] == pytest.approx(START + 605, abs=30)
    assert {("leak", "P3"), ("sensor_fault", "PT-b")} <= set(rupture.explains)
    assert ("limit", "PT-city") not in rupture.explains
    leak = Finding("leak", "P4", "warning", "A small leak.", {"leak_kg_s": 1.0})
    assert merged([leak, rupture]) == merged([rupture, leak]) == (rupture,)


def test_a_ruptures_reach_outlasts_a_rebound_of_the_gauge_on_the_way():
    made = scans([Rupture("L1", start=305)], 1800)
    [rupture] = found(altered(made, 1600, 9999, tee=77))[-1][1]
    assert ("leak", "P2") in rupture.explains


def test_isolation_names_a_supply_that_no_valve_stops_and_the_customers_who_lose_gas():
    network = Network(TRUNK)
    assert isolate(network, "P1") == (["VA"], ["in"], [])
    assert isolate(network, "P5") == (["VB"], [], ["city"])


def test_a_replay_raises_it_at_once_whatever_the_on_delay(broken):
    site = TRUNK.replace(alerts={"on_delay": 600.0})
    _, alerts = run_offline(site, records(site, broken[:14]), threading.Event(), None, None)
    [alert] = alerts
    assert (alert["asset"], alert["evidence"]["rupture"]) == ("P4", True)
    assert alert["raised_at"] <= "2001-09-09T01:59:45"


@pytest.mark.parametrize("stop", [9, 11, 13])
def test_it_outlasts_a_restart_and_ends_when_the_pressure_is_back(broken, stop):
    first, second = RuptureModel(TRUNK), RuptureModel(TRUNK)
    found(broken[:stop], model=first)
    second.restore(unpack(pack(first.snapshot())))
    assert found(broken[stop:], model=second)[-1][1][0].asset == "P4"
    without_checkpoint = RuptureWatch(TRUNK)
    without_checkpoint.take_up(second.findings)
    assert without_checkpoint.findings[0].message == second.findings[0].message
    a_day_on = [dataclasses.replace(broken[-1], time=START + 86_400)]
    assert found(a_day_on, model=second)
    assert not found([dataclasses.replace(broken[0], time=START + 90_000)], model=second)
