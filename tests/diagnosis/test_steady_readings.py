"""Readings from another simulator, which knows no linepack and has its own gas and friction."""

import math

import numpy as np
import pytest

from tests.diagnosis.line import line_scans, line_site
from tests.diagnosis.watching import Watch, candidates
from twin.model import Bed
from twin.scan import Scan


def swing(number):
    return 50 * (1 + 0.3 * math.sin(number / 25))


def rounded(number, values):
    for name, value in values.items():
        values[name] = round(value, -4 if name.startswith("PT") else 1)


def blocked(pipe, factor, start, end=math.inf):
    return lambda number: {"drops": {pipe: factor if start <= number < end else 1}}


@pytest.mark.parametrize(("interval", "noise", "distort"), [(1.0, 0, rounded), (60.0, 1, None)])
@pytest.mark.parametrize(
    "conditions",
    [
        lambda number: {"friction": 0.015},
        lambda number: {"demand": [50, 65, 20, 0, 50][number // 18]},
        lambda number: {"inlet": [70e5, 65e5, 72e5][number // 30]},
        lambda number: {"demand": swing(number)},
    ],
    ids=["other friction", "demand steps", "supply steps", "swing"],
)
def test_healthy_readings_raise_nothing(conditions, interval, noise, distort):
    site = line_site(interval=interval)
    watch = Watch(site, line_scans(site, 90, conditions, noise=noise, distort=distort))
    assert not watch.raised
    assert watch.board.network is not None


@pytest.mark.parametrize("wild", [0, 4, 20])
def test_one_wild_scan_raises_nothing(wild):
    def upset(number, values):
        if number == wild:
            values.update({"PT0": 20e5, "PT2": 90e5, "FT-end": 3.0})

    site = line_site()
    assert not Watch(site, line_scans(site, 45, distort=upset)).raised


def test_meters_that_are_each_off_by_up_to_one_percent_raise_nothing():
    def bias(number, values):
        for name, gain in zip(values, [1.01, 0.99, 1.01, 0.995, 1.005, 0.99], strict=True):
            values[name] *= gain

    site = line_site()
    assert not Watch(
        site, line_scans(site, 90, lambda n: {"demand": swing(n)}, distort=bias)
    ).raised


def test_sensors_noisier_than_assumed_raise_nothing():
    site = line_site()
    assert not Watch(site, line_scans(site, 150, noise=5)).raised


@pytest.mark.parametrize(("interval", "noise"), [(1.0, 0), (60.0, 1)])
@pytest.mark.parametrize("pipe", ["P1", "P2", "P3"])
def test_a_blockage_after_a_short_lead_in_is_put_on_its_pipe(pipe, interval, noise):
    site = line_site(interval=interval)
    watch = Watch(site, line_scans(site, 40, blocked(pipe, 2, 12), noise=noise))
    finding = watch.only("blockage", pipe)
    assert 12 < watch.raised["blockage", pipe] <= 32
    assert finding.evidence["added_drop_share"] == pytest.approx(1, abs=0.3)
    assert "position_m" not in finding.evidence


def test_demand_that_changes_on_every_scan_is_not_taken_for_noise():
    site, demand = line_site(), np.random.default_rng(1).uniform(40, 60, 80)
    conditions = lambda n: {"demand": demand[n], "drops": {"P2": 2 if n >= 50 else 1}}  # noqa: E731
    watch = Watch(site, line_scans(site, 80, conditions))
    watch.only("blockage", "P2")
    assert watch.raised["blockage", "P2"] > 50


def test_the_last_pipe_cannot_be_told_from_its_only_gauge():
    site = line_site()
    finding = Watch(site, line_scans(site, 45, blocked("P3", 3, 25))).only("blockage", "P3")
    assert candidates(finding) == {("blockage", "P3"), ("sensor_fault", "PT3")}
    assert "cannot tell this from a fault of sensor PT3" in finding.message


def test_a_large_blockage_clears_once_it_is_removed():
    site = line_site(flow_meters=["end"])
    watch = Watch(site, line_scans(site, 80, blocked("P2", 10, 20, 50)))
    assert watch.only("blockage", "P2").severity == "critical"
    assert 50 < watch.cleared["blockage", "P2"] < 75


def test_a_blockage_there_from_the_start_may_be_a_wrong_site_file():
    site = line_site()
    finding = Watch(site, line_scans(site, 30, blocked("P2", 6, 0))).only("blockage", "P2")
    assert "wrong bore" in finding.message
    assert finding.severity == "warning"


def test_two_blockages_at_once_are_both_found():
    site = line_site(pipes=4)
    both = {"drops": {"P1": 3, "P3": 3}}
    watch = Watch(site, line_scans(site, 55, lambda number: both if number >= 20 else {}))
    assert set(watch.raised) == {("blockage", "P1"), ("blockage", "P3")}


def test_a_blockage_cites_the_deposit_and_explains_the_limit_that_it_breaks():
    site = line_site()
    lows = {"PT1": 69.5e5, "PT3": 64e5}
    site = site.replace(
        sensors=[s.model_copy(update={"low": lows.get(s.id)}) for s in site.sensors]
    )
    watch = Watch(site)
    watch.board.beds["P2"] = Bed(120.0, 0.002, 1)
    finding = watch.take(line_scans(site, 35, blocked("P2", 4, 20))).only("blockage", "P2")
    assert "120 kg in P2, a bed of 2 mm" in finding.message
    assert [asset for kind, asset in finding.explains if kind == "limit"] == ["PT3"]


def test_a_leak_is_sized():
    site = line_site(flow_meters=["P1", "P2", "P3", "end"])
    scans = line_scans(site, 50, lambda number: {"leaks": {"P2": 3.0 * (number >= 20)}})
    finding = Watch(site, scans).only("leak", "P2")
    assert finding.evidence["leak_kg_s"] == pytest.approx(3.0, rel=0.15)


def test_a_constant_reading_is_stuck_only_when_it_should_have_moved():
    def freeze(number, values, held={}):  # noqa: B006
        values["PT2"] = held.setdefault("PT2", values["PT2"])

    site = line_site()
    conditions = lambda number: {"demand": 50 if number < 40 else 60}  # noqa: E731
    watch = Watch(site, line_scans(site, 70, conditions, noise=0, distort=freeze))
    assert watch.only("sensor_fault", "PT2").evidence["fault"] == "stuck"
    assert watch.raised["sensor_fault", "PT2"] > 40


def test_readings_that_no_fault_explains_are_called_a_mismatch():
    def scramble(number, values):
        if number >= 20:
            values["PT0"], values["PT3"] = values["PT3"] - 4e5, values["PT0"] + 9e5
            values["PT1"] += 7e5
            values["FT-N0"] *= 0.5

    site = line_site()
    finding = Watch(site, line_scans(site, 48, distort=scramble)).only("model_mismatch", "line")
    assert finding.severity == "advisory"


def test_friction_far_from_the_site_file_in_every_pipe_is_called_a_mismatch():
    site = line_site()
    watch = Watch(site, line_scans(site, 45, lambda number: {"friction": 0.03}))
    assert watch.only("model_mismatch", "line").evidence["assets"] == ["P1", "P2", "P3"]


def test_a_held_value_is_not_a_new_reading():
    def slow(scans):
        last = 0.0
        for number, scan in enumerate(scans):
            fresh = number < 30 or number % 20 == 0
            last = scan.values["PT2"] if fresh else last
            yield Scan(scan.time, {**scan.values, "PT2": last}, set() if fresh else {"PT2"})

    site = line_site()
    scans = line_scans(site, 100, lambda number: {"demand": swing(number)})
    assert not Watch(site, slow(scans)).raised


def test_diagnosis_can_be_turned_off_while_the_estimate_goes_on():
    site = line_site(diagnosis={"enabled": False})
    watch = Watch(site, line_scans(site, 40, blocked("P2", 3, 15)))
    assert "switched off" in watch.only("twin_fault", "diagnosis").message
    assert watch.board.results["link"]["P2"]["flow_kg_s"] > 0


def test_a_blockage_under_the_stated_floor_is_not_reported():
    site = line_site(diagnosis={"smallest_blockage": 1.0})
    assert not Watch(site, line_scans(site, 50, blocked("P2", 1.5, 20))).raised


def test_a_blockage_that_grows_over_weeks_is_not_learned_away():
    site = line_site(interval=6 * 3600.0)
    conditions = lambda number: {  # noqa: E731
        "demand": 50 + 15 * math.sin(number / 4),
        "drops": {"P2": 1 + 0.001 * max(number - 100, 0)},
    }
    Watch(site, line_scans(site, 700, conditions)).only("blockage", "P2")
