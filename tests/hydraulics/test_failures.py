import numpy as np
import pytest
from pydantic import ValidationError

from tests.hydraulics.networks import REAL, THERMAL, held, link, network, pipe, station, takes
from tests.hydraulics.random_networks import random_network
from twin.errors import InputError, SolveError
from twin.hydraulics import Hydraulics, Leak
from twin.site import Compressor, Cooler, Node, Regulator, Resistor, ShortPipe, Valve


def failure(links, **nodes):
    with pytest.raises(SolveError) as caught:
        Hydraulics(network(links, **nodes)).steady()
    return caught.value


@pytest.mark.parametrize("demand", [60, 6000])
def test_too_much_demand_names_where_pressure_runs_out(demand):
    links = [pipe("main", "a b", 10, 2.0), pipe("thin", "b c", diameter=0.2), pipe("side", "b d")]
    error = failure(links, a=held(50), c=takes(demand), d=takes(5))
    assert str(error) == "demand is above capacity: pressure runs out in link thin, before node c"
    assert error.assets == ("c", "thin")


def test_a_part_behind_a_closed_valve_is_named():
    links = [pipe("P1", "a b"), link(Valve, "V", "b c", open=False), pipe("P2", "c d")]
    error = failure(links, a=held(50), d=takes(5))
    assert "cut off" in str(error)
    assert error.assets == ("c", "d", "V")


def test_an_idle_part_behind_a_closed_valve_is_named_in_the_state():
    links = [pipe("P1", "a b"), link(Valve, "V", "b c", open=False), pipe("P2", "c d")]
    state = Hydraulics(network(links, a=held(50), b=takes(30))).steady()
    assert state.cut_off == ("c", "d")
    assert state.pressure[2:] == pytest.approx(state.pressure[1])


def test_a_part_with_no_pressure_reference_is_named():
    error = failure([pipe("P1", "a b"), pipe("P2", "c d")], a=held(50), c=takes(-5), d=takes(5))
    assert "no pressure reference" in str(error)
    assert error.assets == ("c", "d")


@pytest.mark.parametrize(("ends", "flow", "word"), [("c b", 5, "reach"), ("b c", -5, "leave")])
def test_flow_backward_through_a_compressor_is_named(ends, flow, word):
    links = [pipe("P", "a b"), link(Compressor, "C", ends, ratio=1.2)]
    error = failure(links, a=held(50), c=takes(flow))
    assert f"5 kg/s cannot {word} node c" in str(error)
    assert error.assets == ("c", "C")


def test_different_pressures_with_nothing_between_them_are_named():
    assert failure([link(ShortPipe, "J", "a b")], a=held(50), b=held(49)).assets == ("J",)
    links = [pipe("P", "a b"), link(Compressor, "C", "b c", ratio=1.2), link(Valve, "V", "b c")]
    error = failure(links, a=held(50), c=takes(10))
    assert "nothing limits the flow" in str(error)
    assert set(error.assets) == {"C", "V"}


@pytest.mark.parametrize(
    ("name", "index", "value", "asset"),
    [("offtake", 3, np.nan, "z"), ("pressure", 0, -1.0, "a"), ("setting", 1, np.nan, "C1")],
)
def test_a_bad_input_is_named_and_the_solver_lives_on(name, index, value, asset):
    hydraulics = Hydraulics(station({"ratio": 1.2}), cell_length=10e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    getattr(inputs, name)[index] = value
    for solve in (lambda: hydraulics.steady(inputs), lambda: hydraulics.step(state, inputs, 60)):
        with pytest.raises(SolveError, match=f"the {name} of .* {asset} is out of range"):
            solve()
    assert hydraulics.steady().x == pytest.approx(state.x)


def test_a_line_that_is_drained_or_overfilled_says_so():
    hydraulics = Hydraulics(network([pipe("P", "a b")], a=held(50)), cell_length=5e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    inputs.pressure[0] = np.nan
    for flow, cause in ((50, "pressure runs out"), (-50, "pressure climbs")):
        inputs.offtake[1] = flow
        with pytest.raises(SolveError, match=cause):
            hydraulics.step(state, inputs, 86_400)


def test_a_callers_mistakes_are_refused():
    hydraulics = Hydraulics(station({"ratio": 1.2}), cell_length=10e3)
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    with pytest.raises(InputError, match="longer than zero"):
        hydraulics.step(state, inputs, 0)
    with pytest.raises(ValueError, match="another network"):
        Hydraulics(network([pipe("P", "a b")], a=held(50))).steady(inputs)
    inputs.leaks.append(Leak("C1", 0, 1))
    with pytest.raises(InputError, match="needs a pipe"):
        hydraulics.steady(inputs)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Node(id="a", pressure=5e6, offtake=1), "not both"),
        (lambda: pipe("P", "a a"), "same node"),
        (lambda: pipe("P", "a b", roughness=1e-5, friction_factor=0.01), "exactly one"),
        (lambda: pipe("P", "a b", roughness=0.3), "check their units"),
        (lambda: link(Resistor, "R", "a b", drag=1), "needs the diameter"),
        (lambda: link(Regulator, "V", "a b", opening=0.5), "needs cv"),
        (lambda: link(Cooler, "E", "a b"), "exactly one"),
    ],
)
def test_an_element_that_is_not_whole_is_refused(make, cause):
    with pytest.raises(ValidationError, match=cause):
        make()


@pytest.mark.parametrize("gas", [REAL, THERMAL], ids=["isothermal", "thermal"])
def test_random_networks_solve_or_run_out_and_then_take_any_step(gas):
    solved = 0
    for seed in range(80):
        hydraulics = Hydraulics(random_network(seed, gas=gas), cell_length=5e3)
        rng, inputs = np.random.default_rng(seed), hydraulics.inputs()
        machines = [key in ("ratio", "discharge_pressure", "speed") for key in hydraulics.run_by]
        try:
            state = hydraulics.steady()
            for dt in 10 ** rng.uniform(-1, 3.5, 6):
                inputs.offtake = hydraulics.inputs().offtake * rng.uniform(0, 1.2)
                inputs.active[machines] = rng.random(sum(machines)) < 0.8
                before, state = state.linepack.sum(), hydraulics.step(state, inputs, dt)
                after = state.linepack.sum() + dt * state.mean_offtake.sum()
                assert after == pytest.approx(before, rel=1e-8), seed
                assert state.flow[machines].min(initial=0) >= 0
            solved += 1
        except SolveError as error:
            assert "pressure runs out" in str(error), seed
    assert solved > 55
