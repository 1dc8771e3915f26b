import copy
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.hydraulics.networks import (
    CURVES,
    IDEAL,
    REAL,
    THERMAL,
    held,
    link,
    network,
    pipe,
    station,
    takes,
)  # fmt: skip
from twin.errors import SolveError
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, Leak, Restriction
from twin.hydraulics.compression import compress
from twin.hydraulics.friction import darcy_factor
from twin.hydraulics.machine_map import fit_map
from twin.site import Cooler, GasSpec, Regulator, Resistor, ShortPipe, Valve

RT = make_gas(IDEAL).gas_constant * 288.15
AREA = math.pi / 16


def solve(links, gas=REAL, **nodes):
    return Hydraulics(network(links, gas, **nodes)).steady()


def colebrook(reynolds, roughness):
    root = brentq(lambda x: x + 2 * math.log10(roughness / 3.71 + 2.51 * x / reynolds), 1, 30)
    return root**-2


@pytest.mark.parametrize("flow", [60.0, -60.0])
@pytest.mark.parametrize("cell_length", [None, 2000])
def test_real_gas_in_a_sloping_pipe_matches_direct_integration(flow, cell_length):
    gas = make_gas(REAL)

    def gradient(_, p):
        density = gas.density(p[0], 288.15)
        f = colebrook(abs(flow) * 0.5 / AREA / gas.viscosity(p[0], 288.15), 4e-5)
        return [
            -f * flow * abs(flow) / (AREA**2 * density) - density * 9.80665 * 0.005,
            density * AREA,
        ]

    expected = solve_ivp(gradient, (0, 80e3), [70e5, 0], rtol=1e-10).y[:, -1]
    site = network([pipe("P", "a b", 80e3)], a=held(70), b=takes(flow, elevation=400))
    state = Hydraulics(site, cell_length=cell_length).steady()
    assert state.pressure[1] == pytest.approx(expected[0], rel=1e-5 if cell_length else 3e-4)
    assert state.linepack[0] == pytest.approx(expected[1], rel=1e-4 if cell_length else 5e-3)


def test_friction_rises_smoothly_from_laminar_to_colebrook():
    gas = GasSpec(model="ideal", specific_gravity=0.6, viscosity=1e-5)
    hydraulics = Hydraulics(network([pipe("P", "a b", 100, 0.02)], gas, a=held(2)))
    inputs, area, factors = hydraulics.inputs(), math.pi * 1e-4, []
    reynolds = np.geomspace(10, 1e5, 400)
    for flow in reynolds * 1e-5 * area / 0.02:
        inputs.offtake[1] = flow
        drop = 2e5**2 - hydraulics.steady(inputs).pressure[1] ** 2
        factors.append(drop * 0.02 * area**2 / (100 * RT * flow**2))
    assert factors[0] == pytest.approx(6.4, rel=1e-3)
    assert factors[-1] == pytest.approx(colebrook(1e5, 1e-3), rel=1e-7)
    assert (np.diff(factors * reynolds**2) > 0).all()
    assert np.abs(np.diff(np.log(factors), 2)).max() < 0.01


def test_a_loop_at_rest_has_no_flow_and_barometric_pressure():
    links = [pipe("1", "a b"), pipe("2", "b c"), pipe("3", "c a", friction_factor=0.01)]
    state = solve(links, IDEAL, a=held(60), b={"elevation": 300}, c={"elevation": 100})
    assert state.pressure == pytest.approx(60e5 * np.exp(-9.80665 * np.array([0, 300, 100]) / RT))
    assert state.flow == pytest.approx(0, abs=0.02)


def test_two_supplies_drive_flow_against_the_drawn_direction():
    state = solve([pipe("P", "a b", friction_factor=0.01)], IDEAL, a=held(50), b=held(60))
    flow = AREA * math.sqrt(11e12 * 0.5 / (0.01 * 20e3 * RT))
    assert state.flow[0] == pytest.approx(-flow)
    assert state.offtake == pytest.approx([flow, -flow])


@pytest.mark.parametrize("flow", [1e-3, 0.013, 40])
def test_other_models_have_the_friction_of_the_solver(flow):
    gas = IDEAL.model_copy(update={"viscosity": 1.1e-5})
    site = network([pipe("P", "a b", 1e4)], gas, a=held(50 if flow > 1 else 1), b=takes(flow))
    a, b = Hydraulics(site).steady().pressure
    factor = darcy_factor(flow * 0.5 / (AREA * 1.1e-5), 2e-5 / 0.5)
    assert a * a - b * b == pytest.approx(factor * 2e4 * RT * (flow / AREA) ** 2, rel=1e-3)


def test_lossless_links_in_parallel_share_equally():
    links = [link(ShortPipe, "1", "a b"), link(Valve, "2", "a b"), link(Valve, "3", "b a")]
    links.append(link(Valve, "4", "a b", open=False))
    state = solve(links, a=held(50), b=takes(30))
    assert state.flow == pytest.approx([10, 10, -10, 0])
    assert state.pressure[1] == pytest.approx(50e5, rel=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_resistors_lose_pressure_in_the_direction_of_flow(sign):
    links = [
        link(Resistor, "drag", "a b", drag=8, diameter=0.5),
        link(Resistor, "fixed", "b c", pressure_loss=5e4),
    ]
    a, b, c = solve(links, IDEAL, a=held(50), c=takes(sign * 40)).pressure
    assert a - b == pytest.approx(sign * 8 * (40 / AREA) ** 2 * RT / (a + b), rel=1e-5)
    assert b - c == pytest.approx(sign * 5e4)


def test_a_fixed_loss_passes_nothing_under_a_smaller_difference():
    links = [pipe("P", "a b", 1000), link(Resistor, "R", "a b", pressure_loss=1e5)]
    assert solve(links, a=held(50), b=takes(20)).flow == pytest.approx([20, 0])


@pytest.mark.parametrize("outlet", [69, 50, 26, 10, 1.1])
@pytest.mark.parametrize("ends", ["a b", "b a"])
def test_a_regulator_passes_and_chokes_as_iec_60534_has_it(outlet, ends):
    valve = link(Regulator, "V", ends, cv=500, opening=0.7)
    cv = 500 * math.expm1(3.488 * 0.7) / math.expm1(3.488)
    choking = 1.3 / 1.4 * 0.7
    x = min(1 - outlet / 70, choking)
    kg_h = 27.3 * cv * (1 - x / (3 * choking)) * math.sqrt(x * 70 * 70e5 / RT)
    state = solve([valve], IDEAL, a=held(70), b=held(outlet))
    assert state.offtake.max() == pytest.approx(kg_h / 3600, rel=3e-3)


def test_demand_beyond_a_choked_regulator_is_above_capacity():
    links = [link(Regulator, "V", "a b", cv=500, set_pressure=5e5)]
    most = solve([link(Regulator, "V", "a b", cv=500, opening=1)], a=held(70), b=held(5)).flow[0]
    assert solve(links, a=held(70), b=takes(0.99 * most)).pressure[1] == pytest.approx(5e5)
    with pytest.raises(SolveError, match="demand is above capacity"):
        solve(links, a=held(70), b=takes(1.01 * most))


def test_regulator_holds_then_opens_wide_then_shuts():
    links = [link(Regulator, "V", "a b", set_pressure=40e5, cv=2000), pipe("P", "b c")]
    hydraulics = Hydraulics(network(links, a=held(60), c=takes(20)))
    inputs, holding = hydraulics.inputs(), hydraulics.steady()
    assert holding.pressure[1] == pytest.approx(40e5)
    inputs.pressure[0] = 35e5
    assert 34e5 < hydraulics.steady(inputs, holding).pressure[1] < 34.95e5
    inputs.pressure[[0, 2]] = 60e5, 45e5
    shut = hydraulics.steady(inputs, holding)
    assert shut.flow[0] == 0
    assert shut.pressure[1] == pytest.approx(45e5)


@pytest.mark.parametrize(
    "machine", [{"ratio": 1.2}, {"discharge_pressure": 65e5}, {"speed": 95, "curves": CURVES}]
)
def test_equal_machines_in_parallel_share_equally(machine):
    hydraulics = Hydraulics(station(machine, machine, flow=120))
    inputs = hydraulics.inputs()
    assert hydraulics.steady().flow == pytest.approx([120, 60, 60, 120])
    inputs.active[1] = False
    alone = hydraulics.steady(inputs)
    assert alone.flow[1:3] == pytest.approx([0, 120])
    assert hydraulics.steady(guess=alone).flow[1:3] == pytest.approx([60, 60])


@pytest.mark.parametrize(
    "machines",
    [
        ({"ratio": 1.2}, {"ratio": 1.19}),
        ({"discharge_pressure": 65e5}, {"discharge_pressure": 64e5}),
        ({"speed": 100, "curves": CURVES}, {"speed": 70, "curves": CURVES}),
        ({"ratio": 1.2}, {"ratio": 1.3, "running": False, "bypass": True}),
    ],
)
def test_the_weaker_of_two_machines_does_not_run_backward(machines):
    assert Hydraulics(station(*machines)).steady().flow[1:3] == pytest.approx([80, 0])


@pytest.mark.parametrize(
    "machine", [{"ratio": 1.3, "running": False, "bypass": True}, {"discharge_pressure": 40e5}]
)
def test_gas_passes_a_machine_that_adds_nothing(machine):
    pressure = Hydraulics(station(machine)).steady().pressure
    assert pressure[2] == pytest.approx(pressure[1])


@pytest.mark.parametrize(
    "keys", [{"speed": 90}, {"discharge_pressure": 90e5, "max_speed": 90}], ids=["speed", "limit"]
)
def test_a_machine_on_its_map_matches_the_compressor_model(keys):
    hydraulics = Hydraulics(station({"curves": CURVES, **keys}, gas=THERMAL))
    inputs, gas, fitted = hydraulics.inputs(), hydraulics.gas, fit_map(CURVES)
    inputs.head_scale[1], inputs.efficiency_scale[1] = 0.95, 0.97
    state = hydraulics.steady(inputs)
    p1, t1 = state.pressure[1], state.temperature[1]
    flow = 80 / gas.density(p1, t1)
    p2, t2 = compress(gas, p1, t1, 0.95 * fitted.head(flow, 90), 0.97 * fitted.efficiency(flow, 90))
    assert state.pressure[2] == pytest.approx(p2, rel=1e-7)
    assert state.temperature[2] == pytest.approx(t2, abs=0.01)


def test_gas_cools_toward_the_ground_and_in_coolers():
    gas = GasSpec(model="ideal", specific_gravity=0.6, thermal=True)
    links = [
        pipe("P", "a b", heat_transfer=3, ground_temperature=280),
        link(Cooler, "air", "b c", conductance=5e4, air_temperature=285),
        link(Cooler, "set", "c d", outlet_temperature=290),
        link(Cooler, "idle", "d e", outlet_temperature=300),
    ]
    state = solve(links, gas, a=held(60, temperature=330), e=takes(40))
    capacity = 40 * make_gas(gas).heat_capacity(1e6, 300.0)
    b = 280 + 50 * math.exp(-3 * math.pi * 0.5 * 20e3 / capacity)
    c = 285 + (b - 285) * math.exp(-5e4 / capacity)
    assert state.temperature == pytest.approx([330, b, c, 290, 290], abs=1e-3)


def test_streams_mix_and_throttling_cools():
    links = [link(ShortPipe, "J", "b a"), link(Regulator, "V", "a c", set_pressure=30e5)]
    state = solve(
        links, THERMAL, a=held(70, temperature=290), b=takes(-10, temperature=310), c=takes(40)
    )
    gas = state.gas
    isenthalp = solve_ivp(lambda p, t: gas.joule_thomson(p, t[0]), (70e5, 30e5), [295.0], rtol=1e-8)
    assert state.temperature == pytest.approx([310, 295, isenthalp.y[0, -1]], abs=0.05)


def test_a_leak_draws_from_the_supply_and_a_restriction_moves_the_linepack():
    hydraulics = Hydraulics(network([pipe("P", "a b")], a=held(60), b=takes(40)))
    inputs, packs = hydraulics.inputs(), []
    inputs.leaks = [Leak("P", 7e3, 3.0)]
    assert hydraulics.steady(inputs).offtake == pytest.approx([-43, 40])
    inputs.leaks.clear()
    for position in np.linspace(0, 20e3, 28):
        inputs.restrictions = [Restriction(0, position, 100.0)]
        packs.append(hydraulics.steady(inputs).linepack[0])
    assert np.diff(packs) == pytest.approx(np.diff(packs).mean(), rel=0.05)
    assert packs[-1] > packs[0]


def test_kept_factors_of_a_mesh_give_the_answer_of_a_cold_solve():
    side, rng = 24, np.random.default_rng(0)
    links = [
        pipe(f"{i},{j},{down}", f"{i}_{j} {i + down}_{j + 1 - down}", rng.uniform(1e3, 9e3))
        for i in range(side) for j in range(side) for down in (0, 1)
        if max(i + down, j + 1 - down) < side
    ]  # fmt: skip
    hydraulics = Hydraulics(network(links, **{"0_0": held(60)}))
    inputs, state = hydraulics.inputs(), None
    inputs.offtake[1:] = 0.2
    for change in (0, 0.01, 0.01, 0.9, 0.01):
        inputs.offtake *= 1 + change * rng.uniform(-1, 1, side * side)
        state = hydraulics.steady(inputs, state)
        cold = copy.deepcopy(hydraulics).steady(inputs)
        assert state.pressure == pytest.approx(cold.pressure, rel=1e-7)
        assert state.flow == pytest.approx(cold.flow, abs=1e-4)
