"""Maps and polytropic compression, against exact solutions and an integrated path."""

import pytest
from pydantic import ValidationError
from scipy.integrate import solve_ivp

from twin.files.site_file import load_site
from twin.files.tables.curves import read_curves
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, compression
from twin.hydraulics.machine_map import fit_map
from twin.site.compressor import Compressor, CurvePoint
from twin.site.fields import FileContext
from twin.site.gas import GasSpec

GAS = make_gas(GasSpec(composition={"methane": 92, "ethane": 5, "propane": 2, "nitrogen": 1}))
HEADER = "speed_rpm,flow_m3_h,head_kj_kg,efficiency\n"


def test_ideal_gas_follows_the_textbook():
    gas = make_gas(GasSpec(model="ideal", specific_gravity=0.6))
    kappa = gas.isentropic_exponent(50e5, 290.0)
    sigma = (kappa - 1) / (kappa * 0.8)
    head = gas.gas_constant * 290 * (1.5**sigma - 1) / sigma
    expected = 75e5, 290 * 1.5**sigma
    assert compression.compress(gas, 50e5, 290.0, head, 0.8) == pytest.approx(expected)


@pytest.mark.parametrize(("p1", "ratio", "tolerance"), [(90e5, 1.2, 0.006), (39e5, 2.1, 0.012)])
def test_real_gas_matches_the_integrated_path(p1, ratio, tolerance):
    def slopes(p, state):
        t = float(state[0])
        volume = 1 / GAS.density(p, t)
        return [volume / 0.8 / GAS.heat_capacity(p, t) + GAS.joule_thomson(p, t), volume]

    t2, head = solve_ivp(slopes, (p1, p1 * ratio), [285.0, 0.0], rtol=1e-8).y[:, -1].tolist()
    assert compression.polytropic_head(GAS, p1, 285.0, p1 * ratio, 0.8) == pytest.approx(
        head, tolerance
    )
    assert compression.discharge_temperature(GAS, p1, 285.0, p1 * ratio, 0.8) == pytest.approx(
        t2, abs=0.2
    )


def test_measured_efficiency_inverts_compression():
    p2, t2 = compression.compress(GAS, 40e5, 280.0, 1e5, 0.71)
    assert compression.measured_efficiency(GAS, 40e5, 280.0, p2, t2) == pytest.approx(
        0.71, abs=1e-4
    )
    assert compression.measured_efficiency(GAS, 40e5, 280.0, p2, 279.0) is None


def test_map_recovers_the_fan_law_and_its_edges():
    curves = fit_map(
        tuple(
            CurvePoint(
                100 * r, q * r, r * r * (5e4 + 1e4 * q - 4e3 * q * q), 0.8 - 0.05 * (q - 3) ** 2
            )
            for r in (0.6, 0.8, 1.0)
            for q in (2, 2.5, 3, 3.5, 4)
        )
    )
    assert curves.head_coefficients == pytest.approx((5e4, 1e4, -4e3))
    assert curves.efficiency(2.1, 70) == pytest.approx(0.8)
    assert curves.surge_margin(1.54, 70) == pytest.approx(0.1)
    assert curves.choke_margin(2.1, 70) == pytest.approx(0.25)
    assert curves.speed_for(2.1, curves.head(2.1, 70)) == pytest.approx(70)
    assert curves.covers(2.1, 70)
    assert not any(curves.covers(*point) for point in ((1.2, 70), (3, 70), (1.5, 50), (3.3, 110)))


def from_file(folder, text):
    (folder / "curves.csv").write_text(text)
    table = {"id": "C", "from": "a", "to": "b", "speed": "6000 rpm", "curves": "curves.csv"}
    return Compressor.model_validate(table, context=FileContext(folder, read_curves))


def test_curves_are_read_in_si_with_efficiency_in_per_cent(tmp_path):
    link = from_file(tmp_path, HEADER + "6000,3600,50,78\n6000,5400,46,82\n6000,7200,38,76\n")
    assert link.curves[1] == pytest.approx((100, 1.5, 46e3, 0.82))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("6000,3600,50,0.78\n6000,5400,,0.8\n6000,7200,38,0.7\n", "line 3.*head needs"),
        ("6000,3600,50,0.78\n6000,5400,46,80\n6000,7200,38,0.7\n", "efficiency 80 is above 1"),
        ("6000,3600,50,0.78\n6000,5400,46,0.8\n", "three or more flows"),
        ("6000,3600,30,0.78\n6000,5400,46,0.8\n6000,7200,58,0.7\n", "head must fall"),
    ],
)
def test_bad_curves_are_refused(tmp_path, rows, cause):
    with pytest.raises(ValidationError, match=cause):
        from_file(tmp_path, HEADER + rows)


def test_station_gives_the_published_pressures():
    site = load_site("station")
    hydraulics = Hydraulics(site)
    state = hydraulics.steady(hydraulics.inputs())
    nodes = [site.node_index[name] for name in ("inlet", "filtered", "suction", "discharge")]
    assert state.pressure[nodes] / 1e5 == pytest.approx([91.14, 91.08, 89.88, 104.74], abs=0.02)
