import pytest

from tests.hydraulics.networks import NATURAL_GAS, held, link, network, pipe, takes
from twin.hydrate import HydrateWatch, hydrate_temperature
from twin.hydraulics import Hydraulics
from twin.model import Board, NetworkEstimate
from twin.scan import Scan
from twin.site import GasSpec, Regulator, Sensor
from twin.snapshots import pack, unpack


def rig(celsius, set_pressure=69e5, **keys):
    gas = GasSpec(composition=NATURAL_GAS, temperature=273.15 + celsius, **{"wet": True} | keys)
    links = [pipe("P", "a b", 1e3), link(Regulator, "V", "b c", set_pressure=set_pressure)]
    sensors = [Sensor(id="TT", measures="temperature", at="c", unit="degC")]
    site = network(links, gas, sensors, a=held(70), c=takes(20))
    hydraulics = Hydraulics(site)
    estimate = NetworkEstimate(hydraulics, hydraulics.inputs(), hydraulics.steady())
    return site, Board(hydraulics.gas, network=estimate)


def test_the_correlation_is_near_a_measured_point():
    """A gas of gravity 0.693 forms hydrates at 325 psia and 50 degF: the usual textbook case."""
    assert hydrate_temperature(325 * 6894.757, 0.693) == pytest.approx(283.15, abs=1.0)


@pytest.mark.parametrize(("celsius", "wet"), [(25, True), (5, False)])
def test_warm_or_dry_gas_raises_nothing(celsius, wet):
    site, board = rig(celsius, wet=wet)
    assert not HydrateWatch(site).step(Scan(0, {}), board)


def test_a_cold_line_gives_one_finding_that_explains_the_rest():
    site, board = rig(5)
    first, *others = HydrateWatch(site).step(Scan(0, {}), board)
    assert (first.kind, first.severity) == ("hydrate_risk", "warning")
    assert first.explains == tuple(("hydrate_risk", other.asset) for other in others)
    assert len(others) == 2


@pytest.mark.parametrize("thermal", [False, True])
def test_throttling_brings_warm_gas_into_the_hydrate_region(thermal):
    site, board = rig(22, 30e5, thermal=thermal)
    (finding,) = HydrateWatch(site).step(Scan(0, {}), board)
    assert finding.asset == "c"
    assert finding.evidence["temperature_k"] == pytest.approx(276, abs=1)


def test_a_thermometer_counts_first_without_chatter_and_across_a_restart():
    site, board = rig(25)
    edge = hydrate_temperature(69e5, board.gas.specific_gravity)
    model, severities = HydrateWatch(site), []
    for time, margin in enumerate([3.5, 2.5, 3.5, -0.5, 0.5, None, 1.5, 4.5]):
        snapshot, model = unpack(pack(model.snapshot())), HydrateWatch(site)
        model.restore(snapshot)
        found = model.step(Scan(time, {} if margin is None else {"TT": edge + margin}), board)
        severities.append(found[0].severity[0] if found else "-")
    assert "".join(severities) == "-aawwwa-"
    board.faulty_sensors.add("TT")
    assert not model.step(Scan(9, {"TT": 250.0}), board)
