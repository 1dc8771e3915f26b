import pytest

from tests.hydraulics.networks import CURVES, REAL, THERMAL, held, link, network, pipe, takes
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.hydraulics.results import publish
from twin.model import Board
from twin.site import Compressor, Regulator, Sensor, Valve

SENSORS = [
    Sensor(id=name, measures=measures, at=at, unit=unit)
    for name, measures, at, unit in [
        ("supply", "pressure", "a", "barg"),
        ("supplied", "flow", "a", "Sm3/h"),
        ("injected", "flow", "d", "kg/s"),
        ("taken", "flow", "f", "am3/h"),
        ("suction", "flow", "C", "am3/h"),
        ("speed", "speed", "C", "rpm"),
        ("hot", "temperature", "c", "degC"),
        ("cold", "temperature", "a", "degC"),
        ("opening", "opening", "V", "%"),
        ("block", "opening", "B", "%"),
    ]
]


def rig(gas=REAL, machine=None, valve=None):
    links = [
        link(Valve, "B", "a b"),
        link(Compressor, "C", "b c", curves=CURVES, **machine or {"speed": 95}),
        pipe("P", "c d"),
        link(Regulator, "V", "d f", cv=2000, **valve or {"opening": 0.7}),
    ]
    site = network(links, gas, SENSORS, a=held(50), d=takes(-5), f=takes(70))
    hydraulics = Hydraulics(site)
    state, inputs, metering = hydraulics.steady(), hydraulics.inputs(), Metering(site)
    return metering, state, inputs, metering.read(state, inputs, state.gas)


def test_meters_read_positive_in_their_own_units():
    _, state, _, values = rig()
    assert values["supplied"] == pytest.approx(65 / state.gas.standard_density)
    assert values["injected"] == pytest.approx(5)
    assert values["suction"] == pytest.approx(65 / state.gas.density(50e5, 288.15))
    assert (values["speed"], values["opening"], values["block"]) == (95, 0.7, 1)


def test_an_isothermal_site_still_reads_the_heat_of_compression():
    assert rig()[3]["hot"] == pytest.approx(rig(THERMAL)[3]["hot"], abs=1e-3)
    assert rig()[3]["hot"] > 300


def test_speed_and_opening_are_worked_back_from_set_pressures():
    pressure = rig()[1].pressure
    values = rig(REAL, {"discharge_pressure": pressure[2]}, {"set_pressure": pressure[4]})[3]
    assert values["speed"] == pytest.approx(95, rel=1e-4)
    assert values["opening"] == pytest.approx(0.7, rel=1e-3)


def test_sensors_take_over_the_inputs_they_measure():
    metering, state, inputs, values = rig()
    values |= {"supply": 52e5, "injected": 7.0, "speed": 90.0, "opening": 0.6, "cold": 280.0}
    values["taken"] *= 1.1
    metering.drive(inputs, values, state.gas, state)
    assert (inputs.pressure[0], inputs.temperature[0]) == (52e5, 280)
    assert inputs.offtake[3:] == pytest.approx([-7, 77])
    assert inputs.setting[[1, 3]] == pytest.approx([90, 0.6])
    metering.drive(inputs, {"speed": 3.0, "block": 0.01}, state.gas, state)
    assert inputs.active.tolist() == [False, False, True, True]
    assert (inputs.setting[1], inputs.pressure[0]) == (90, 52e5)


def test_results_add_to_the_rows_on_the_board():
    metering, state, *_ = rig()
    board = Board(state.gas)
    board.row("node", "f")["pressure_sigma_pa"] = 1.0
    publish(metering.site, state, board)
    assert board.results["node"]["f"].keys() > {"pressure_sigma_pa", "pressure_pa"}
    assert board.results["network"]["test"] == pytest.approx(
        {"linepack_kg": state.linepack.sum(), "throughput_kg_s": 70}
    )
