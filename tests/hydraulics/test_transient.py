import math

import numpy as np
import pytest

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
from twin.hydraulics import Hydraulics, Leak, Restriction
from twin.site import Compressor, Regulator, Resistor, Valve

MACHINE = {"speed": 95, "curves": CURVES}


@pytest.mark.parametrize("gas", [REAL, THERMAL], ids=["isothermal", "thermal"])
@pytest.mark.parametrize("dt", [0.01, 60, 1e9])
def test_the_steady_state_is_a_fixed_point(gas, dt):
    hydraulics = Hydraulics(station(MACHINE, gas=gas), cell_length=5e3)
    inputs = hydraulics.inputs()
    inputs.leaks, inputs.restrictions = [Leak(2, 1e4, 2.0)], [Restriction(0, 5e3, 30.0)]
    state = hydraulics.steady(inputs)
    after = hydraulics.step(state, inputs, dt)
    assert after.pressure == pytest.approx(state.pressure, rel=1e-8)
    assert after.flow == pytest.approx(state.flow, rel=1e-6)
    assert after.temperatures == pytest.approx(state.temperatures, abs=1e-5)


@pytest.mark.parametrize("gas", [REAL, THERMAL], ids=["isothermal", "thermal"])
@pytest.mark.parametrize("dt", [0.2, 60, 3600])
def test_mass_is_conserved_through_swings_a_leak_and_a_trip(gas, dt):
    hydraulics = Hydraulics(station(MACHINE, MACHINE, gas=gas), cell_length=4e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    inputs.leaks = [Leak("P2", 2e4, 3.0)]
    expected = state.linepack.sum()
    for count in range(150):
        inputs.offtake[3], inputs.pressure[0] = 70 + 20 * math.sin(count / 9), 55e5 + count * 1e3
        inputs.active[1] = not 50 < count < 100
        state = hydraulics.step(state, inputs, dt)
        expected -= dt * (state.mean_offtake.sum() + 3.0)
    assert state.linepack.sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("order", "gain"), [(1, 2), (2, 4)])
def test_halving_the_step_shows_the_order(order, gain):
    hydraulics = Hydraulics(station(MACHINE), cell_length=5e3, order=order)
    ends = []
    for steps in (30, 60, 120):
        inputs, state = hydraulics.inputs(), hydraulics.steady()
        for phase in np.linspace(0, 2, steps + 1)[1:]:
            swing = math.sin(phase) ** 2
            inputs.offtake[3], inputs.setting[1] = 80 + 20 * swing, 95 - 5 * swing
            inputs.pressure[0] = 55e5 + 1e5 * swing
            state = hydraulics.step(state, inputs, 3600 / steps)
        ends.append(state.pressure[3])
    assert (ends[0] - ends[1]) / (ends[1] - ends[2]) == pytest.approx(gain, rel=0.15)


def test_a_sudden_stop_sends_a_joukowsky_wave_at_the_speed_of_sound():
    site = network([pipe("P", "a b", 4e3, friction_factor=1e-5)], IDEAL, a=held(60), b=takes(10))
    hydraulics = Hydraulics(site, cell_length=20)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    sound, rises, supplies = math.sqrt(hydraulics.gas.gas_constant * 288.15), [], []
    times = np.arange(1, 300) * 0.05
    for time in times:
        inputs.offtake[1] = 10 * max(1 - time, 0)
        state = hydraulics.step(state, inputs, 0.05)
        rises.append(state.pressure[1] - 60e5)
        supplies.append(state.flow[0])
    assert np.median(rises) == pytest.approx(sound * 10 / (math.pi / 16), rel=0.01)
    assert times[np.argmax(np.array(supplies) < 0)] == pytest.approx(4e3 / sound + 0.5, abs=0.1)


def test_a_shut_in_line_settles_at_the_pressure_of_its_linepack():
    hydraulics = Hydraulics(
        network([pipe("P", "a b", 50e3)], a=held(60), b=takes(60)), cell_length=2e3
    )
    inputs, start = hydraulics.inputs(), hydraulics.steady()
    inputs.pressure[0], inputs.offtake[1], state = np.nan, 0.0, start
    for _ in range(30):
        state = hydraulics.step(state, inputs, 600)
    mass = hydraulics.gas.density(state.pressure, 288.15) * math.pi / 16 * 50e3
    assert mass == pytest.approx(start.linepack[0], rel=1e-6)


def test_a_long_step_traps_no_overshoot_behind_a_regulator():
    links = [link(Regulator, "V", "a b", set_pressure=30e5), pipe("P", "b c", 2e3)]
    hydraulics = Hydraulics(network(links, a=held(60)), cell_length=500)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    inputs.setting[0] = 40e5
    for _ in range(4):
        state = hydraulics.step(state, inputs, 3600)
    assert state.pressure[2] == pytest.approx(40e5, rel=1e-3)


def test_opening_a_valve_between_two_pressures_evens_them_out():
    links = [pipe("P1", "a b"), link(Valve, "V", "b c", open=False), pipe("P2", "c d")]
    hydraulics = Hydraulics(network(links, IDEAL, a=held(70), d=held(10)), cell_length=1e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    inputs.pressure[:], inputs.active[1] = np.nan, True
    for dt in np.geomspace(0.01, 3600, 60):
        state = hydraulics.step(state, inputs, dt)
    assert state.pressure == pytest.approx(40e5, rel=1e-5)


def test_a_stopped_machine_with_no_linepack_behind_it_spares_the_rest():
    links = [link(Compressor, "A", "a b", **MACHINE), link(Compressor, "B", "c d", **MACHINE)]
    hydraulics = Hydraulics(network(links, a=held(50), b=takes(60), c=held(50), d=takes(60)))
    inputs, start = hydraulics.inputs(), hydraulics.steady()
    inputs.active[0] = False
    state = hydraulics.step(start, inputs, 43_200)
    assert state.cut_off == ("b",)
    assert state.offtake == pytest.approx([0, 0, -60, 60])
    assert state.pressure == pytest.approx(start.pressure)


def test_a_solver_without_cells_steps_on_a_grid_of_its_own():
    hydraulics = Hydraulics(station(MACHINE))
    start = hydraulics.steady()
    state = hydraulics.step(start, hydraulics.inputs(), 60)
    assert state.grid.points > 20
    assert state.pressure == pytest.approx(start.pressure, rel=1e-4)


def test_a_state_rebuilt_from_its_arrays_steps_the_same_to_the_last_bit():
    site = station(MACHINE, gas=THERMAL)
    first, second = Hydraulics(site), Hydraulics(site)
    inputs = first.inputs()
    inputs.offtake[3] = 90
    state = first.step(first.steady(), inputs, 60)
    rebuilt = second.from_arrays(state.to_arrays(), inputs)
    assert (second.step(rebuilt, inputs, 60).x == first.step(state, inputs, 60).x).all()


EVERYTHING = [
    pipe("P1", "a b"),
    link(Regulator, "V1", "b c", cv=4000, opening=0.8),
    link(Compressor, "C1", "c d", **MACHINE),
    pipe("P2", "d e", loss_coefficient=5),
    link(Resistor, "R1", "e f", pressure_loss=4e4),
    link(Compressor, "C2", "f g", ratio=1.1),
    pipe("P3", "g h", friction_factor=0.012),
    link(Regulator, "V2", "h i", set_pressure=45e5),
    pipe("P4", "i j"),
    link(Resistor, "R2", "j k", drag=20, diameter=0.4),
    pipe("P5", "k e", diameter=0.2),
]


@pytest.mark.parametrize("dt", [30, 1e9])
def test_derivatives_match_finite_differences(dt):
    site = network(EVERYTHING, a=held(55), h=takes(10, elevation=300), k=takes(60))
    hydraulics = Hydraulics(site, cell_length=7e3, order=1)
    grid, inputs = hydraulics.grid, hydraulics.inputs()
    inputs.sinks, inputs.pushes = np.zeros(grid.points), np.zeros(len(grid.elements))
    before = hydraulics.steady(inputs)
    tangent = hydraulics.linearise(before, inputs, dt)
    face, cell, first = grid.faces(3)[1], grid.cells(3)[1], grid.first_face

    def by_input(name, index, size, rows, forcing):
        def nudge(_, changed, sign):
            getattr(changed, name)[index] += sign * size

        return nudge, rows, np.multiply(forcing, size)

    def along(name, index, size, elements, derivatives):
        return by_input(name, index, size, grid.points + elements, derivatives[elements])

    def by_state(index):
        size, kept = 100.0 if index < grid.points else 0.01, [*tangent.storage, *tangent.inertia]
        return lambda x, _, sign: np.add.at(x, index, sign * size), index, size * kept[index]

    def restrict(_, changed, sign):
        changed.restrictions.append(Restriction(3, grid.face_position[face], sign))

    scale = np.where(np.arange(grid.size) < grid.points, 1e4, 1.0)
    for nudge, rows, forcing in [
        *map(by_state, range(grid.nodes, grid.size)),
        by_input("pressure", 0, 100, 0, 1),
        by_input("offtake", 10, 0.01, 10, -1),
        by_input("sinks", cell, 0.01, cell, -1),
        *(
            along("setting", k, inputs.setting[k] * 1e-4, first[k], tangent.by_setting)
            for k in (1, 2, 5, 7)
        ),
        along("friction_scale", 6, 1e-3, np.array(grid.faces(6)), tangent.by_friction),
        along("head_scale", 2, 1e-4, first[2], tangent.by_head),
        along("pushes", face, 100, face, tangent.by_push),
        (restrict, grid.points + face, tangent.by_drag[face]),
    ]:
        change, ends = np.zeros((grid.size, 1)), []
        change[rows, 0] = forcing
        tangent.solve(change)
        for sign in (1, -1):
            x, changed = before.x.copy(), inputs.copy()
            nudge(x, changed, sign)
            ends.append(hydraulics.step(before.with_x(x), changed, dt).x)
        expected = (ends[0] - ends[1]) / 2 / scale
        assert change[:, 0] / scale == pytest.approx(
            expected, abs=3e-3 * abs(expected).max() + 1e-6
        )
