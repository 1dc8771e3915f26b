"""A gas analysis or a flow meter that misleads, on simulated and on measured machines."""

import numpy as np
import pytest

from benchmarks.compressor_rig import DAY, HOUR, Follower, Rig, rig_site
from twin import Scan, load_site, read_scans
from twin.gas import make_gas
from twin.hydraulics.compression import compress, polytropic_head
from twin.hydraulics.supplies import Supplies

SITE = rig_site(900)
SCANS = list(Rig(SITE, swing=0.05).scans(40 * HOUR))
USUAL = make_gas(SITE.gas)
HEAVIER = USUAL.with_composition({"methane": 0.88, "ethane": 0.06, "propane": 0.06})


def with_heavier_gas(values):
    """The same volume and head."""
    p1, t1 = values["p1"], values["t1"]
    p2, t2 = compress(HEAVIER, p1, t1, polytropic_head(USUAL, p1, t1, values["p2"], 0.86), 0.86)
    flow = values["flow"] * HEAVIER.density(p1, t1) / USUAL.density(p1, t1)
    return values | {"p2": p2, "t2": t2, "flow": flow}


@pytest.mark.parametrize("real", [False, True])
def test_a_jump_of_the_analysis_is_believed_only_if_the_discharge_bears_it_out(real):
    follower = Follower(SITE)
    follower.run(SCANS[:120])
    follower.board.gas = HEAVIER
    scans = (Scan(s.time, with_heavier_gas(s.values)) if real else s for s in SCANS[120:])
    rows = [rows["C"] for rows in follower.run(scans)]
    assert [row["gas_in_doubt"] for row in rows] == [True] + [not real] * 39
    assert np.mean([abs(row["hybrid_pa"] - row["measured_pa"]) for row in rows[1:]]) < 0.15e5
    assert not follower.raised


def test_after_a_start_on_a_stale_analysis_the_usual_gas_is_taken_at_once():
    follower = Follower(SITE)
    follower.board.gas = HEAVIER
    follower.run(SCANS[:20])
    follower.board.gas = USUAL
    assert not follower.step(SCANS[20])["C"]["gas_in_doubt"]


@pytest.mark.parametrize("blamed", ["p1", "flow", "speed"])
def test_a_machine_on_its_own_goes_on_when_an_input_is_wrongly_blamed(blamed):
    follower = Follower(SITE)
    follower.run(SCANS[:100])
    follower.board.faulty_sensors = {blamed}
    rows = [rows["C"] for rows in follower.run(SCANS[100:-1])]
    assert np.mean([abs(row["hybrid_pa"] - row["measured_pa"]) for row in rows]) < 0.15e5
    dead = Scan(SCANS[-1].time, SCANS[-1].values | {blamed: SCANS[-1].values[blamed] / 100})
    assert follower.step(dead)["C"]["status"] == "unknown"
    assert not follower.raised


def test_a_real_machine_blind_every_other_day_beats_the_held_reading(reference):
    folder = reference("compressor-p75")
    site = load_site(folder / "site.toml")
    follower, supplies, held, rows = Follower(site), Supplies(site), 0.0, []
    scans = list(read_scans(folder / "history.csv", site))
    for scan in scans:
        day = (scan.time - scans[0].time) // DAY
        blind = day >= 4 and day % 2
        values = {k: v for k, v in scan.values.items() if not (blind and k in ("pd", "Td"))}
        supplies.step(scan, follower.board)
        row = follower.step(Scan(scan.time, values))["C"]
        if row["status"] == "running" and (truth := scan.values.get("pd")):
            held = held if blind else truth
            inside = row["low_pa"] <= truth <= row["high_pa"]
            rows += [(row["discharge_pa"] - truth, held - truth, inside)] * int(blind)
        # On 6 March the chromatograph is wrong for two hours.
        assert day != 16 or not follower.findings
    soft, holding, coverage = np.abs(rows).mean(0)
    assert soft < 0.87 * holding
    assert 0.85 <= coverage <= 0.95


def swinging(interval, count, head_rise=0.0, mended=0):
    """The flow reading leaps about and dwells below the surge line, for `count` scans."""
    site = rig_site(interval)
    follower = Follower(site)
    for number, scan in enumerate(Rig(site, swing=0).scans(interval * (20 + count + mended)), -20):
        values = dict(scan.values)
        if 0 <= number < count:
            values["flow"] *= (0.4, 1.0, 0.1, 0.5, 0.2, 0.45)[number % 6]
            values["p2"] += head_rise
        follower.step(Scan(scan.time, values))
    return follower


def test_a_meter_that_swings_for_longer_than_a_surge_can_last_is_at_fault():
    assert set(swinging(DAY / 2, 30).raised) == {("sensor_fault", "flow")}


def test_for_the_first_hour_the_same_swings_are_taken_for_surge():
    assert set(swinging(60, 50).raised) == {("surge", "C")}


def test_low_flow_at_the_top_of_the_curve_is_surge_however_long_it_lasts():
    assert set(swinging(HOUR, 12, head_rise=2.5e5).raised) == {("surge", "C")}


def test_large_swings_of_demand_between_slow_scans_are_no_fault():
    site = rig_site(DAY / 2)
    for seed in range(4):
        follower = Follower(site)
        follower.run(Rig(site, seed, swing=0.28).scans(8 * DAY))
        assert not follower.raised


def test_a_mended_meter_is_believed_again():
    follower = swinging(HOUR, 12, mended=10)
    assert ("sensor_fault", "flow") in follower.raised and not follower.findings


def test_the_erratic_meter_of_a_real_machine_raises_no_surge_alert(reference):
    folder = reference("compressor-utgca")
    site = load_site(folder / "site.toml")
    follower = Follower(site)
    rows = [rows["B"] for rows in follower.run(read_scans(folder / "history.csv", site))]
    assert ("sensor_fault", "UTGCA_1231_FIT_203_B") in follower.raised
    assert not [kind for kind, _ in follower.raised if kind == "surge"]
    assert sum(row.get("surge_margin", 1) < 0 for row in rows if row["status"] == "running") > 20
