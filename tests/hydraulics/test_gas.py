import numpy as np
import pytest
from pydantic import ValidationError

from tests.hydraulics.networks import NATURAL_GAS, REAL
from twin.gas import make_gas
from twin.site import GasSpec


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
        ({"specific_gravity": 1.5}, 'set model = "ideal"'),
        ({"specific_gravity": 0.58, "heating_value": 45e6}, "no natural gas has both"),
        ({"composition": {"methane": 0.95, "ethane": 0.05}}, "must sum to 100"),
        ({"model": "ideal"}, "give one of"),
        ({"model": "papay", "specific_gravity": 0.6}, "needs pseudocritical_pressure"),
        ({"model": "air", "temperature": 15}, "not within"),
    ],
)
def test_a_bad_gas_table_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        GasSpec(**keys)
