from collections import Counter

import numpy as np
import pytest

from benchmarks.nominations import nominations, outcome
from tests.files.foreign import NET, SCENARIO
from tests.files.sites import refusal
from twin.errors import SolveError
from twin.files.networks.gaslib.stations import read_stations
from twin.files.networks.reader import load_network
from twin.files.site.writer import dump_site
from twin.files.site_file import load_site
from twin.hydraulics import Hydraulics


@pytest.fixture
def load(saved):
    def load(net=NET, scenario=SCENARIO, encoding="utf-8"):
        saved(scenario, "small.scn", encoding)
        return load_network(saved(net, "small.net", encoding))

    return load


def links(site):
    return {link.id: link for link in site.links}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_value_is_read_in_its_own_unit(load, encoding):
    site, _ = load(encoding=encoding)
    pipes = [(pipe.length, pipe.diameter, pipe.roughness) for pipe in site.links[:2]]
    assert np.allclose(pipes, [(20e3, 0.5, 5e-5), (30e3, 0.4, 5e-5)])
    assert [node.offtake for node in site.nodes[3:]] == pytest.approx([20, 10])
    assert [node.max_pressure for node in site.nodes[2::2]] == [71.01325e5, 11.01325e5]
    assert site.gas.temperature == 283.15


def test_operating_point_keeps_the_bounds_and_is_stated(load):
    site, assumptions = load()
    assert outcome(site)[0] == 0
    assert links(site)["CS"].ratio > 55 / 40 and not links(site)["bypass"].open
    said = "\n".join(assumptions)
    for words in (
        f"well is held at {site.nodes[0].pressure / 1e5:.7g} bara",
        f"CS runs at a pressure ratio of {links(site)['CS'].ratio}",
        "CV is set to",
        "are closed: bypass",
        "no small.cs.xml",
    ):
        assert words in said


def test_gas_goes_round_a_station_that_faces_the_other_way(load):
    site, _ = load(
        NET.replace('"CS" from="suction" to="discharge"', '"CS" from="discharge" to="suction"')
    )
    assert links(site)["bypass"].open and not links(site)["CS"].running
    assert Hydraulics(site).steady().flow[site.link_index["bypass"]] == pytest.approx(30)


def test_a_nomination_far_above_capacity_is_not_forced_through(load):
    scenario = SCENARIO.replace('"135"', '"1845"').replace('"25"', '"500"')
    with pytest.raises(SolveError, match="pressure runs out"):
        Hydraulics(load(scenario=scenario).site).steady()


def test_exit_that_nothing_feeds_is_named(load):
    with pytest.raises(SolveError, match="town"):
        load(NET.replace('<controlValve id="CV" from="plant" to="town"/>', ""))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "<valve ",
            "<anyPressureArc ",
            "line 24, anyPressureArc 'bypass': this link is not supported",
        ),
        ('<innode id="suction"', '<storage id="suction"', "storage 'suction'"),
        ('unit="km"', 'unit="mile"', "line 20, length: unknown unit 'mile'"),
        ('unit="km"', "", "has no unit"),
        ('value="500"', 'value="wide"', "'wide' is not a number"),
        ('value="500"', 'value="-5"', "pipe 'P1', diameter: must be above 0"),
        ('to="plant"', 'to="plnat"', "there is no node 'plnat'"),
        ("</network>", "", "not valid XML"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a "aaaa">]><network ', "entity"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a SYSTEM "small.scn">]><network ', "entity"),
        ('<innode id="suction"/>', "<a>" * 100, "nested 50 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_in_the_network(load, old, new, words):
    assert words in refusal(load, NET.replace(old, new))


def test_faults_in_the_nomination(load):
    assert "small.scn, line 4, node 'mill'" in refusal(load, NET, SCENARIO.replace("plant", "mill"))
    assert "has no flow" in refusal(load, NET, SCENARIO.replace("<flow", "<power"))
    assert "differ by 18,000" in "".join(load(NET, SCENARIO.replace("135", "117")).assumptions)


def test_choice_of_nomination(saved):
    net = saved(NET, "small.net")
    assert "no nomination" in refusal(load_network, net)
    saved(SCENARIO, "small-winter.SCN")
    assert load_network(net).site.nodes[3].offtake == 20
    summer = saved(SCENARIO.replace('"25"', '"5"'), "small-summer.scn")
    assert "--scenario" in refusal(load_network, net)
    assert load_network(net, summer).site.nodes[3].offtake == 4
    assert "<network>" in refusal(load_network, summer)


# Nodes, pipes, stations, short pipes, valves, control valves and resistors, as GasLib lists them.
@pytest.mark.parametrize(
    "counts",
    [
        (11, 8, 2, 0, 1, 0, 0),
        (24, 19, 3, 1, 0, 1, 1),
        (40, 39, 6, 0, 0, 0, 0),
        (134, 86, 1, 45, 0, 1, 0),
        (582, 278, 5, 269, 26, 23, 8),
        (4197, 3537, 12, 343, 426, 120, 28),
    ],
    ids=lambda counts: str(counts[0]),
)
def test_gaslib_imports_whole_and_solves(reference, saved, counts):
    site, _ = load_network(reference(f"gaslib/GasLib-{counts[0]}/GasLib-{counts[0]}.net"))
    kinds = Counter(link.kind for link in site.links)
    order = ("pipe", "compressor", "short_pipe", "valve", "regulator", "resistor")
    assert (len(site.nodes), *(kinds[kind] for kind in order)) == counts
    state = Hydraulics(site).steady()
    assert state.pressure.min() > 1e5 and abs(state.offtake.sum()) < 1e-6
    if counts[0] <= 134:
        assert outcome(site)[0] == 0
    if counts[0] <= 582:
        again = Hydraulics(load_site(saved(dump_site(site), "again.toml"))).steady()
        assert again.pressure == pytest.approx(state.pressure, rel=1e-9)


def test_daily_nominations_solve_within_their_bounds(reference):
    days = dict(nominations(reference("gaslib/GasLib-134"), every=25))
    assert [outcome(site)[0] for site in days.values()] == [0] * 50


def test_station_curves_follow_the_file(reference):
    station = read_stations(reference("gaslib/GasLib-11/GasLib-11.cs.xml"), 1.2e5)["CS02_N04_N05"]
    assert (station["min_speed"] * 60, station["max_speed"] * 60) == pytest.approx((3500, 6500))
    for point in station["curves"]:
        n, q = point.speed * 60, point.flow
        adiabatic = 1e3 * (
            (62.0918 - 0.0292953 * n + 4.29877e-06 * n**2)
            + (-58.9579 + 0.0265692 * n - 2.57876e-06 * n**2) * q
            + (4.32767 - 0.00240606 * n + 2.45649e-07 * n**2) * q**2
        )
        assert adiabatic < point.head < 1.04 * adiabatic
    assert len(station["curves"]) == 20


def test_curves_that_the_map_cannot_follow_are_left_out_and_named(reference):
    site, assumptions = load_network(reference("gaslib/GasLib-24/GasLib-24.net"))
    assert [len(links(site)[name].curves) for name in ("CS1", "CS2", "CS3")] == [20, 0, 20]
    assert any("fan laws" in words and words.endswith("CS2.") for words in assumptions)
