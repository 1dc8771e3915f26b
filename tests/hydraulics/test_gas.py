import numpy as np
import pytest
from pydantic import ValidationError

from tests.hydraulics.networks import NATURAL_GAS, REAL, held, network, pipe
from twin.gas import make_gas
from twin.gas.live import LiveGas
from twin.model import Board
from twin.scan import Scan
from twin.site import GasSpec, Sensor
from twin.snapshots import pack, unpack


def test_table_follows_the_equation_between_its_knots():
    gas, rng = make_gas(REAL), np.random.default_rng(0)
    p, t = rng.uniform(1e4, 25e6, 200), rng.uniform(250, 450, 200)
    exact = [gas.equation(*point) for point in zip(p, t, strict=True)]
    assert gas.z(p, t) == pytest.approx([e.z for e in exact], rel=1e-5)
    assert gas.heat_capacity(p, t) == pytest.approx([e.heat_capacity for e in exact], rel=2e-4)
    assert gas.z(float(p[0]), float(t[0])) == gas.z(p, t)[0]


def test_a_condensing_mixture_gives_finite_properties():
    rich = make_gas(GasSpec(composition={"methane": 80, "propane": 15, "hexane": 5}))
    p, t = np.linspace(0, 1e8, 15)[:, None], np.linspace(100, 400, 10)
    assert np.isfinite(rich.density(p, t)).all()


def test_methane_and_air_have_their_handbook_values():
    methane, air = make_gas(GasSpec(composition={"methane": 100})), make_gas(GasSpec(model="air"))
    assert methane.standard_density == pytest.approx(0.6798, rel=2e-4)
    assert methane.lower_heating_value == pytest.approx(50.03e6, rel=1e-3)
    assert methane.co2_per_kg == pytest.approx(44.01 / 16.043, rel=1e-4)
    assert methane.viscosity(1e5, 293.15) == pytest.approx(1.10e-5, rel=0.03)
    assert air.standard_density == pytest.approx(1.2255, rel=2e-4)
    assert air.viscosity(1e5, 288.15) == pytest.approx(1.789e-5, rel=1e-3)


def test_papay_stays_near_gerg_at_pipeline_pressure():
    real = make_gas(REAL)
    keys = {"pseudocritical_pressure": 46e5, "pseudocritical_temperature": 196.6}
    papay = make_gas(GasSpec(model="papay", composition=NATURAL_GAS, **keys))
    for name, tolerance in (("z", 0.02), ("speed_of_sound", 0.03), ("joule_thomson", 0.15)):
        expected = getattr(real, name)(6e6, 290.0)
        assert getattr(papay, name)(6e6, 290.0) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "needs composition"),
        ({"specific_gravity": 0.6}, 'set model = "ideal"'),
        ({"composition": {"methane": 0.95, "ethane": 0.05}}, "must sum to 100"),
        ({"model": "ideal"}, "give one of"),
        ({"model": "papay", "specific_gravity": 0.6}, "needs pseudocritical_pressure"),
        ({"model": "air", "temperature": 15}, "not within"),
    ],
)
def test_a_bad_gas_table_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        GasSpec(**keys)


def test_live_gas_keeps_the_last_plausible_analysis():
    sensors = [
        Sensor(id=name, measures="composition", component=name, unit="mol%")
        for name in ("methane", "ethane", "hydrogen", "hexane")
    ]
    site = network([pipe("P", "a b")], sensors=sensors, a=held(50))
    model, board = LiveGas(site), Board(make_gas(REAL))
    model.step(Scan(0, {"methane": 0.67, "ethane": 0.05, "hydrogen": 0.25}), board)
    blend = board.gas
    assert blend.molar_mass == pytest.approx(0.0138, rel=0.01)
    for nonsense in (
        {"methane": 0.3},
        {"methane": 0.0, "ethane": 0.72},
        {"hexane": 0.25, "hydrogen": 0},
    ):
        model.step(Scan(1, nonsense), board)
        assert board.gas is blend
    again = LiveGas(site)
    again.restore(unpack(pack(model.snapshot())))
    again.step(Scan(2, {}), board)
    assert board.gas.composition == blend.composition
