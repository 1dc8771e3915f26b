"""Heat and composition on the move. The exact solutions are in cases/."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.hydraulics.networks import (
    CURVES,
    NATURAL_GAS,
    REAL,
    THERMAL,
    held,
    link,
    network,
    pipe,
    station,
    takes,
)
from tests.hydraulics.random_networks import random_network
from twin.errors import SolveError
from twin.gas import make_gas
from twin.gas.blends import blends_of
from twin.hydraulics import Hydraulics, Leak
from twin.hydraulics.ground import layers_of
from twin.site import Compressor, GasSpec, Regulator

RICH = {"methane": 84, "ethane": 10, "propane": 3, "nitrogen": 1, "carbon_dioxide": 2}
BLEND = {name: 0.8 * share for name, share in NATURAL_GAS.items()} | {"hydrogen": 20}
HYDROGEN = {"hydrogen": 100}


def supply(hydraulics, inputs, node, gas):
    inputs.composition[node] = [gas.get(name, 0) / 100 for name in hydraulics.components]


@pytest.mark.parametrize(("gas", "within"), [(RICH, 1.5e-3), (BLEND, 3e-4), (HYDROGEN, 3e-4)])
def test_a_blend_has_the_properties_of_its_own_equation_of_state(gas, within):
    base = make_gas(REAL)
    blends = blends_of(base, (*RICH, "hydrogen"))
    blend, exact = blends.gas(blends.row(gas)), base.with_composition(gas)
    p, t = np.array([2e6, 7e6, 7e6, 1e7]), np.array([281.0, 281.0, 322.0, 300.0])
    assert blend.density(p, t) == pytest.approx(exact.density(p, t), rel=within)
    for name in ("heat_capacity", "speed_of_sound", "isentropic_exponent", "joule_thomson"):
        assert getattr(blend, name)(p, t) == pytest.approx(getattr(exact, name)(p, t), rel=0.01)
    for name in ("standard_density", "higher_heating_value", "specific_gravity"):
        assert getattr(blend, name) == pytest.approx(getattr(exact, name), rel=2e-5)


@pytest.mark.parametrize("gas", [REAL, THERMAL], ids=["isothermal", "thermal"])
@pytest.mark.parametrize("dt", [1, 60, 3600])
def test_each_gas_is_conserved_through_a_loop_a_recycle_and_reversals(gas, dt):
    links = [
        pipe("P1", "a b", 3e3),
        link(Compressor, "C", "b c", ratio=1.05),
        link(Regulator, "recycle", "c b", cv=900, opening=1),
        pipe("P2", "c d", 9e3),
        pipe("P3", "d e", 500),
        pipe("P4", "e c", 14e3),
        pipe("P5", "f e", 6e3),
    ]
    nodes = {"a": held(60), "d": takes(50), "f": takes(-5, composition=HYDROGEN)}
    hydraulics = Hydraulics(network(links, gas, **nodes), cell_length=4e3, components=RICH)
    inputs, state, index = hydraulics.inputs(), hydraulics.steady(), hydraulics.site.node_index
    expected, flows = state.component_linepack.sum(axis=0), []
    for count in range(200):
        supply(hydraulics, inputs, 0, RICH if count % 50 < 20 else NATURAL_GAS)
        inputs.offtake[index["f"]] = -5 * math.cos(count / 12)
        inputs.pressure[0] = 60e5 + 2e4 * math.sin(count / 7)
        state = hydraulics.step(state, inputs, dt)
        expected -= dt * state.component_offtake.sum(axis=0)
        flows.append(state.flow[-1])
    assert min(flows) < 0 < max(flows)
    assert state.component_linepack.sum(axis=0) == pytest.approx(
        expected, abs=1e-8 * expected.sum()
    )
    assert state.contents.parcels.min() > -1e-12
    assert len(state.contents.parcels) <= 8 * 5 + 4 * hydraulics.grid.counts.sum()


def test_a_front_that_goes_in_and_comes_back_is_as_sharp_as_it_was():
    site = network([pipe("P", "a b", 30e3)], a=held(60), b=takes(40))
    hydraulics = Hydraulics(site, cells=[1], components=RICH)
    inputs, state, ethane, entered = hydraulics.inputs(), hydraulics.steady(), [], []
    supply(hydraulics, inputs, 0, RICH)
    for minute in range(140):
        inputs.offtake[1] = 40 if minute < 60 else -40
        state = hydraulics.step(state, inputs, 60)
        ethane.append(state.gas_at(0).composition["ethane"])
        entered.append(-state.mean_offtake[0])
    assert sorted(set(np.round(ethane, 9))) == [0.05, 0.1]
    assert ethane.index(pytest.approx(0.05)) == np.argmax(np.cumsum(entered) < 0)


@pytest.mark.parametrize("dt", [60, 3000])
def test_pure_hydrogen_pushes_out_its_own_volume_of_natural_gas(dt):
    site = network([pipe("P", "a b", 30e3)], THERMAL, a=held(60), b=takes(10))
    hydraulics = Hydraulics(site, cell_length=5e3, components=HYDROGEN)
    inputs, start = hydraulics.inputs(), hydraulics.steady()
    supply(hydraulics, inputs, 0, HYDROGEN)
    state, supplied = start, []
    for _ in range(15_000 // dt):
        state = hydraulics.step(state, inputs, dt)
        supplied.append(-state.mean_offtake[0])
    assert np.median(supplied) == pytest.approx(10 * state.density[0] / start.density[0], rel=0.1)
    assert state.component_linepack[0, -1] == pytest.approx(sum(supplied) * dt, rel=0.01)
    assert state.pressure == pytest.approx(start.pressure, rel=0.005)


def test_a_sharp_front_passes_from_cell_to_cell_without_a_jolt():
    site = network([pipe("P", "a b", 30e3, 0.6)], a=held(70), b=takes(50))
    hydraulics = Hydraulics(site, cell_length=5e3, components=BLEND)
    inputs, state, flows = hydraulics.inputs(), hydraulics.steady(), []
    supply(hydraulics, inputs, 0, NATURAL_GAS | {"methane": 84, "hydrogen": 8})
    for _ in range(110):
        state = hydraulics.step(state, inputs, 60)
        flows.append(state.flow[0])
    assert np.ptp(flows[10:]) < 0.01 * np.mean(flows)


def test_a_lateral_has_the_drop_of_its_own_gas_and_stays_steady():
    links = [pipe("P", "a b"), pipe("L", "h b", 5e3, 0.15)]
    site = network(links, a=held(60), b=takes(40), h=takes(-1, composition=HYDROGEN))
    hydraulics = Hydraulics(site, cells=[4, 1])
    state = hydraulics.steady()
    ends = {"h": takes(-1), "b": {"pressure": state.pressure[1]}}
    alone = Hydraulics(network(links[1:], GasSpec(composition=HYDROGEN), **ends)).steady()
    assert state.pressure[2] - state.pressure[1] == pytest.approx(np.ptp(alone.pressure), rel=0.06)
    after = hydraulics.step(state, hydraulics.inputs(), 60)
    assert after.x == pytest.approx(state.x, rel=1e-6)


def test_a_leak_takes_the_gas_that_passes_it():
    hydraulics = Hydraulics(
        network([pipe("P", "a b", 30e3)], a=held(60), b=takes(20)), cells=[6], components=RICH
    )
    inputs = hydraulics.inputs()
    inputs.leaks = [Leak(0, 12.5e3, 20.0)]
    state, time = hydraulics.steady(inputs), 0
    masses = (hydraulics.grid.volume * state.density)[2:]
    supply(hydraulics, inputs, 0, NATURAL_GAS | {"methane": 91.9, "ethane": 5.1})
    while state.gas_at(1).composition["ethane"] < 0.0505:
        state, time = hydraulics.step(state, inputs, 60), time + 60
    transit = masses @ [1 / 40, 1 / 40, math.log(2) / 20, 1 / 20, 1 / 20, 1 / 20]
    assert time == pytest.approx(transit, rel=0.01)


def test_a_compressor_works_on_the_gas_that_is_at_it():
    def solved(gas, **supplied):
        site = station({"speed": 95, "curves": CURVES}, gas=gas, a=held(55, **supplied), flow=60)
        return Hydraulics(site, cell_length=5e3).steady()

    tracked, alone = (
        solved(THERMAL, composition=BLEND),
        solved(GasSpec(composition=BLEND, thermal=True)),
    )
    assert tracked.pressure == pytest.approx(alone.pressure, rel=2e-4)
    assert tracked.temperature == pytest.approx(alone.temperature, abs=0.05)


def test_streams_of_unlike_gases_mix_by_their_heat_capacities():
    nodes = {"a": held(60, temperature=280), "b": takes(-1, temperature=320, composition=HYDROGEN)}
    links = [pipe("P1", "a b", 10, heat_transfer=0), pipe("P2", "b c", 10, heat_transfer=0)]
    state = Hydraulics(network(links, THERMAL, c=takes(21), **nodes)).steady()
    gas, hydrogen = (
        state.gas.with_composition(one).heat_capacity(60e5, 290.0)
        for one in (NATURAL_GAS, HYDROGEN)
    )
    assert state.temperature[1] == pytest.approx(
        280 + 40 * hydrogen / (hydrogen + 20 * gas), abs=0.1
    )


@pytest.mark.parametrize("flow", [0.3, 3, 40])
def test_one_cell_keeps_the_steady_loss_of_heat_exact(flow):
    gas = THERMAL.model_copy(update={"model": "ideal"})
    site = network(
        [pipe("P", "a b", heat_transfer=2)], gas, a=held(60, temperature=330), b=takes(flow)
    )
    state = Hydraulics(site, cells=[1]).steady()
    units = 2 * math.pi * 0.5 * 20e3 / (flow * state.gas.heat_capacity(1e6, 300.0))
    assert state.temperature[1] == pytest.approx(288.15 + 41.85 * math.exp(-units), abs=1e-3)


@pytest.mark.parametrize("dt", [5, 300])
def test_a_hot_front_on_a_coarse_grid_neither_undershoots_nor_overshoots(dt):
    gas = THERMAL.model_copy(update={"model": "ideal"})
    links = [
        pipe(n, ends, 5e3, heat_transfer=0) for n, ends in zip("12", ("a b", "b c"), strict=True)
    ]
    hydraulics = Hydraulics(network(links, gas, a=held(60), c=takes(60)), cell_length=5e3)
    inputs, state, seen = hydraulics.inputs(), hydraulics.steady(), []
    inputs.temperature[0] += 40
    for _ in range(12_000 // dt):
        state = hydraulics.step(state, inputs, dt)
        seen.append(state.temperature[1:] - 288.15)
    assert np.min(seen) > -0.3
    assert np.max(seen) == pytest.approx(40, abs=0.5)


def test_the_ground_follows_from_cover_and_soil_unless_its_heat_transfer_is_given():
    buried = pipe("P", "a b", diameter=0.8, wall=0.01, burial_depth=1.59, soil_conductivity=2)
    soil = 0.4 * math.acosh(2 / 0.41) / 2
    assert 1 / layers_of(buried).heat_transfer == pytest.approx(soil + 0.025 * 0.4 / 0.41)
    for stated in (0.2, 2, 500):
        layers = layers_of(pipe("P", "a b", heat_transfer=stated))
        assert layers.heat_transfer == pytest.approx(stated)
        assert layers.resistance.min() > 0
    assert not layers_of(pipe("P", "a b", burial_depth=0)).capacity[1:].any()


def test_a_correction_of_pressure_heats_nothing_and_one_of_temperature_lasts():
    site = network([pipe("P", "a b")], THERMAL, a=held(60), b={})
    hydraulics = Hydraulics(site, cell_length=5e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    inputs.pressure[0] *= 1.1
    corrected = hydraulics.step(state.with_x(state.x * 1.1), inputs, 60)
    assert corrected.temperatures == pytest.approx(state.temperatures, abs=1e-6)
    warmed = hydraulics.step(corrected.warmed(np.full(6, 2.0)), inputs, 600)
    assert warmed.temperature[1] - 288.15 == pytest.approx(2, abs=0.1)


def test_the_derivatives_of_a_step_allow_for_the_warmth_of_packing():
    site = network([pipe("P", "a b")], THERMAL, a=held(60, composition=BLEND), b=takes(20))
    hydraulics = Hydraulics(site, cell_length=5e3, order=1)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    after = hydraulics.step(state, inputs, 30)
    linear = np.eye(hydraulics.grid.size, 1)
    hydraulics.linearise(after, inputs, 30).solve(linear)
    inputs.pressure[0] += 10
    change = (hydraulics.step(state, inputs, 30).flow - after.flow) / 10
    assert linear[hydraulics.grid.flow_index, 0] == pytest.approx(change, rel=2e-3)


def test_a_state_outlasts_arrays_another_grid_and_more_components():
    site = station({"ratio": 1.2}, gas=THERMAL)
    hydraulics = Hydraulics(site, cell_length=1e4, components=BLEND)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    supply(hydraulics, inputs, 0, BLEND)
    for _ in range(20):
        state = hydraulics.step(state, inputs, 400)
    after = hydraulics.step(state, inputs, 60)
    assert (
        hydraulics.step(hydraulics.from_arrays(state.to_arrays(), inputs), inputs, 60).x == after.x
    ).all()
    finer = Hydraulics(site, cell_length=2e3, components=BLEND | RICH)
    moved = finer.step(*finer.adopt(state, inputs), 60)
    assert moved.component_linepack[:, -1] == pytest.approx(
        after.component_linepack[:, -1], rel=5e-3
    )
    assert moved.temperature == pytest.approx(after.temperature, abs=0.5)
    bare = hydraulics.step(replace(state, warmth=None, contents=None), inputs, 60)
    assert bare.quality.hydrogen == pytest.approx(0.2, abs=1e-6)


def test_random_networks_with_changing_gases_take_any_step():
    solved = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        hydraulics = Hydraulics(
            random_network(seed, 15, THERMAL), cell_length=5e3, components=BLEND
        )
        inputs = hydraulics.inputs()
        try:
            state = hydraulics.steady()
        except SolveError as error:
            assert "pressure runs out" in str(error)
            continue
        solved, expected = solved + 1, state.component_linepack.sum(axis=0)
        for dt in 10 ** rng.uniform(0, 3.5, 12):
            supply(hydraulics, inputs, 0, BLEND if rng.integers(2) else NATURAL_GAS)
            inputs.offtake = hydraulics.inputs().offtake * rng.uniform(0, 0.8)
            state = hydraulics.step(state, inputs, dt)
            expected -= dt * state.component_offtake.sum(axis=0)
        held_now = state.component_linepack.sum(axis=0)
        assert held_now == pytest.approx(expected, abs=1e-8 * expected.sum())
    assert solved > 8
