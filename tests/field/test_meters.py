import csv
import math

import numpy as np
import pytest
from pyarrow import parquet

from device_sim.plant import Plant
from device_sim.realism import Realism
from layers.data.payloads.decoding import Decoder
from twin.errors import InputError
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.meters import FlowComputer
from twin.meters.orifice import orifice_flow
from twin.meters.totaliser import Totaliser
from twin.model import Board
from twin.site.gas import GasSpec
from twin.site.sensors import Orifice

SITE = """
format = 1
name = "meters"
scan_interval = "30 s"
node = [{ id = "A", pressure = "60 barg" }, { id = "B" }, { id = "C", offtake = "20 kg/s" }]
valve = [{ id = "V", from = "B", to = "C" }]
sensor = [
  { id = "PT", measures = "pressure", at = "C", unit = "barg" },
  { id = "ZSO", measures = "status", at = "V" },
  { id = "ZSC", measures = "status", at = "V", tag = "closed", scale = -1, offset = 1 },
  { id = "FQ", measures = "total", at = "C", unit = "Dth" },
  { id = "DP", measures = "differential_pressure", at = "C", unit = "inH2O", orifice = ORIFICE },
]
[gas]
composition = { methane = 95, ethane = 5 }
[[pipe]]
id = "P"
from = "A"
to = "B"
length = "10 km"
diameter = "NPS 12"
wall = "0.375 in"
roughness = "0.01 mm"
""".replace("ORIFICE", '{ bore = "6 in", diameter = "12 in" }')


def means(totals, poll=10):
    totaliser, found = Totaliser(), {}
    for number, total in enumerate(totals):
        if total is not None:
            totaliser.take(number * poll, float(total))
        if totaliser.mean:
            found[totaliser.mean.end] = totaliser.mean.rate
    return list(found.values())


TIMES = np.arange(0, 4 * 86_400, 10)
WHOLE = np.floor(0.347 * TIMES)


@pytest.mark.parametrize(
    "totals",
    [
        WHOLE,
        (WHOLE + 9000) % 10_000,
        np.floor(0.347 * (TIMES % 86_400)),
        100 * np.floor(0.00347 * TIMES),
        0.347 * (TIMES - TIMES % 3600),
        np.float32(5e6 + 0.347 * TIMES),
        np.where(TIMES % 7000 == 5000, -9999, WHOLE),
        [None if 80_000 < t < 170_000 else 0.347 * (t % 86_400) for t in TIMES],
    ],
    ids=["plain", "rollover", "daily reset", "coarse", "hourly", "float32", "fault code", "outage"],
)
def test_a_total_gives_its_flow(totals):
    rates = means(totals)
    assert len(rates) > 80
    assert rates == pytest.approx([0.347] * len(rates), rel=0.01)


def test_a_total_that_stands_is_no_flow_until_it_moves_again():
    flow = np.where((TIMES > 3000) & (TIMES < 9000), 0, 2.0371)[:1500]
    rates = means(np.round(np.cumsum(flow) * 10, 2))
    assert {round(rate, 2) for rate in rates} == {0, 2.04}
    assert rates[-1] > 0


def test_the_simulators_meters_read_back_as_its_flow(load):
    site = load(SITE)
    plant = Plant(site, realism=Realism(noise=0, missing=0, demand_swing=0))
    computer, board = FlowComputer(site), Board(plant.gas)
    scans = [computer.convert(scan, board) for scan in plant.scans(900)]
    assert scans[-1].values["DP"] == pytest.approx(20, rel=1e-4)
    assert scans[-1].values["FQ"] / plant.gas.higher_heating_value == pytest.approx(20, rel=1e-3)
    assert sum("FQ" in scan.values and "FQ" not in scan.held for scan in scans) < 5
    assert scans[-1].times["FQ"] < scans[-1].time - 100


def test_a_real_orifice_agrees_with_the_flow_of_its_record(reference):
    folder = reference("compressor-p75")
    record = parquet.read_table(folder / "original.parquet").to_pylist()
    with (folder / "history.csv").open() as file:
        rows = list(csv.DictReader(file))
    plate, ratios = Orifice(bore=0.263, diameter=0.438, taps="corner", static_tap="downstream"), []
    for raw, row in list(zip(record, rows, strict=True))[::200]:
        if row["flow"] and float(row["flow"]) > 20:
            shares = {key[2:]: float(cell) for key, cell in row.items() if key.startswith("x_")}
            gas = make_gas(GasSpec(composition={"methane": 100})).with_composition(shares)
            flow = orifice_flow(
                plate, raw["delta_p"] * 9.80665, gas, raw["ps"] * 1e5, raw["Ts"] + 273.15
            )
            ratios.append(flow / float(row["flow"]))
    assert len(ratios) > 10
    assert ratios == pytest.approx([1] * len(ratios), abs=0.002)


@pytest.mark.parametrize(
    ("values", "was", "now", "moving"),
    [
        ({"ZSO": 0}, True, False, []),
        ({"ZSO": 1, "ZSC": 1}, False, True, []),
        ({"ZSO": 0.5}, True, True, [1]),
        ({"ZSO": 0, "ZSC": 1}, False, False, [1]),
        ({}, False, False, []),
    ],
)
def test_a_status_sets_its_valve(load, values, was, now, moving):
    site = load(SITE)
    metering, inputs = Metering(site), Hydraulics(site).inputs()
    inputs.active[1] = was
    metering.drive(inputs, values, make_gas(site.gas))
    assert (inputs.active[1], metering.moving(values)) == (now, moving)


@pytest.mark.parametrize(
    ("payload", "status"),
    [
        ("OPEN", 1),
        ('"Closed"', 0),
        ("in transit", 0.5),
        ("true", 1),
        ("0", 0),
        ('{"value": false}', 0),
        ('{"value": "TRAVEL"}', 0.5),
        ("3", None),
    ],
)
def test_a_status_arrives_as_a_word_a_flag_or_a_number(load, payload, status):
    decoder = Decoder(load(SITE))
    (reading,), _ = decoder.decode("twin/meters/sensors/ZSO", payload.encode(), 10**18, False)
    assert (reading.value if reading.quality.name == "GOOD" else None) == status


def test_a_pipe_is_given_by_its_nominal_size(load):
    def bore(size):
        return load(SITE.replace('diameter = "NPS 12"', size)).links[0].diameter / 0.0254

    assert math.isclose(bore('diameter = "NPS 12"'), 12)
    assert math.isclose(bore('outer_diameter = "DN 600"'), 23.25)
    assert math.isclose(bore('outer_diameter = "30 in"'), 29.25)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("NPS 12", "NPS 13", "not a standard size"),
        ('wall = "0.375 in"', "", "the bore needs a wall"),
        ('diameter = "NPS 12"', "", "diameter: is missing"),
        ('"NPS 12"', '"12 in"\nouter_diameter = "14 in"', "give two of the three"),
        ('"6 in"', '"11 in"', "ISO 5167 holds"),
        ('"status", at = "V" ', '"status", at = "P"', "measured at a valve or compressor"),
        ("roughness", 'profile = [["0 km", "90 m"]]\nroughness', "line 23.*elevation of node 'A'"),
        ("roughness", 'profile = [["11 km", "9 m"]]\nroughness', "past the end"),
    ],
)
def test_faults_are_named(load, old, new, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(SITE.replace(old, new))
    assert len(error.value.problems) == 1
