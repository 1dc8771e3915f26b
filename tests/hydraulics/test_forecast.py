import json

import numpy as np
import pytest

from tests.hydraulics.networks import CURVES, held, link, network, pipe, takes
from twin.errors import InputError
from twin.forecast import LimitWatch, look_ahead, look_ahead_from_file
from twin.forecast.changes import read_changes
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, Restriction
from twin.model import Board, NetworkEstimate
from twin.scan import Scan
from twin.site import Compressor, Regulator, Sensor
from twin.snapshots import pack, unpack

SITE = network(
    [
        link(Regulator, "V1", "in s", cv=9000, opening=0.8),
        link(Compressor, "C1", "s d", speed=95, curves=CURVES),
        pipe("P1", "d m", 60e3, 0.8),
        pipe("P2", "m M3", 10e3),
    ],
    sensors=[Sensor(id="PT", measures="pressure", at="M3", unit="bara", low=45e5)],
    m=takes(20, min_pressure=40e5, max_pressure=75e5),
    M3=takes(40, min_pressure=30e5),
    **{"in": held(50)},
)


def start(restrictions=()):
    hydraulics = Hydraulics(SITE, cell_length=10e3, order=1)
    inputs = hydraulics.inputs()
    inputs.restrictions += restrictions
    return NetworkEstimate(hydraulics, inputs, hydraulics.steady(inputs))


@pytest.mark.parametrize("restrictions", [[], [Restriction("P2", 3e3, 200.0)]])
def test_with_no_change_nothing_moves(restrictions):
    answer = json.loads(json.dumps(look_ahead(SITE, start(restrictions), [], 3600).as_json()))
    assert (answer["time_s"][0], answer["time_s"][-1]) == (0, 3600)
    assert np.ptp(answer["nodes"]["M3"]["pressure_pa"]) < 500
    assert (answer["crossings"], answer["failure"]) == ([], None)


def test_the_time_to_a_limit_after_a_trip_matches_a_fine_run():
    network = start()
    before = network.state.x.copy()
    forecast = look_ahead(SITE, network, ["C1 trips in 10 min"], 4 * 3600)
    fine = Hydraulics(SITE, cell_length=1000)
    inputs, state, time = fine.inputs(), fine.steady(), 600
    inputs.active[1] = False
    while state.pressure[4] > 45e5:
        state, time = fine.step(state, inputs, 5), time + 5
    first, second, *_ = forecast.as_json()["crossings"]
    assert first == {
        "asset": "M3",
        "limit": "low",
        "limit_pa": 45e5,
        "in_s": pytest.approx(time, abs=10),
    }
    assert second["asset"] == "m"
    assert forecast.linepack[0] - forecast.linepack[-1] == pytest.approx(60 * 13_800, rel=1e-3)
    assert network.inputs.active.all()
    assert (network.state.x == before).all()


def test_a_forecast_ends_where_pressure_runs_out():
    forecast = look_ahead_from_file(SITE, ["V1 closes"], 86_400)
    assert "pressure runs out" in forecast.failure
    assert "M3" in forecast.failure
    assert 0 < forecast.pressure[-1, 4] < 2e5
    assert forecast.times[-1] < 86_400


@pytest.mark.parametrize(
    ("text", "name", "index", "value"),
    [
        ("M3 +20 %", "offtake", 4, 48),
        ("m3-5kg/s", "offtake", 4, 35),
        ("M3 to 36 t/h", "offtake", 4, 10),
        ("M3 = 3600 Sm3/h", "offtake", 4, make_gas(SITE.gas).standard_density),
        ("M3 stops after 1 h", "offtake", 4, 0),
        ("in −2 bar", "pressure", 0, 48e5),
        ("in to 40 barg", "pressure", 0, 4_101_325),
        ("V1 to 50 %", "setting", 0, 0.5),
        ("V1 +10 %", "setting", 0, 0.9),
        ("V1 opens", "setting", 0, 1),
        ("C1 -10 %", "setting", 1, 85.5),
        ("C1 set to 5400 rpm", "setting", 1, 90),
        ("C1 trips", "active", 1, False),
    ],
)
def test_a_change_sets_its_input(text, name, index, value):
    network = start()
    (change,) = read_changes(SITE, network.state, [text], network.inputs)
    change.apply(network.inputs)
    assert getattr(network.inputs, name)[index] == pytest.approx(value)


def test_a_leak_takes_its_gas_from_the_linepack():
    forecast = look_ahead_from_file(SITE, ["in stops", "P1 leaks 5 kg/s"], 1000)
    assert forecast.linepack[0] - forecast.linepack[-1] == pytest.approx(65_000, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("M33 +5 %", "did you mean 'M3'"),
        ("", "does not start with the id"),
        ("C1 explodes", 'try "C1 trips"'),
        ("M3 20 %", r"write \+20 %"),
        ("M3 -150 %", "below zero"),
        ("M3 to 5", "needs a unit"),
        ("in to 60 bar", "gauge or absolute"),
        ("in +5 %", "ambiguous"),
        ("V1 +30 %", "beyond 100 %"),
        ("C1 +50 %", "out of reach"),
        ("C1 trips in 3 h", "after the horizon"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        look_ahead(SITE, start(), [text], 3600)


@pytest.mark.parametrize("horizon", [0, -1, float("nan"), 1e12])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(InputError, match="horizon"):
        look_ahead(SITE, start(), [], horizon)


def watch(running, minutes, restart_at=None):
    """The findings of each minute, while `running(minute)` says whether C1 runs."""
    network, model, history = start(), LimitWatch(SITE), []
    hydraulics, inputs, state = network.hydraulics, network.inputs, network.state
    for minute in range(minutes):
        inputs.active[1] = running(minute)
        state = hydraulics.step(state, inputs, 60)
        if minute == restart_at:
            snapshot, model = unpack(pack(model.snapshot())), LimitWatch(SITE)
            model.restore(snapshot)
        board = Board(state.gas, network=NetworkEstimate(hydraulics, inputs, state))
        found = model.step(Scan(60.0 * minute, {"PT": state.pressure[4]}), board)
        history.append(({f.asset: f for f in found}, state.pressure[4]))
    return history


def test_a_limit_is_predicted_well_ahead_and_then_left_to_its_sensor():
    history = watch(lambda minute: minute < 20, 200)
    crossed = next(m for m, (_, pressure) in enumerate(history) if pressure < 45e5)
    raised = next(m for m, (found, _) in enumerate(history) if "M3" in found)
    finding = history[raised][0]["M3"]
    assert 20 <= raised < crossed - 60
    assert finding.evidence["in_s"] / 60 == pytest.approx(crossed - raised, abs=2)
    assert (finding.kind, finding.severity) == ("predicted_limit", "advisory")
    assert "below its low limit of 45 bara" in finding.message
    assert all("M3" in found for found, _ in history[raised:crossed])
    assert history[crossed - 1][0]["M3"].severity == "warning"
    assert history[crossed - 1][0]["M3"].explains == (("predicted_limit", "m"),)
    assert "M3" not in history[crossed + 6][0]
    assert history == watch(lambda minute: minute < 20, 200, restart_at=raised + 2)


def test_the_warning_clears_when_the_machine_is_back():
    history = watch(lambda minute: not 10 <= minute < 60, 70)
    assert history[59][0]
    assert not history[-1][0]


def test_one_odd_scan_raises_nothing():
    network, model = start(), LimitWatch(SITE)
    odd = network.inputs.copy()
    odd.offtake[4] *= 4
    for minute in range(20):
        inputs = odd if minute == 5 else network.inputs
        estimate = NetworkEstimate(network.hydraulics, inputs, network.state)
        assert not model.step(Scan(60.0 * minute, {}), Board(network.state.gas, network=estimate))
