"""What can be observed on sites of all shapes, and that each of them runs."""

from dataclasses import replace

import numpy as np
import pytest

from device_sim.faults import Blockage
from device_sim.plant import Plant
from tests.diagnosis.line import line_scans, line_site
from tests.diagnosis.watching import Watch, example
from twin.diagnosis.belief import Cause, Frame
from twin.diagnosis.filter import Filter
from twin.diagnosis.network import Network
from twin.diagnosis.observability import unobservable
from twin.files.history.reader import read_scans
from twin.files.site_file import load_site
from twin.files.tables.table import TableOptions
from twin.scan import Scan


def keeping(site, *names):
    return site.replace(sensors=[sensor for sensor in site.sensors if sensor.id in names])


def test_a_well_metered_line_has_no_blind_spot():
    assert unobservable(line_site(flow_meters=["P1", "P2", "P3", "end"])) == []


@pytest.mark.parametrize(
    ("sensors", "words"),
    [
        ((), "no pressure or flow sensor"),
        (("FT-end",), "pressure at N0, N1, N2 and N3 is not fixed"),
        (("PT0", "PT1", "FT-N0", "FT-end"), "drop of P2 and P3 would not be seen"),
        (("PT0", "PT3", "FT-N0", "FT-end"), "Blockages in P1, P2 and P3 look alike"),
        (("PT0", "PT3", "FT-N0"), "would pass for demand"),
        (("PT0", "FT-end"), "No other sensor checks PT0 and FT-end"),
    ],
)
def test_blind_spots_are_named(sensors, words):
    assert words in " ".join(unobservable(keeping(line_site(), *sensors)))


@pytest.mark.parametrize("sensors", [(), ("PT3",), ("FT-end",), ("PT0", "PT3")])
def test_a_site_with_hardly_any_sensors_is_estimated_in_silence(sensors):
    site = keeping(line_site(), *sensors)
    watch = Watch(site, line_scans(site, 50, lambda number: {"demand": 50 + number / 5}))
    assert not watch.raised
    assert 60e5 < watch.board.results["node"]["N3"]["pressure_pa"] < 70e5


def test_a_site_too_large_for_the_filter_follows_its_sensors_and_says_so():
    site = line_site(pipes=400)
    site = site.replace(links=[link.model_copy(update={"length": 50.0}) for link in site.links])
    assert "without correction" in unobservable(site)[0]
    watch = Watch(site, (Scan(60.0 * n, {"PT0": 65e5, "FT-end": 30.0}) for n in range(3)))
    assert watch.board.results["link"]["P1"]["flow_kg_s"] == pytest.approx(30.0)
    assert watch.board.results["node"]["N0"]["pressure_pa"] == pytest.approx(65e5)


def test_a_site_that_cannot_be_solved_says_why():
    site = line_site()
    site = site.replace(links=[link.model_copy(update={"diameter": 0.05}) for link in site.links])
    watch = Watch(site, line_scans(site, 30))
    assert "pressure runs out" in watch.only("model_mismatch", "line").message
    assert watch.board.network is None


def test_a_stand_in_replaces_a_missing_reading():
    site = keeping(line_site(), "PT0")
    watch = Watch(site)
    watch.board.stand_ins["PT0"] = 66e5, 0.1e5
    watch.take(Scan(60.0 * number, {}) for number in range(3))
    assert watch.board.results["node"]["N0"]["pressure_pa"] == pytest.approx(66e5, rel=1e-3)


def test_measured_history_brings_alerts_only_for_sensors_that_froze(reference):
    site = load_site(reference("compressor-utgca/site.toml"))
    scans = list(read_scans(reference("compressor-utgca/history.csv"), site, TableOptions()))
    scans = scans[550:750]
    watch = Watch(site, scans)
    for (kind, sensor), number in watch.raised.items():
        week = {
            scan.values[sensor] for scan in scans[number - 14 : number] if sensor in scan.values
        }
        assert (kind, len(week)) == ("sensor_fault", 1)
    assert list(watch.raised) == [("sensor_fault", "UTGCA_1231_TIT_218_A")]


@pytest.mark.parametrize("substeps", [1, 4])
def test_the_derivatives_match_finite_differences(substeps):
    site = example("demo")
    site = site.replace(gas=site.gas.model_copy(update={"thermal": False}))
    network, plant = Network(site), Plant(site, faults=[Blockage("P2")])
    values = network.meters.read(network.hydraulics.steady())
    frame = Frame(0.0, values, 1e-3 * np.abs(values), network.hydraulics.inputs(), plant.throughput)
    estimator = Filter(network)
    belief = estimator.step(estimator.begin(frame), frame).belief
    for cause in (Cause("blockage", 1), Cause("leak", 4), Cause("sensor", 3)):
        belief = belief.with_fault(network.fault(cause, belief, 0.4))
    mean = belief.mean.copy()
    mean[network.unknowns.size :: 2] = 0.5, 2.0, 0.02
    belief, frame = replace(belief, mean=mean), frame._replace(substeps=substeps)
    prediction = network.predict(belief, mean, frame, 60.0)
    for unknown, size in enumerate(np.maximum(np.abs(mean), 1.0)):
        nudge = 1e-5 * size * (np.arange(len(mean)) == unknown)
        moved = network.predict(belief, mean + nudge, frame, 60.0).readings - prediction.readings
        expected = prediction.response @ nudge
        error, scale = (np.abs(x / frame.sigma).max() for x in (moved - expected, expected))
        assert error < 0.03 * scale + 1e-5, unknown
