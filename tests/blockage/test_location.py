import dataclasses
from pathlib import Path

import pytest

import twin as package
from twin.blockage.location import Calibration, Friction, ShutIn, locate, measure_friction
from twin.blockage.profile import Flowing, Line, Profile
from twin.blockage.survey import survey
from twin.errors import InputError
from twin.files.site_file import load_site
from twin.files.tables.shut_in_tests import line_under_test, read_tests
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, Restriction
from twin.site import Site
from twin.site.elements import Pipe

MEASURED = Path(package.__file__).parent / "examples" / "lab-rig-tests.csv"
RIG = load_site("lab-rig")
LINE = line_under_test(RIG)
RUNS = read_tests(MEASURED, RIG, LINE)
HEADER = "test,inlet_pressure,outlet_pressure,flow,shut_in_pressure,known_position\n"
NORMAL = "normal,610743,125772,0.000945,,\n"


def read(tmp_path, text):
    path = tmp_path / "tests.csv"
    path.write_text(text)
    return read_tests(path, RIG, LINE)


def test_the_closed_form_is_the_papers_for_an_ideal_gas():
    gas = make_gas(RIG.gas.model_validate({"model": "ideal", "specific_gravity": 1.0}))
    profile = Profile(Line(LINE.pipe, gas, 296.15), Flowing(7e5, 2e5, 1e-3))
    k, x = 1.2e9, 100.0
    friction = k / (2 * gas.gas_constant * 296.15 * 1e-6)
    cubes = 7e5**3 - (7e5**2 - k * x) ** 1.5 + (2e5**2 + k * (288 - x)) ** 1.5 - 2e5**3
    assert profile.settled_pressure(x, friction) == pytest.approx(2 * cubes / (3 * k * 288))


@pytest.mark.parametrize("rise", [0.0, 300.0])
@pytest.mark.parametrize("position", [5e3, 31e3])
def test_real_gas_on_a_slope_against_the_hydraulic_solver(rise, position):
    pipe = Pipe(id="P", from_node="A", to_node="B", length=4e4, diameter=0.5, roughness=2e-5)
    site = Site(
        name="line",
        gas={"composition": {"methane": 90, "ethane": 10}},
        nodes=[{"id": "A", "pressure": 80e5}, {"id": "B", "offtake": 50.0, "elevation": rise}],
        links=[pipe],
    )
    solver, line = Hydraulics(site, cell_length=200.0), Line.of(site, pipe, make_gas(site.gas))
    inputs, sigma = solver.inputs(), Flowing(1e3, 1e3, 0.05)
    friction = measure_friction(line, Flowing(*solver.steady(inputs).pressure, 50.0), sigma)
    inputs.restrictions.append(Restriction(0, position, 800.0))
    state = solver.steady(inputs)
    flowing = Flowing(*state.pressure, 50.0)
    inputs.pressure[:], inputs.offtake[:] = float("nan"), 0.0
    for dt in [1e-3] + [300.0] * 30:
        state = solver.step(state, inputs, dt)
    found = locate(line, ShutIn(flowing, state.pressure.mean(), sigma, 1e3), Calibration(friction))
    assert found.position == pytest.approx(position, abs=400)
    assert found.low < position < found.high


def test_the_measured_tests_left_out_in_turn():
    found = survey(LINE, RUNS)
    assert found.mean_error() <= 2.5
    plain = [123.5, 121.1, 110.1, 107.0, 107.4, 222.5, 216.5, 203.8, 203.2, 205.0]
    assert [test.uncalibrated.position for test in found.tests] == pytest.approx(plain, abs=0.5)
    for places in ([t.location for t in found.tests], [t.uncalibrated for t in found.tests]):
        pairs = zip(places, RUNS[1:], strict=True)
        assert sum(place.low <= run.known_position <= place.high for place, run in pairs) >= 9


def test_a_tests_own_position_does_not_reach_its_estimate():
    hidden = [dataclasses.replace(r, known_position=None) if r.name == "b3" else r for r in RUNS]
    assert survey(LINE, hidden).tests[7].location == survey(LINE, RUNS).tests[7].location


@pytest.mark.parametrize("known", [["a3"], ["a1", "b5"], ["b1", "b2", "b3", "b4", "b5"]])
def test_few_known_tests_give_wider_intervals_that_still_hold(known):
    runs = [r if r.name in known else dataclasses.replace(r, known_position=None) for r in RUNS]
    pairs = list(zip(survey(LINE, runs).tests, RUNS[1:], strict=True))
    assert sum(t.location.low <= run.known_position <= t.location.high for t, run in pairs) >= 9


@pytest.mark.parametrize("method", ["swarm", "genetic", "annealing"])
def test_the_searches_find_the_exact_root(method):
    calibration = Calibration(survey(LINE, RUNS[:2]).friction)
    exact, found = (locate(LINE, RUNS[3].shut_in, calibration, m) for m in ("exact", method))
    assert found.position == pytest.approx(exact.position, abs=0.01)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,610743,125772,0.000945,410000,", "clean pipe"),
        ("x,610743,125772,0.000915,410000,", "too slight"),
        ("x,645082,123723,0.000887,300000,", "no position in the pipe"),
        ("x,645082,123723,0.000887,700000,", "no position in the pipe"),
    ],
)
def test_an_unsupported_position_is_withheld(tmp_path, row, reason):
    (test,) = survey(LINE, read(tmp_path, HEADER + NORMAL + row)).tests
    assert test.location.position is test.location.low is None
    assert reason in test.location.withheld


def test_without_a_normal_run_friction_comes_from_the_site_file():
    found = survey(LINE, RUNS[1:])
    assert found.friction == Friction(
        pytest.approx(survey(LINE, RUNS[:2]).friction.value, 0.1), 0.1
    )


def test_units_in_the_headings_are_converted(tmp_path):
    header = HEADER.replace("inlet_pressure", "inlet_pressure (bara)").replace(
        "ion\n", "ion (km)\n"
    )
    (run,) = read(tmp_path, header + "a1,7.27595,124538,0.000906,413023,0.095\n")
    assert (*run.flowing, run.known_position) == pytest.approx((*RUNS[1].flowing, 95))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,124538,626270,0.000906,413023,", "too low to drive gas"),
        ("a,626270,124538,0,413023,", "flow cannot be 0"),
        ("a,626270,,0.000906,413023,", "outlet_pressure has no value"),
        ("a,626270,124538,0.000906,413023,300", "outside the pipe"),
        ("a,626270,124538,0.000906,,95", "needs a shut_in_pressure"),
        ("a,626270,124538,0.000906,41302,95", "must lie between"),
        ("normal,626270,124538,0.000906,413023,", "already a test named"),
        ("a,626270,124538,0.000906,,\nb,632210,124142,0.000898,414294,", "resists 14% more"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        survey(LINE, read(tmp_path, HEADER + NORMAL + row))


def test_the_pipe_must_be_named_where_there_are_several():
    trunk = load_site("trunk-line")
    assert line_under_test(trunk, "P3").pipe.length == 12_000
    with pytest.raises(InputError, match="--pipe"):
        line_under_test(trunk)


def test_the_command_locates_the_rows_with_no_known_position(twin, tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text(MEASURED.read_text().replace("417273,95", "417273,"))
    report = twin.json("locate", "lab-rig", path)
    assert list(report["tests"]) == ["a5"]
    found = report["tests"]["a5"]
    assert found["low_m"] < 95 < found["high_m"] and abs(found["position_m"] - 95) < 2
    assert found["uncalibrated_m"] > 105
    assert len(report["calibration"]["leave_one_out"]) == found["calibrated_on"] == 9
    assert "each left out" in twin("locate", "lab-rig", MEASURED).stdout


def test_without_a_normal_run_a_blockage_is_not_called_a_clean_pipe():
    worst = survey(LINE, RUNS[1:]).tests[4].location
    assert worst.excess > 0.25 and "add a normal run" in worst.withheld
