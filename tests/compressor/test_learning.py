"""The learner, the learnt map and those that use it, and what format 1 had learnt."""

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.compressor_rig import DAY, HOUR, START, Follower, Rig, rig_site
from twin import Hydraulics, Scan, Twin, load_site, read_scans
from twin.compressor.dispatch.advice import advise, parallel_groups
from twin.compressor.hybrid import kernels
from twin.compressor.hybrid.learnt_map import from_fields
from twin.gas import make_gas
from twin.hydraulics.compression import compress
from twin.hydraulics.machine_map import fit_map
from twin.snapshots import pack, unpack

SITE = rig_site(1800)
CURVES, GAS = fit_map(SITE.links[0].curves), make_gas(SITE.gas)
SPEED = 90.0
STORED = Path(__file__).parents[1] / "release" / "stored-1"


def flow_at(place):
    return place * CURVES.middle_flow * SPEED / CURVES.rated_speed


def true_head(place):
    """A tenth under its curves, steeper, and bent."""
    return CURVES.head(flow_at(place), SPEED) * (0.9 - 0.25 * (place - 1) - 0.8 * (place - 1) ** 2)


def scans_at(places, first=0, noise=1.0):
    rng = np.random.default_rng(first)
    for number, place in enumerate(places, first):
        flow = flow_at(place)
        p2, t2 = compress(GAS, 60e5, 288.0, true_head(place), CURVES.efficiency(flow, SPEED))
        truth = 60e5, 288.0, p2, t2, flow * GAS.density(60e5, 288.0), SPEED
        values = {
            sensor.id: value + noise * rng.normal() * sensor.noise(value)
            for sensor, value in zip(SITE.sensors, truth, strict=True)
        }
        yield Scan(START + 1800 * number, values)


SWINGS = 1 + 0.2 * np.sin(np.arange(144) / 6)


@pytest.fixture(scope="module")
def learnt():
    follower = Follower(SITE)
    return follower, follower.run(scans_at(SWINGS))[-1]["C"]


def misses(curves, places=(0.82, 1.0, 1.18)):
    return [curves.head(flow_at(place), SPEED) / true_head(place) - 1 for place in places]


def test_the_gradient_matches_finite_differences():
    rng, size = np.random.default_rng(1), (2 + 2) * 4 + 1 + 2 * 3
    state, (anchor, inputs, centre) = rng.normal(size=size), rng.normal(size=(3, 3))

    def output(state, gradient):
        return kernels.back_propagate(state, anchor, inputs, centre, 2, 4, gradient)

    gradient = np.empty(size)
    base = output(state, gradient)
    nudged = [(output(state + step, np.empty(size)) - base) / 1e-7 for step in 1e-7 * np.eye(size)]
    assert gradient == pytest.approx(nudged, abs=1e-5)


def test_the_shape_and_the_reach_are_learnt(learnt):
    _, row = learnt
    assert misses(from_fields(row, CURVES)) == pytest.approx([0, 0, 0], abs=0.015)
    reach = [row[f"reach_{end}_m3_s"] / CURVES.middle_flow for end in ("low", "high")]
    assert reach == pytest.approx([0.8, 1.2], abs=0.02)


def test_a_long_stay_at_one_duty_neither_flattens_the_map_nor_forgets_the_rest(learnt):
    follower = Follower(SITE)
    follower.model.restore(unpack(pack(learnt[0].model.snapshot())))
    row = follower.run(scans_at([1.1] * 400, first=len(SWINGS)))[-1]["C"]
    assert misses(from_fields(row, CURVES)) == pytest.approx([0, 0, 0], abs=0.02)


def test_the_solver_and_the_advice_work_on_the_learnt_map(learnt):
    follower, row = learnt
    hydraulics = Hydraulics(SITE).use_maps(follower.board.maps)
    inputs = hydraulics.inputs()
    inputs.head_scale[0], inputs.setting[0] = follower.board.head_scale["C"], SPEED
    inputs.temperature[:] = 288.0
    for truth in (scan.values for scan in scans_at([0.92, 1.18], noise=0)):
        inputs.offtake[1] = truth["flow"]
        assert hydraulics.steady(inputs).pressure[1] == pytest.approx(truth["p2"], abs=0.15e5)
        duty = {name: truth[name] for name in ("flow", "p1", "t1", "p2")}
        advice = advise(SITE, parallel_groups(SITE)[0], {"C": row}, duty)
        assert advice["advised"]["machines"]["C"]["speed_rpm"] == pytest.approx(5400, rel=0.005)


def test_the_look_ahead_of_a_restored_twin_runs_on_the_learnt_map():
    twin = Twin(SITE)
    for scan in scans_at(SWINGS[:60]):
        twin.step(scan)
    restored = Twin(SITE)
    restored.restore(unpack(pack(twin.snapshot())))
    for each in (twin, restored):
        maps = each._board.network.hydraulics.maps
        assert maps["C"].head_coefficients != CURVES.head_coefficients
    ahead = restored.look_ahead(horizon=HOUR)
    restored._board.network.hydraulics.use_maps({})
    assert ahead == twin.look_ahead(horizon=HOUR) != restored.look_ahead(horizon=HOUR)


def test_a_machine_without_curves_learns_its_map_and_keeps_advice_within_its_reach():
    site = rig_site(1800, curves=(), speed=None, ratio=1.15)
    follower, scans = Follower(site), list(scans_at(SWINGS))
    # It is first seen warming up, far from where it will work.
    warming = scans[0].values | {"speed": 40.0, "flow": 30.0, "p2": 63.5e5}
    follower.run([Scan(START - 1800, warming), *scans[:-24]])
    for scan in scans[-24:]:
        row = follower.step(
            Scan(scan.time, {k: scan.values[k] for k in ("p1", "t1", "flow", "speed")})
        )["C"]
        assert row["discharge_pa"] == pytest.approx(scan.values["p2"], abs=0.5e5)
    assert misses(from_fields(row, None)) == pytest.approx([0, 0, 0], abs=0.03)
    assert not follower.raised and not row.keys() & {"surge_margin", "physics_pa", "head_scale"}
    group = parallel_groups(site, (), {"C": row})[0]
    beyond = advise(site, group, {"C": row}, {"flow": 2 * row["flow_kg_s"]})
    assert (
        not beyond["feasible"]
        and "learnt range" in beyond["present"]["machines"]["C"]["limits_broken"]
    )


def test_a_discharge_held_from_downstream_is_known_better_than_the_map_can_tell():
    follower, errors = Follower(SITE), []
    for number, scan in enumerate(scans_at([1.0] * 144)):
        # The meter wanders by 5 %, and the line does not care.
        values = scan.values | {"flow": scan.values["flow"] * (1 + 0.05 * np.sin(number * 2.4))}
        blind = {"p2": values.pop("p2"), "t2": values.pop("t2")}
        row = follower.step(Scan(scan.time, values if number >= 96 else values | blind))["C"]
        errors.append(abs(row["hybrid_pa"] - blind["p2"]))
    assert np.mean(errors[96:]) < 0.08e5


def test_a_step_of_the_discharge_is_followed_within_a_few_scans():
    follower, errors = Follower(SITE), []
    for number, scan in enumerate(scans_at([1.0] * 110, noise=0.1)):
        p2 = scan.values["p2"] + 1e5 * (number >= 100)
        row = follower.step(Scan(START + 450 * number, scan.values | {"p2": p2}))["C"]
        errors.append(abs(row["hybrid_pa"] - p2))
    assert np.mean(errors[104:]) < 0.1e5


def test_blind_the_interval_holds_about_nine_in_ten():
    held = []
    for seed in range(2):
        follower = Follower(SITE)
        for scan in Rig(SITE, seed, misfit=0.1).scans(10 * DAY):
            blind = (scan.time - START) // DAY in (5, 7, 9)
            values = {k: v for k, v in scan.values.items() if not (blind and k in ("p2", "t2"))}
            row = follower.step(Scan(scan.time, values))["C"]
            held += [row["low_pa"] <= scan.values["p2"] <= row["high_pa"]] * blind
    assert 0.85 <= np.mean(held) <= 0.97


@pytest.mark.parametrize("source", ["weights", "checkpoint"])
def test_what_the_first_release_learnt_predicts_without_a_discharge_reading(source):
    site, home = load_site(STORED / "site.toml"), STORED / "data" / "kept"
    follower = Follower(site)
    if source == "weights":
        follower.model = type(follower.model)(site, home / "models")
    else:
        stored = unpack((home / "checkpoint.zip").read_bytes())
        follower.model.restore(stored["twin"]["models"]["compressors"])
    errors = []
    for scan in read_scans(STORED / "following.csv", site):
        row = follower.step(Scan(scan.time, {k: v for k, v in scan.values.items() if k != "PT-2"}))
        errors.append(
            [row["C1"][name] - scan.values["PT-2"] for name in ("discharge_pa", "physics_pa")]
        )
    soft, physics = np.abs(errors).mean(0)
    assert soft < physics / 4
    then = json.loads((STORED / "expected.json").read_text())["state"]["results"]["compressor"]
    assert row["C1"]["head_scale"] == pytest.approx(then["C1"]["head_scale"], abs=0.005)
