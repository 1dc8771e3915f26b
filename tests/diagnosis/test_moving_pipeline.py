"""Faults on simulated transient plants that differ from their site files."""

import numpy as np
import pytest

from device_sim.faults import Blockage, Demand, Drift, Fouling, Leak, ShutIn, Spikes, Stop, Stuck
from device_sim.plant import Plant
from device_sim.realism import FIELD, Realism
from tests.diagnosis.line import line_site
from tests.diagnosis.watching import Watch, candidates, example, watch_plant

HOUR = 3600.0


@pytest.fixture(scope="module")
def trunk():
    return example("trunk-line")


def test_unmeasured_pressure_flow_and_linepack_are_estimated(trunk):
    blind = {"PT-S3", "PT-M2", "FT-P3"}
    site = trunk.replace(sensors=[s for s in trunk.sensors if s.id not in blind])
    watch = watch_plant(site, 240)
    truth, results = watch.plant.state, watch.board.results
    assert not watch.raised
    node = results["node"]["M2"]
    error = node["pressure_pa"] - truth.pressure[site.node_index["M2"]]
    assert abs(error) < 4 * node["pressure_sigma_pa"] < 0.3e5
    flow = truth.flow[site.link_index["P3"]]
    assert results["link"]["P3"]["flow_kg_s"] == pytest.approx(flow, rel=0.01)
    linepack = results["network"][site.name]["linepack_kg"]
    assert linepack == pytest.approx(truth.linepack.sum(), rel=0.001)


def test_friction_is_learned_and_a_fault_is_not(trunk):
    def rougher(link):
        return link.model_copy(update={"roughness": 1.2e-4}) if link.id == "P2" else link

    plant = Plant(trunk.replace(links=[rougher(link) for link in trunk.links]), seed=7)
    watch = Watch(trunk, plant.scans(2 * HOUR))
    learned = watch.board.results["link"]["P2"]["friction_scale"]
    assert 1.08 < learned < 1.3
    plant.faults.append(Blockage("P2", size=0.5))
    watch.take(plant.scans(HOUR / 2)).only("blockage", "P2")
    assert watch.board.results["link"]["P2"]["friction_scale"] < learned + 0.02


def test_compressor_trips_fouling_and_demand_steps_raise_nothing():
    events = [
        Stop("C1", start=HOUR, duration=1200),
        Demand("M8", start=2 * HOUR, size=-0.5),
        Fouling("C2", start=2.5 * HOUR, ramp=1800),
    ]
    assert not watch_plant(example("demo"), 220, *events).raised


def test_a_start_that_the_speed_sensor_missed_does_not_lose_the_estimate():
    site = example("demo")
    plant = Plant(site, seed=7, faults=[Stop("C1", start=1830, duration=900)])
    scans = list(plant.scans(80 * 60))
    del scans[45].values["ST-C1"]
    watch = Watch(site, scans)
    assert not watch.raised
    flow = plant.state.flow[site.link_index["C1"]]
    assert watch.board.results["link"]["C1"]["flow_kg_s"] == pytest.approx(flow, rel=0.03)


def test_a_gap_of_hours_raises_nothing(trunk):
    scans = list(Plant(trunk, seed=7, realism=FIELD).scans(7 * HOUR))
    assert not Watch(trunk, scans[:60] + scans[-50:]).raised


def test_a_blockage_is_found_sized_and_cleared(trunk):
    watch = watch_plant(trunk, 150, Blockage("P3", start=HOUR, duration=HOUR, size=0.5))
    assert watch.only("blockage", "P3").evidence["capacity_lost"] == pytest.approx(0.18, abs=0.06)
    assert 60 <= watch.raised["blockage", "P3"] <= 90
    assert watch.cleared["blockage", "P3"] > 120


def test_a_leak_between_meters_lists_the_pipes_that_it_could_be_in(trunk):
    watch = watch_plant(trunk, 120, Leak("B4", start=1.5 * HOUR))
    (finding,) = watch.standing.values()
    assert candidates(finding) == {("leak", "P4"), ("leak", "B4")}
    assert finding.evidence["leak_kg_s"] == pytest.approx(0.02 * watch.plant.throughput, rel=0.25)
    assert "position_m" not in finding.evidence


@pytest.mark.parametrize(
    "fault",
    [
        Blockage("P1", start=HOUR, size=1.0, position=0.25),
        Blockage("P1", start=HOUR, size=1.0, position=0.9),
        Leak("P1", start=HOUR, size=0.1, position=0.3),
    ],
    ids=repr,
)
def test_a_fault_in_a_long_pipe_is_located(fault):
    site = line_site(pipes=1)
    site = site.replace(links=[site.links[0].model_copy(update={"length": 60_000.0})])
    watch = watch_plant(site, 110, fault, realism=Realism(demand_swing=0.1))
    evidence = watch.only(type(fault).__name__.lower(), "P1").evidence
    assert evidence["position_m"] == pytest.approx(fault.position * 60_000, abs=6000)
    assert evidence["low_m"] < evidence["position_m"] < evidence["high_m"]
    assert evidence["high_m"] - evidence["low_m"] < 24_000


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        (Drift("PT-S4", start=HOUR, ramp=1800, duration=HOUR, size=0.02), "drift"),
        (Stuck("FT-M8", start=HOUR, duration=HOUR), "stuck"),
        (Spikes("PT-S1", start=HOUR, duration=HOUR), "spikes"),
    ],
    ids=["drift", "stuck", "spikes"],
)
def test_a_bad_sensor_is_left_out_until_it_is_mended(trunk, fault, word):
    plant = Plant(trunk, seed=7, realism=FIELD, faults=[fault])
    watch = Watch(trunk, plant.scans(1.95 * HOUR))
    finding = watch.only("sensor_fault", fault.asset)
    assert finding.evidence["fault"] == word
    assert finding.explains == (("limit", fault.asset),)
    assert watch.board.faulty_sensors == {fault.asset}
    assert watch.board.results["estimate"][fault.asset]["stand_in"]
    np.testing.assert_allclose(watch.board.network.state.pressure, plant.state.pressure, rtol=2e-3)
    watch.take(plant.scans((2.6 if word == "spikes" else 0.6) * HOUR))
    assert list(watch.cleared) == [("sensor_fault", fault.asset)]
    assert not watch.board.faulty_sensors


def test_a_blockage_keeps_its_size_through_a_shut_in():
    faults = Blockage("tube", start=30, size=0.5), ShutIn("tube", start=60, duration=30)
    watch = watch_plant(example("lab-rig"), 85, *faults, realism=Realism())
    assert watch.only("blockage", "tube").evidence["added_drop_share"] == pytest.approx(
        0.5, abs=0.1
    )
    assert not watch.cleared
