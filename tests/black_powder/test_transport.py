import csv
import dataclasses

import numpy as np
import pytest

from device_sim.dust import DustPlant
from tests.black_powder.rig import TRUNK, looped_site, small_site, steady_state, with_dust
from twin.black_powder.deposition import Suspension, wall_velocity
from twin.black_powder.steady import SteadyDust
from twin.black_powder.tracers import Tracers
from twin.black_powder.transport import Grid, Transport
from twin.gas import make_gas
from twin.site.black_powder import BlackPowder, check

MIXED = [{"diameter": 1e-7, "share": 0.6}, {"diameter": 5e-7, "share": 0.4}]


def flows_of(site, cells=1):
    grid = Grid(site, cells)
    return grid, grid.piping.flows(steady_state(site), make_gas(site.gas))


def one_pipe(first="A", last="B", **dust):
    return small_site({"A": None, "B": 40.0}, [("P", first, last, 10)], ["P"], ["B"], **dust)


@pytest.mark.parametrize("cells", [1, 4, 32])
@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_a_pipe_attenuates_by_the_closed_form_on_any_grid_and_either_way(cells, ends):
    grid, flows = flows_of(one_pipe(*ends), cells)
    travel = flows.gas_mass[0] / 40.0
    expansion = flows.node_density[1] / flows.node_density[0]
    expected = np.exp(-flows.settling_rate[0, 0] * travel) * expansion
    assert 0.05 < expected < 0.9
    assert SteadyDust(grid, flows).gains[0, 0] == pytest.approx(expected, rel=1e-10)


def test_the_settling_rate_matches_a_calculation_by_hand():
    site = one_pipe()
    pipe = site.links[0].model_copy(update={"roughness": None, "friction_factor": 0.012})
    site = site.replace(links=[pipe], gas=dict(site.gas) | {"viscosity": 1.1e-5})
    _, flows = flows_of(site)
    density = flows.node_density.mean()
    shear = 40 / (density * np.pi * 0.09) * (0.012 / 8) ** 0.5
    slip, nu = 1.035, 1.1e-5 / density
    brownian = 1.380649e-23 * 288.15 * slip / (3 * np.pi * 1.1e-5 * 1e-7)
    tau = slip * 5150 * 1e-14 / (18 * 1.1e-5)
    wood = 0.057 * (nu / brownian) ** (-2 / 3) + 4.5e-4 * (tau * shear**2 / nu) ** 2
    expected = 4 * (wood * shear + tau * 9.81 / np.pi) / 0.6
    assert flows.settling_rate[0, 0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "site",
    [
        TRUNK,
        with_dust(TRUNK, law="fan_ahmadi", sizes=MIXED),
        looped_site(sizes=MIXED, split={"BC": 0.3, "DE": 2.0}, deposition_factor={"BD": 3.0}),
    ],
    ids=["tree", "fan-ahmadi", "loop"],
)
def test_all_dust_settles_or_is_delivered(site):
    dust = SteadyDust.of(site)
    sources = np.arange(1.0, len(site.sources) + 1)
    field, step = dust.field @ sources, dust.transport
    leaving = step.settling(field).sum() + step.delivered(field).sum()
    assert leaving == pytest.approx((step.unit_sources @ sources).sum(), rel=1e-10)
    assert field.min() >= 0


def test_mass_balances_while_the_flow_stops_and_reverses():
    grid, nominal = flows_of(looped_site(split={"BC": 0.5}), 8)
    mass = nominal.gas_mass[grid.link] * grid.share
    field, balance = np.zeros((1, grid.size, 3)), 0.0
    for share in [1.0] * 5 + [0.0, 1e-9, -0.5, -1.0, -1.0, 0.3]:
        flow = nominal.flow_in * share
        step = Transport(grid, dataclasses.replace(nominal, flow_in=flow, flow_out=flow), 600.0)
        field = step.carry(step.unit_sources, field)
        total = field.sum(axis=2)
        leaving = step.settling(total).sum() + step.delivered(total).sum()
        balance += 600 * (step.unit_sources.sum() - leaving)
        assert total[0, grid.nodes :] @ mass == pytest.approx(balance, rel=1e-9)


def test_a_split_thins_one_branch_and_enriches_the_other():
    even, uneven = (SteadyDust.of(with_dust(TRUNK, split=s)).gains for s in ({}, {"B1": 0.5}))
    enriched = 130.092 / (116.728 + 0.5 * 13.364)
    assert uneven[:2, 0] / even[:2, 0] == pytest.approx([0.5 * enriched, enriched])


def test_the_sensitivity_to_deposition_matches_finite_differences():
    site, sources = looped_site(sizes=MIXED, deposition_uncertainty=1.0), np.array([1.0, 2, 3])
    dust = SteadyDust.of(site)
    analytic = dust.transport.at_sensors(dust.deposition_errors(sources)) * np.sqrt(2)
    for column, pipe in enumerate(site.links):
        moved = SteadyDust.of(with_dust(site, deposition_factor={pipe.id: 1 + 1e-6}))
        numeric = (moved.gains - dust.gains) @ sources / 1e-6
        assert analytic[:, column] == pytest.approx(numeric, rel=1e-4, abs=1e-8)


def test_age_is_the_travel_time_and_spreads_only_where_routes_meet():
    site = looped_site()
    tracers = Tracers(site)
    flows = flows_of(site)[1]
    arrivals = tracers.arrivals(tracers.advance(flows, 60.0, np.zeros((1, 5))))
    ab, bd, bc, dc, _ = flows.gas_mass / np.abs(flows.flow_in)
    assert flows.flow_in[3] < 0
    assert arrivals.age[:2, 0] == pytest.approx([ab, ab + bc])
    assert arrivals.age_spread[:2, 0] == pytest.approx(0, abs=1e-3)
    long = (arrivals.age[2, 0] - ab - bd) / (bc + dc - bd)
    assert 0 < long < 0.5
    assert arrivals.age_spread[2, 0] == pytest.approx((bc + dc - bd) * np.sqrt(long * (1 - long)))


def test_the_simulated_dust_starts_steady_and_takes_its_time_to_arrive():
    site = one_pipe()
    state, gas = steady_state(site), make_gas(site.gas)
    plant = DustPlant(site, rng=np.random.default_rng(0), deposition_error=0.0)
    usual = plant.advance(state, gas, 10.0, {})["D-B"]
    assert usual == pytest.approx(5e-6 * SteadyDust.of(site).gains[0, 0])
    travel = flows_of(site)[1].gas_mass[0] / 40
    seen = [plant.advance(state, gas, travel / 50, {"in-P": 2.0})["D-B"] for _ in range(100)]
    assert np.array(seen)[[24, 47, 99]] / usual == pytest.approx([1, 1.5, 2], abs=0.06)


@pytest.mark.parametrize(
    ("law", "face", "median"),
    [("wood", "floor", 0.76), ("wood", "wall", 0.39), ("fan_ahmadi", "wall", 0.15)],
)
def test_the_laws_score_on_sippolas_steel_duct_as_computed_independently(
    reference, law, face, median
):
    with reference("deposition-sippola/tidy.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["surface"] == "steel"]
    data = {key: np.array([float(row[key]) for row in rows]) for key in list(rows[0])[3:]}
    dust = Suspension(data["d_m"], data["particle_density_kg_m3"], 1.196, 1.83e-5, 295.15, 287.05)
    predicted = wall_velocity(law, dust, data["u_star_m_s"], 0.0)
    predicted += dust.settling_velocity * (face == "floor")
    assert np.median(predicted / data[f"vd_{face}_m_s"]) == pytest.approx(median, abs=0.01)


def test_settings_that_name_no_pipe_or_do_not_add_up_are_refused():
    site = with_dust(TRUNK, split={"B9": 2.0}).replace(sources=[{"id": "X", "at": "S1"}])
    assert [str(problem) for problem in check(site)] == [
        "source X, at: there is no pipe 'S1'",
        "black_powder, split: there is no pipe 'B9'",
    ]
    with pytest.raises(ValueError, match="add up to 60 %"):
        BlackPowder(sizes=MIXED[:1])
