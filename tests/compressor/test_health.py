"""Degradation, surge and energy, on simulated machines."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from benchmarks.compressor_rig import DAY, HOUR, START, Follower, Rig, ramp, rig_site
from device_sim.plant import Plant
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.hydraulics.machine_map import fit_map
from twin.model import NetworkEstimate
from twin.scan import Scan
from twin.site.compressor import Compressor
from twin.snapshots import pack, unpack

DEGRADED = ("compressor_degradation", "C")
SURGE = ("surge", "C")
QUICK = ramp(0.055, 6 * HOUR, 3 * HOUR)


def restarted(follower, site):
    fresh = Follower(site)
    fresh.model.restore(unpack(pack(follower.model.snapshot())))
    return fresh


def shifted(scans, sensor, by):
    for scan in scans:
        yield Scan(scan.time, {**scan.values, sensor: scan.values[sensor] + by(scan.time - START)})


def test_three_per_cent_over_thirty_days_is_reported_though_it_is_learnt():
    site = rig_site(HOUR)
    follower = Follower(site)
    rows = follower.run(Rig(site, seed=1, head_loss=ramp(0.03, 0, 30 * DAY)).scans(30 * DAY))
    assert 10 * DAY < follower.raised[DEGRADED] < 27 * DAY
    assert follower.findings[DEGRADED].evidence["head_loss"] == pytest.approx(0.03, abs=0.008)
    assert abs(sum(r["C"]["hybrid_pa"] - r["C"]["measured_pa"] for r in rows[-50:])) / 50 < 0.05e5


@pytest.mark.parametrize(("misfit", "noise"), [(0, 1), (0.12, 1), (0.03, 3)])
def test_a_healthy_machine_stays_quiet(misfit, noise):
    site = rig_site(HOUR)
    follower = Follower(site)
    rows = follower.run(Rig(site, seed=2, misfit=misfit, noise=noise).scans(20 * DAY))
    assert not follower.raised
    assert rows[-1]["C"]["baseline"] == "fixed"


def test_quick_fouling_is_reported_within_hours_and_clears_after_a_wash():
    site = rig_site(120)
    follower = Follower(site)
    follower.run(Rig(site, head_loss=lambda t: QUICK(t) * (t < 12 * HOUR)).scans(16 * HOUR))
    assert 7 * HOUR < follower.raised[DEGRADED] < 10 * HOUR
    assert not follower.findings


def test_lost_efficiency_alone_is_an_advisory():
    site = rig_site(900)
    follower = Follower(site)
    follower.run(Rig(site, efficiency_loss=ramp(0.15, DAY, HOUR)).scans(2 * DAY))
    finding = follower.findings[DEGRADED]
    assert finding.severity == "advisory"
    assert "efficiency" in finding.message and "head" not in finding.message


def test_the_baseline_survives_a_restart_until_a_new_one_is_asked_for():
    site = rig_site(900)
    scans = list(Rig(site, head_loss=ramp(0.06, 30 * HOUR, HOUR)).scans(3 * DAY))
    first = Follower(site)
    first.run(scans[:160])
    same = restarted(first, site)
    renewed = restarted(
        first, rig_site(900, baseline_from=datetime.fromtimestamp(scans[150].time, UTC))
    )
    same.run(scans[160:])
    rows = renewed.run(scans[160:])
    assert DEGRADED in same.findings
    assert not renewed.raised
    assert [row["C"]["baseline"] for row in (rows[0], rows[-1])] == ["gathering", "fixed"]


def test_other_curves_void_what_was_learnt():
    site = rig_site(900)
    scans = list(Rig(site).scans(8 * HOUR))
    first = Follower(site)
    first.run(scans[:-1])
    higher = tuple(point._replace(head=1.1 * point.head) for point in site.links[0].curves)
    assert (
        restarted(first, rig_site(900, curves=higher)).step(scans[-1])["C"]["baseline"]
        == "gathering"
    )


@pytest.mark.parametrize(("drifting", "fouled"), [("p2", False), (None, True), ("p2-0", True)])
def test_other_transmitters_tell_drift_from_fouling(drifting, fouled):
    site = rig_site(300, witnesses=2 if drifting == "p2-0" else 1)
    scans = Rig(site, head_loss=lambda t: QUICK(t) * fouled).scans(13 * HOUR)
    if drifting:
        scans = shifted(scans, drifting, ramp(1e5 if fouled else -1e5, 6 * HOUR, 3 * HOUR))
    follower = Follower(site)
    follower.run(scans)
    assert (DEGRADED in follower.raised) == fouled


def test_the_alert_is_withdrawn_when_diagnosis_blames_the_transmitter():
    site = rig_site(300)
    scans = list(shifted(Rig(site).scans(14 * HOUR), "p2", ramp(-1e5, 6 * HOUR, HOUR)))
    follower = Follower(site)
    follower.run(scans[:130])
    assert "p2" in follower.findings[DEGRADED].message
    follower.board.faulty_sensors = {"p2"}
    follower.run(scans[130:])
    assert not follower.findings


def test_a_frozen_speed_signal_is_not_taken_for_fouling():
    site = rig_site(900)
    scans = list(Rig(site).scans(3 * DAY))
    fastest = max(range(100, 196), key=lambda number: scans[number].values["speed"])
    frozen = {"speed": scans[fastest].values["speed"]}
    follower = Follower(site)
    follower.run(scans[:fastest] + [Scan(s.time, s.values | frozen) for s in scans[fastest:]])
    assert not follower.raised


def test_surge_needs_three_scans_and_clears_with_room_to_spare():
    site = rig_site(60)
    values = next(Rig(site, noise=0).scans(60)).values
    density = make_gas(site.gas).density(values["p1"], values["t1"])
    surge_flow = density * fit_map(site.links[0].curves).surge_flow(values["speed"])
    follower, severities = Follower(site), []
    margins = [0.4, -0.2, 0.4] + [0.05] * 3 + [-0.1] * 3 + [0.11] * 3 + [0.2] * 3
    for number, margin in enumerate(margins):
        row = follower.step(Scan(60.0 * number, values | {"flow": surge_flow * (1 + margin)}))["C"]
        assert row["surge_margin"] == pytest.approx(margin)
        assert row["off_map"] == (margin < 0)
        severities.append(SURGE in follower.findings and follower.findings[SURGE].severity)
    assert severities == [False] * 5 + ["warning"] * 3 + ["critical"] * 3 + ["warning"] * 3 + [
        False
    ]


@pytest.mark.parametrize(("driver", "share"), [("gas_turbine", 0.35), ("electric", 0.95)])
def test_energy_fuel_and_co2_add_up_and_skip_a_gap(driver, share):
    site = rig_site(60, driver=driver)
    gas, values = make_gas(site.gas), next(Rig(site, noise=0).scans(60)).values
    times = [*range(0, 3601, 60), 90_000]
    row = Follower(site).run(Scan(START + time, values) for time in times)[-1]["C"]
    middle = [(values[f"{name}1"] + values[f"{name}2"]) / 2 for name in "pt"]
    rise = values["t2"] - values["t1"] - gas.joule_thomson(*middle) * (values["p2"] - values["p1"])
    power = values["flow"] * gas.heat_capacity(*middle) * rise + 120e3
    fuel = power / share / gas.lower_heating_value * 3600 * (driver == "gas_turbine")
    assert row["energy_j"] == pytest.approx(3600 * power, rel=0.01)
    assert row["driver_power_w"] == pytest.approx(power / share, rel=0.01)
    assert (row["fuel_kg"], row["co2_kg"]) == pytest.approx((fuel, fuel * gas.co2_per_kg), rel=0.01)


def test_a_cooler_and_a_machine_without_curves_use_the_network_estimate():
    station = load_site("station")
    plain = Compressor(
        id="C2", from_node="suction", to_node="C2-discharge", ratio=1.1653, efficiency=0.86
    )
    site = station.replace(links=[plain if link.id == "C2" else link for link in station.links])
    hydraulics, follower = Hydraulics(site), Follower(site)
    inputs = hydraulics.inputs()
    follower.board.network = NetworkEstimate(hydraulics, inputs, hydraulics.steady(inputs))
    row = follower.run([Scan(0.0, {}), Scan(10.0, {})])[-1]["C2"]
    assert row["power_w"] == pytest.approx(row["flow_kg_s"] * 18.3e3 / 0.86, rel=0.02)
    cooler = follower.board.results["cooler"]["cooler"]
    # The gas is cooled by 4.6 K, of which throttling does 0.1 K; cp is about 2.95 kJ/(kg K).
    assert cooler["duty_w"] == pytest.approx(789.5 * 2950 * 4.5, rel=0.05)
    assert cooler["energy_j"] == pytest.approx(10 * 330e3 * cooler["duty_w"] / 18e6)


@pytest.mark.parametrize("blamed", [set(), {"FT-C2"}])
def test_the_mass_balance_tells_a_drifting_flow_meter_from_fouling(blamed):
    site = load_site("station").replace(scan_interval=900.0)
    plant, follower, drift = Plant(site, seed=1), Follower(site), ramp(0.08, 6 * HOUR, 3 * HOUR)
    follower.board.faulty_sensors = blamed
    for scan in plant.scans(13 * HOUR):
        # The estimate has the right total, and believes the drifting meter.
        wrong, flow = drift(scan.time) * scan.values["FT-C1"], plant.state.flow.copy()
        flow[[site.link_index["C1"], site.link_index["C2"]]] += -wrong, wrong
        follower.board.network = SimpleNamespace(
            state=SimpleNamespace(
                contents=None,
                flow=flow,
                pressure=plant.state.pressure,
                temperature=plant.state.temperature,
            )
        )
        row = follower.step(Scan(scan.time, scan.values | {"FT-C1": scan.values["FT-C1"] - wrong}))
    assert row["C1"]["head_scale"] < 0.97
    assert not follower.raised
