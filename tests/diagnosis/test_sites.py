"""What can be observed on sites of all shapes, and that each of them runs."""

import pytest

from device_sim.faults import Blockage
from tests.diagnosis.line import line_scans, line_site
from tests.diagnosis.watching import Watch, watch_plant
from twin.estimation.observability import unobservable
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


def test_a_long_line_is_diagnosed_like_a_short_one():
    site = line_site(pipes=60)
    site = site.replace(links=[link.model_copy(update={"length": 2000.0}) for link in site.links])
    watch = watch_plant(site, 45, Blockage("P37", start=1800, size=3.0))
    assert len(watch.model._transient.banks) > 3
    assert watch.only("blockage", "P37").evidence["added_drop_share"] == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize("pipes", [3, 60])
def test_a_site_that_cannot_be_solved_says_why(pipes):
    site = line_site(pipes)
    site = site.replace(links=[link.model_copy(update={"diameter": 0.05}) for link in site.links])
    watch = Watch(
        site, (Scan(60.0 * n, {"PT0": 70e5, "PT2": 67e5, "FT-end": 50.0}) for n in range(12))
    )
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
