import math

import numpy as np
import pytest

from tests.hydraulics.networks import CURVES, IDEAL, held, link, network, pipe, station, takes
from twin.errors import SolveError
from twin.hydraulics import Hydraulics
from twin.hydraulics.compression import polytropic_head
from twin.maop import MaopWatch, Peaks
from twin.model import Board, NetworkEstimate
from twin.scan import Scan
from twin.site import Compressor, Regulator, Sensor, Valve
from twin.units import GRAVITY

PISTONS = {"type": "reciprocating", "displacement": 0.1, "clearance": 0.3}


def between(kind, first, last, **keys):
    """A station between two pipes, whose far ends are held."""
    links = [pipe("P1", "a s"), link(kind, "S", "s d", **keys), pipe("P2", "d z")]
    return network(links, a=held(first), z=held(last))


def solved(site):
    state = Hydraulics(site).steady()
    return state.flow[1], *(state.pressure[site.node_index[n]] / 1e5 for n in "sd")


@pytest.mark.parametrize(
    ("kind", "ends", "highest", "lowest"),
    [
        (Regulator, (70, 40), "max_outlet_pressure", "min_inlet_pressure"),
        (Compressor, (40, 70), "max_discharge_pressure", "min_suction_pressure"),
    ],
)
def test_a_set_flow_gives_way_to_its_overrides(kind, ends, highest, lowest):
    flow, inlet, outlet = solved(between(kind, *ends, set_flow=60))
    assert flow == pytest.approx(60)
    loose = {highest: (outlet + 1) * 1e5, lowest: (inlet - 1) * 1e5}
    assert solved(between(kind, *ends, set_flow=60, **loose))[0] == pytest.approx(60)
    cut = solved(between(kind, *ends, set_flow=60, **loose | {highest: (outlet - 1) * 1e5}))
    assert cut[0] < 59
    assert cut[2] == pytest.approx(outlet - 1)
    cut = solved(between(kind, *ends, set_flow=60, **loose | {lowest: (inlet + 1) * 1e5}))
    assert cut[0] < 59
    assert cut[1] == pytest.approx(inlet + 1)
    shut = {highest: (ends[1] - 1) * 1e5}
    assert solved(between(kind, *ends, set_flow=60, **shut))[0] == 0


def test_a_set_pressure_gives_way_to_its_largest_flow():
    assert solved(between(Regulator, 70, 40, set_pressure=55e5, max_flow=30))[0] == pytest.approx(
        30
    )


def test_a_valve_cannot_push_its_set_flow():
    flow, inlet, outlet = solved(between(Regulator, 50, 49, set_flow=200))
    assert 0 < flow < 50
    assert inlet == pytest.approx(outlet)


def test_a_flow_above_demand_packs_the_line_up_to_the_override():
    keys = {"set_flow": 50, "max_outlet_pressure": 50e5}
    site = network([link(Regulator, "R", "a b", **keys), pipe("P", "b c")], a=held(70), c=takes(30))
    hydraulics = Hydraulics(site, cell_length=5e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    assert (state.flow[0], state.pressure[1]) == pytest.approx((30, 50e5))
    inputs.offtake[2] = 55
    for _ in range(60):
        state = hydraulics.step(state, inputs, 60)
    assert state.flow[0] == pytest.approx(50)
    assert state.pressure[1] < 49e5
    inputs.offtake[2] = 30
    for _ in range(90):
        state = hydraulics.step(state, inputs, 60)
    assert state.pressure[1] == pytest.approx(50e5)


def test_a_check_valve_passes_gas_one_way():
    plain = solved(between(Valve, 60, 50))
    assert solved(between(Valve, 60, 50, check=True)) == pytest.approx(plain)
    assert solved(between(Valve, 50, 60, check=True)) == pytest.approx((0, 50, 60))


def test_pistons_deliver_their_displacement_less_what_expands_again():
    links = [link(Compressor, "C", "s d", speed=10, **PISTONS)]
    state = Hydraulics(network(links, IDEAL, s=held(40), d=held(60))).steady()
    filled = 0.96 - 0.3 * (1.5 ** (1 / 1.3) - 1)
    assert state.flow[0] == pytest.approx(state.density[0] * 0.1 * 10 * filled, rel=1e-4)
    links = [link(Compressor, "C", "s d", set_flow=100, max_speed=10, **PISTONS)]
    at_most = Hydraulics(network(links, IDEAL, s=held(40), d=held(60))).steady()
    assert at_most.flow[0] == pytest.approx(state.flow[0])


@pytest.mark.parametrize("keys", [{"set_flow": 20}, {"speed": 5, **PISTONS}])
def test_a_second_machine_shares_the_load_and_is_linearised(keys):
    hydraulics = Hydraulics(station({"speed": 85, "curves": CURVES}, keys), cell_length=1e4)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    assert 15 < state.flow[2] < 25
    assert state.flow[1] + state.flow[2] == pytest.approx(80)
    hydraulics.steady(inputs, state)
    inputs.setting[2] *= 1.001
    hydraulics.steady(inputs, state)
    assert hydraulics._newton.iterations <= 3


def test_fuel_leaves_the_line_at_its_node():
    keys = {"ratio": 1.4, "driver": "gas_engine", "driver_efficiency": 0.4, "fuel_from": "s"}
    hydraulics = Hydraulics(station(keys), cell_length=1e4)
    state, gas = hydraulics.steady(), hydraulics.gas
    head = polytropic_head(gas, state.pressure[1], 288.15, state.pressure[2], 0.8)
    fuel = 80 * head / 0.8 / 0.4 / gas.lower_heating_value
    assert state.flow[0] == pytest.approx(80 + fuel, abs=1e-6)
    later = hydraulics.step(state, hydraulics.inputs(), 600)
    assert later.x == pytest.approx(state.x, rel=1e-6)


@pytest.mark.parametrize("dt", [30, 600])
@pytest.mark.parametrize(
    ("kind", "keys", "supply"),
    [(Regulator, {"set_pressure": 30e5}, 80), (Compressor, {"discharge_pressure": 30e5}, 25)],
)
def test_a_station_holds_a_remote_pressure(kind, keys, supply, dt):
    links = [link(kind, "S", "a b", pressure_at="c", **keys), pipe("P", "b c", 60e3)]
    hydraulics = Hydraulics(network(links, a=held(supply), c=takes(60)), cell_length=1e4)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    assert state.pressure[2] == pytest.approx(30e5)
    assert state.pressure[1] > 40e5
    inputs.offtake[2], seen = 66, []
    for _ in range(14 * 3600 // dt):
        state = hydraulics.step(state, inputs, dt)
        seen.append(state.pressure[2])
    assert 22e5 < min(seen) < 29e5
    assert max(seen) < 31e5
    assert seen[-1] == pytest.approx(30e5, rel=2e-3)


def test_remote_control_with_a_second_supply_and_beyond_its_reach():
    def state(bar):
        keys = {"set_pressure": bar * 1e5, "pressure_at": "c"}
        links = [link(Regulator, "S", "a b", **keys), pipe("P", "b c", 60e3), pipe("Q", "z c", 5e3)]
        return Hydraulics(network(links, a=held(60), z=held(42), c=takes(90))).steady()

    assert state(41).pressure[2] == pytest.approx(41e5)
    assert state(55).pressure[1] == pytest.approx(60e5)
    assert state(20).flow[0] == 0


@pytest.mark.parametrize(
    ("offtake", "limit", "flow", "holds"),
    [(-50, 70, -50, False), (-50, 51, None, True), (-50, 45, 0, False), (500, 40, None, True)],
)
def test_a_node_gives_up_its_flow_at_its_override(offtake, limit, flow, holds):
    node = takes(offtake, override_pressure=limit * 1e5)
    hydraulics = Hydraulics(network([pipe("P", "a b")], a=held(50), b=node), cell_length=5e3)
    steady = hydraulics.steady()
    for state in (steady, hydraulics.step(steady, hydraulics.inputs(), 60)):
        if holds:
            assert state.pressure[1] == limit * 1e5
            assert 0 < state.offtake[1] / offtake < 1
        else:
            assert state.offtake[1] == flow


def test_a_set_flow_below_demand_says_that_pressure_runs_out():
    links = [link(Regulator, "R", "a b", set_flow=10), pipe("P", "b c")]
    with pytest.raises(SolveError, match="pressure runs out"):
        Hydraulics(network(links, a=held(70), c=takes(30))).steady()


def valley(maop, flow=0.0):
    profile = [(7.3e3, -600.0), (15e3, 300.0)]
    gauges = [Sensor(id=at, measures="pressure", at=at, unit="bara") for at in "ab"]
    links = [pipe("P", "a b", profile=profile, maop=maop)]
    return network(links, IDEAL, gauges, a=held(60), b=takes(flow))


def test_gas_at_rest_follows_the_ground():
    state = Hydraulics(valley(70e5)).steady()
    (peak,) = Peaks(state.grid).of(state)
    bottom = 60e5 * math.exp(GRAVITY * 600 / (state.gas.gas_constant * 288.15))
    assert (peak.pressure, peak.position) == pytest.approx((bottom, 7.3e3))
    assert state.pressure[1] == pytest.approx(60e5)
    assert np.ptp(state.x[2 : state.grid.points]) > 3e5


def test_the_maop_is_passed_where_no_gauge_is():
    site = valley(61e5, 20)
    hydraulics, watch = Hydraulics(site), MaopWatch(site)

    def findings(bar, estimate=True, gauge=None):
        inputs = hydraulics.inputs()
        inputs.pressure[0] = bar * 1e5
        network = NetworkEstimate(hydraulics, inputs, hydraulics.steady(inputs))
        board = Board(hydraulics.gas, network=network if estimate else None)
        return watch.step(Scan(0.0, dict.fromkeys("ab", (gauge or bar) * 1e5)), board)

    (found,) = findings(60)
    assert (found.kind, found.asset, found.severity) == ("limit", "P", "warning")
    assert "7.3 km from a" in found.message
    assert findings(50, estimate=False) == [found]
    assert not findings(57)
    assert not findings(60, gauge=50)
    assert [f.severity for f in findings(68, estimate=False)] == ["critical"]
