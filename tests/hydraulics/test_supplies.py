import math

import numpy as np
import pytest

from tests.hydraulics.networks import NATURAL_GAS, REAL, held, link, network, pipe, takes
from twin import load_site
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.hydraulics.supplies import Supplies
from twin.model import Board
from twin.scan import Scan
from twin.site import Cooler, GasSpec, Sensor, Valve
from twin.snapshots import pack, unpack

FILE = {name: share / 100 for name, share in NATURAL_GAS.items()}
RICH = FILE | {"methane": 0.86, "ethane": 0.11}


def chromatograph(at=None, names=FILE, **keys):
    return [
        Sensor(id=f"{at}{n}", measures="composition", component=n, unit="mol%", at=at, **keys)
        for n in names
    ]


def analysis(at, shares):
    return {f"{at}{name}": share for name, share in shares.items()}


class Line:
    """Supplies a and b, which meet at c."""

    def __init__(self, sensors, **b):
        links = [link(Valve, "V", "a a2"), pipe("A", "a2 c"), pipe("B", "b c"), pipe("C", "c d")]
        self.site = network(links, sensors=sensors, a=held(60), b=takes(-10, **b), d=takes(50))
        self.model, self.board = Supplies(self.site), Board(make_gas(REAL))
        self.hydraulics = Hydraulics(self.site, cell_length=5e3)
        self.inputs = self.hydraulics.inputs()

    def take(self, time, values):
        findings = self.model.step(Scan(time, values), self.board)
        self.board.supplies.write(self.inputs)
        return findings

    def share(self, node, component="ethane"):
        column = self.hydraulics.components.index(component)
        return self.inputs.composition[self.site.node_index[node], column]


def test_an_analyser_that_drops_out_changes_no_supply():
    line = Line(chromatograph("a") + chromatograph("b"))
    line.take(0, analysis("a", RICH) | analysis("b", RICH))
    line.take(600, analysis("a", FILE))
    assert (line.share("a"), line.share("b")) == pytest.approx((0.05, 0.11))
    assert line.model.status == {"a": (True, 0), "b": (False, 600)}


@pytest.mark.parametrize("at", [None, "d", "C"])
def test_the_only_analyser_of_a_site_speaks_for_all_its_supplies(at):
    line = Line(chromatograph(at))
    line.take(0, analysis(at, RICH))
    assert (line.share("a"), line.share("b")) == pytest.approx((0.11, 0.11))
    assert line.board.gas.composition == pytest.approx(RICH)


@pytest.mark.parametrize(("at", "ethane"), [(None, 0.11), ("a", 0.11), ("d", 0.05)])
def test_a_supply_with_a_gas_of_its_own_keeps_it(at, ethane):
    line = Line(chromatograph(at), composition={"methane": 100})
    line.take(0, analysis(at, RICH))
    assert (line.share("a"), line.share("b")) == pytest.approx((ethane, 0))
    assert line.model.status["b"] == (False, math.inf)


@pytest.mark.parametrize(
    ("nonsense", "cause"),
    [
        ({"methane": 0.3}, "sum to"),
        ({"methane": 0.2, "ethane": 0.77}, "under half the methane"),
        ({"methane": 0.6, "ethane": 0.05, "propane": 0.33}, "heavier"),
        ({"methane": 0.7, "nitrogen": 0.18}, "changed from one analysis"),
    ],
)
def test_a_failed_analysis_is_held_back_and_reported_if_it_lasts(nonsense, cause):
    line = Line(chromatograph("a"))
    line.take(0, analysis("a", RICH))
    assert not line.take(240, analysis("a", RICH | nonsense))
    (finding,) = line.take(4000, analysis("a", RICH | nonsense))
    assert cause in finding.message
    assert line.share("a", "methane") == pytest.approx(0.86)
    assert not line.model.status["a"].measured
    assert not line.take(4240, analysis("a", FILE))


def test_a_leap_that_stands_is_believed():
    line, low = Line(chromatograph("a")), analysis("a", FILE | {"methane": 0.74, "nitrogen": 0.2})
    line.take(0, analysis("a", FILE))
    for hour in range(4):
        line.take(240 + 3600 * hour, low)
    assert line.share("a", "nitrogen") == pytest.approx(0.2)


def test_a_hydrogen_analyser_alone_dilutes_the_rest():
    line = Line(chromatograph("a", ["hydrogen"]))
    for time, share in enumerate((0.0, 0.6, 0.2)):
        line.take(time, {"ahydrogen": share})
        assert line.share("a", "hydrogen") == pytest.approx(share)
        assert line.share("a") == pytest.approx(0.05 * (1 - share))


@pytest.mark.parametrize(
    "read", [{"specific_gravity": 0.64}, {"heating_value": 41e6}, {"specific_gravity": 0.53}]
)
def test_gravity_or_heating_value_gives_a_gas_that_has_it(read):
    ((name, value),) = read.items()
    unit = {"unit": "MJ/Sm3"} if name == "heating_value" else {}
    line = Line([Sensor(id="Q", measures=name, at="a", **unit)])
    line.take(0, {"Q": value})
    state = line.hydraulics.steady(line.inputs)
    assert Metering(line.site).read_quality(state) == {"Q": pytest.approx(value, rel=1e-4)}


def test_the_gas_of_a_site_may_be_given_by_gravity_and_heating_value():
    gas = make_gas(GasSpec(specific_gravity=0.644, heating_value=33.3e6))
    assert gas.specific_gravity == pytest.approx(0.644, rel=1e-4)
    assert gas.higher_heating_value * gas.standard_density == pytest.approx(33.3e6, rel=1e-4)
    groningen = {"methane": 81.3, "ethane": 2.9, "propane": 0.6, "nitrogen": 14.3}
    true = make_gas(GasSpec(composition=groningen | {"carbon_dioxide": 0.9}))
    assert gas.density(70e5, 283.0) == pytest.approx(true.density(70e5, 283.0), rel=0.015)


def test_analyses_outlast_a_restart_and_an_upgrade():
    line = Line(chromatograph())
    line.take(0, analysis(None, RICH))
    for snapshot in (unpack(pack(line.model.snapshot())), {"analysis": RICH}):
        again = Line(chromatograph())
        again.model.restore(snapshot)
        again.take(60, {})
        assert again.share("a") == pytest.approx(0.11)
        assert again.board.gas.composition == pytest.approx(RICH)


def test_a_late_analysis_does_not_make_the_front_late():
    """The gas changes at 600 s. It is sampled at 480 s and 720 s, and reported 240 s later."""
    line = Line(chromatograph("a", interval=240))
    line.take(0, analysis("a", FILE))
    state, gravities = line.hydraulics.steady(line.inputs), []
    transit, times = state.linepack[1] / 40 + state.linepack[3] / 50, np.arange(60, 12_000, 60)
    for time in times.tolist():
        line.take(time, {} if time % 240 else analysis("a", RICH if time > 840 else FILE))
        state = line.hydraulics.step(state, line.inputs, 60)
        gravities.append(state.quality.specific_gravity[line.site.node_index["d"]])
    arrival = times[np.argmax(gravities > np.mean([gravities[0], gravities[-1]]))]
    assert arrival == pytest.approx(600 + transit, abs=100)


def test_the_first_analysis_counts_for_the_gas_already_in_the_line():
    line = Line(chromatograph())
    state = line.hydraulics.steady()
    line.take(0, analysis(None, RICH))
    state = line.hydraulics.step(state, line.inputs, 60)
    assert state.gas_at(line.site.node_index["d"]).composition == pytest.approx(RICH)


def test_a_first_analysis_leaves_the_fronts_of_other_supplies():
    line = Line(chromatograph("a", ["hydrogen"]) + chromatograph("b"))
    line.take(0, {"ahydrogen": 0.0})
    state = line.hydraulics.steady(line.inputs)
    for time in range(60, 1200, 60):
        line.take(time, {"ahydrogen": 0.1})
        state = line.hydraulics.step(state, line.inputs, 60)
    line.take(1200, analysis("b", RICH))
    delivered = line.hydraulics.step(state, line.inputs, 60).gas_at(line.site.node_index["d"])
    assert "hydrogen" not in delivered.composition
    assert delivered.composition["ethane"] == pytest.approx(0.05 + 0.06 / 5, abs=2e-3)


def test_each_meter_converts_with_the_gas_at_it():
    meters = [Sensor(id=at, measures="flow", at=at, unit="Sm3/s") for at in "abd"]
    line = Line(meters, composition={"hydrogen": 100})
    line.inputs.offtake[line.site.node_index["b"]] = -1.0
    state = line.hydraulics.steady(line.inputs)
    read = Metering(line.site).read(state, line.inputs, state.gas)
    assert read["b"] == pytest.approx(1 / 0.0852, rel=1e-3)
    assert read["d"] == pytest.approx(read["a"] + read["b"], rel=1e-3)


def test_thermometers_give_the_ground_and_the_air():
    links = [pipe("P1", "a b"), pipe("P2", "b c"), pipe("bridge", "c d", burial_depth=0)]
    links.append(link(Cooler, "K", "d e", conductance=1e4))
    places = {"G": ("ground", None), "G2": ("ground", "P2"), "A": ("air", None)}
    sensors = [
        Sensor(id=name, measures=f"{of}_temperature", at=at, unit="K")
        for name, (of, at) in places.items()
    ]
    site = network(links, sensors=sensors, a=held(60))
    inputs = Hydraulics(site).inputs()
    Metering(site).drive(inputs, {"G": 280.0, "G2": 282.0, "A": 300.0}, make_gas(REAL))
    assert inputs.ambient.tolist() == [280, 282, 300, 300]


def test_a_volume_in_the_site_file_is_of_the_gas_of_its_node(tmp_path):
    (tmp_path / "site.toml").write_text(
        """format = 1
        name = "blend"
        gas = { specific_gravity = 0.6 }
        node = [
            { id = "a", pressure = "60 bara" },
            { id = "b", offtake = "-10 Sm3/s", composition = { hydrogen = 100 } },
        ]
        short_pipe = [{ id = "J", from = "b", to = "a" }]"""
    )
    assert load_site(tmp_path / "site.toml").nodes[1].offtake == pytest.approx(-0.852, rel=1e-3)
