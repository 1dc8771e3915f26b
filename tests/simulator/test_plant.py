import numpy as np
import pytest

from device_sim.fault_text import parse_fault
from device_sim.faults import Blockage
from device_sim.plant import Plant
from device_sim.realism import FIELD, Realism
from tests.hydraulics.networks import REAL, THERMAL, held, network, pipe, takes
from tests.service.running import LINE
from twin import InputError, load_site
from twin.site import Sensor

EXACT = Realism(noise=0)


def run(site, *faults, seconds=3600, realism=EXACT, seed=0):
    site = load_site(site)
    plant = Plant(site, seed=seed, realism=realism, faults=[parse_fault(f, site) for f in faults])
    return [scan.values for scan in plant.scans(seconds)]


def test_the_seed_decides_the_readings():
    first, again, other = (run(LINE, realism=FIELD, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_noise_and_gaps_are_as_stated():
    scans = run(LINE, seconds=20_000, realism=Realism(missing=0.02))
    inlet = np.array([values["PT-in"] for values in scans if "PT-in" in values])
    assert len(inlet) / len(scans) == pytest.approx(0.98, abs=0.01)
    assert inlet.std() / inlet.mean() == pytest.approx(0.001, rel=0.1)


def test_a_blockage_adds_its_share_of_the_drop():
    scans = run(LINE, "blockage P2 start=10min size=50% position=20%")
    before, after = (values["PT-a"] ** 2 - values["PT-b"] ** 2 for values in (scans[0], scans[-1]))
    assert after / before == pytest.approx(1.5, rel=0.01)


def test_a_leak_takes_its_share_of_the_throughput_and_ends():
    scans = run(LINE, "leak P1 size=5% duration=1h", seconds=7200)
    lost = [values["FT-in"] - values["FT-out"] for values in (scans[350], scans[-1])]
    assert lost == pytest.approx([1.5, 0], abs=0.01)


def test_fouling_lowers_the_discharge_pressure_and_a_stop_the_speed():
    scans = run(
        "station", "fouling C1 start=5min", "stop C2 start=50min", "demand outlet size=-40%"
    )
    assert scans[250]["FT-C1"] < scans[250]["FT-C2"]
    assert scans[250]["PT-outlet"] < scans[25]["PT-outlet"] - 1e4
    assert scans[-1]["ST-C2"] == 0


def test_a_shut_in_settles_between_the_end_pressures():
    site = load_site("lab-rig")
    scans = run("lab-rig", f"shut_in {site.links[0].id} start=10s", seconds=120)
    ends = [sensor.id for sensor in site.sensors if sensor.measures == "pressure"]
    assert scans[-1][ends[0]] == pytest.approx(scans[-1][ends[-1]], rel=1e-3)
    assert scans[0][ends[-1]] < scans[-1][ends[0]] < scans[0][ends[0]]


def plant_of(site, *faults):
    return Plant(site, realism=EXACT, faults=[parse_fault(text, site) for text in faults])


def test_a_leak_is_a_hole_whose_flow_follows_the_pressure():
    site = network([pipe("P", "a b", 60e3)], a=held(60), b=takes(45))
    plant, losses = plant_of(site, "leak P size=1% position=90%", "demand b start=4h size=50%"), []
    for _ in range(2):
        plant.advance(4 * 3600 - 1)
        losses.append((plant.state.escape, plant.state.density[-2] * plant.state.x[12]))
    (first, early), (second, late) = losses
    assert first == pytest.approx(0.45, rel=0.01)
    assert second < 0.9 * first
    assert second / first == pytest.approx((late / early) ** 0.5, rel=0.02)


@pytest.mark.parametrize("gas", [REAL, THERMAL], ids=["isothermal", "thermal"])
def test_a_rupture_empties_the_line_beyond_it(gas):
    links = [pipe("P1", "a b"), pipe("P2", "b c"), pipe("P3", "c d")]
    plant = plant_of(network(links, gas, a=held(60), d=takes(30)), "rupture P2 start=100s")
    usual = plant.state.pressure
    plant.advance(110)
    assert plant.state.pressure == pytest.approx(usual, rel=0.01), "sound takes 27 s for 10 km"
    assert plant.state.escape > 500
    for _ in range(60):
        plant.advance(60)
    assert plant.state.pressure[3] < 5e5
    assert plant.state.offtake[3] == 0
    assert plant.state.escape == pytest.approx(plant.state.flow[0], rel=0.05)


def test_one_of_two_parallel_pipes_is_really_shut_in():
    gauges = [
        Sensor(id=end, measures="pressure", at="P2", end=end, unit="bara") for end in ("from", "to")
    ]
    site = network([pipe("P1", "a b"), pipe("P2", "a b")], sensors=gauges, a=held(60), b=takes(80))
    plant = plant_of(site, "shut_in P2")
    before, readings = plant.state, plant.advance(7200)
    assert plant.state.flow == pytest.approx([80, 0], abs=0.01)
    assert plant.state.linepack[1] == pytest.approx(before.linepack[1], rel=1e-9)
    assert readings["from"] == pytest.approx(readings["to"], rel=1e-4)
    assert before.pressure[1] < readings["to"] < 60e5


def test_a_chromatograph_reports_the_gas_at_its_node_a_cycle_late():
    analysers = [
        Sensor(id=at, measures="composition", component="hydrogen", unit="%", at=at, interval=240)
        for at in "ab"
    ]
    site = network([pipe("P", "a b")], sensors=analysers, a=held(60), b=takes(40))
    plant = plant_of(site, "hydrogen a start=20min size=8%")
    transit = plant.state.linepack[0] / 40
    scans = [(plant.advance(60), plant.time) for _ in range(130)]
    first = {at: next(time for read, time in scans if read.get(at, 0) > 0.04) for at in "ab"}
    assert 1440 <= first["a"] < 1680
    assert first["b"] - first["a"] == pytest.approx(0.97 * transit, abs=300)
    assert max(read.get("b", 0) for read, _ in scans) == pytest.approx(0.08)


def test_sensor_faults_touch_only_their_sensor():
    faults = "stuck PT-a start=1min", "drift PT-b size=-2%", "silence FT-in", "spikes PT-out"
    healthy, faulty = run(LINE, realism=Realism()), run(LINE, *faults, realism=Realism())
    assert len({values["PT-a"] for values in faulty[10:]}) == 1
    assert faulty[0]["PT-b"] == pytest.approx(0.98 * healthy[0]["PT-b"])
    assert not any("FT-in" in values for values in faulty)
    assert np.ptp([values["PT-out"] for values in faulty]) > 5e5
    assert faulty[0]["PT-in"] == healthy[0]["PT-in"]


def test_fault_text():
    fault = parse_fault('blockage P2 start="2 h" position=25%', load_site(LINE))
    assert fault == Blockage("P2", start=7200, position=0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("clog P1", "the kinds are blockage"),
        ("blockage P9", "no pipe 'P9'; it has P1, P2, P3"),
        ("blockage P1 start=5", "needs a unit"),
        ("stuck PT-a position=5%", "a key among start"),
        ("leak P1 position=120%", "from 0% to 100%"),
        ("leak P1 size=-1%", "cannot be negative"),
    ],
)
def test_a_wrong_fault_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_fault(text, load_site(LINE))
