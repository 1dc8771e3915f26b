import numpy as np
import pytest

from tests.black_powder.rig import PUBLISHED, TRUNK, looped_site, with_dust
from twin.black_powder.exact import by_highs
from twin.black_powder.inversion import Inversion
from twin.black_powder.steady import SteadyDust, find_sources
from twin.errors import InputError

TRUTH = PUBLISHED * 1e-6


def readings(site=TRUNK, sources=TRUTH, leave_out=()):
    dust = SteadyDust.of(site)
    pairs = zip(dust.grid.sensors, dust.gains @ sources, strict=True)
    return {sensor.id: value for sensor, value in pairs if sensor.id not in leave_out}


def values(report):
    return np.array([estimate.value for estimate in report.sources.values()], dtype=float)


@pytest.mark.parametrize("scale", [1.0, 1e-6, 1e-15])
def test_the_published_sources_come_back_at_any_scale(scale):
    report = find_sources(TRUNK, readings(sources=PUBLISHED * scale))
    assert values(report) / scale == pytest.approx(PUBLISHED, rel=1e-8)
    first = report.sources["S1"]
    assert 0.7 < first.low / first.value < 0.9 and 1.1 < first.high / first.value < 1.4
    assert not (report.groups or report.missing or report.unexplained)


@pytest.mark.parametrize("k", [3, 5])
def test_one_high_reading_moves_its_source_up_and_the_next_down(k):
    given = readings()
    given[f"M{k}"] *= 1.05
    change = values(find_sources(TRUNK, given)) / TRUTH - 1
    assert change[k - 1] > 0.05 and change[k] < -0.01
    assert np.delete(change, [k - 1, k]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("k", range(1, 8))
def test_a_missing_sensor_merges_two_sources_and_leaves_the_rest(k):
    report = find_sources(TRUNK, readings(leave_out=[f"M{k}"]))
    pair = [k - 1, k]
    assert [group.sources for group in report.groups] == [(f"S{k}", f"S{k + 1}")]
    assert np.delete(values(report), pair) == pytest.approx(np.delete(TRUTH, pair), rel=1e-8)
    for index in pair:
        estimate = report.sources[f"S{index + 1}"]
        assert estimate.value is None and estimate.low == 0 and estimate.high > TRUTH[index]
    gains = SteadyDust.of(TRUNK).gains
    together = gains[k, pair] @ TRUTH[pair] / gains[k, k]
    assert report.groups[0].total.value == pytest.approx(together)
    assert report.advice.separates == report.groups[0].sources


def test_a_source_that_no_sensor_sees_has_no_upper_bound():
    report = find_sources(TRUNK, readings(leave_out=["M8"]))
    assert (report.sources["S8"].value, report.sources["S8"].high) == (None, None)
    assert report.advice.node == "M8"
    assert np.isnan(values(find_sources(TRUNK, {}))).all()


def test_zero_is_a_reading():
    sources = TRUTH * (np.arange(8) > 1)
    report = find_sources(TRUNK, readings(sources=sources))
    assert values(report) == pytest.approx(sources, abs=1e-15)
    assert report.sources["S1"].high > 0
    assert not values(find_sources(TRUNK, dict.fromkeys(readings(), 0.0))).any()


def test_readings_that_no_sources_explain_are_named():
    report = find_sources(TRUNK, readings() | {"M4": 0.0})
    assert report.unexplained
    assert all(0 <= e.low <= e.value <= e.high for e in report.sources.values())


def test_several_sizes_and_spare_sensors_on_a_loop():
    sizes = [{"diameter": 1e-7, "share": 0.5}, {"diameter": 4e-7, "share": 0.5}]
    site, sources = looped_site(sizes=sizes), np.array([3e-6, 1e-6, 7e-6])
    assert values(find_sources(site, readings(site, sources))) == pytest.approx(sources, rel=1e-8)
    trunk = with_dust(TRUNK, sizes=sizes)
    report = find_sources(trunk, readings(trunk, leave_out=["M3"]))
    assert [group.sources for group in report.groups] == [("S3", "S4")]
    for estimate, true in zip(report.sources.values(), TRUTH, strict=True):
        assert estimate.low <= true <= estimate.high


@pytest.mark.parametrize("shape", [(8, 8), (12, 5), (4, 9), (30, 30), (1, 1)])
def test_the_exact_fit_reaches_the_minimum_that_highs_finds(shape):
    rng = np.random.default_rng(1)
    for trial in range(20):
        gains = rng.random(shape) * (rng.random(shape) < 0.6)
        if trial % 3 == 0:
            gains[-1], gains[:, -1] = gains[0], 2 * gains[:, 0]
        given = rng.random(shape[0]) * (rng.random(shape[0]) < 0.9)
        sigma = rng.uniform(0.01, 1, shape[0])
        found = Inversion(gains).fit(given, sigma), by_highs(gains, given, 1 / sigma)
        ours, theirs = (np.abs(gains @ sources - given) @ (1 / sigma) for sources in found)
        assert found[0].min() >= 0
        assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-7)


def test_the_swarm_comes_near_the_exact_answer():
    error = np.abs(values(find_sources(TRUNK, readings(), "swarm")) - TRUTH).max()
    assert 1e-12 < error < 0.5e-6


def test_intervals_hold_the_truth_nine_times_in_ten():
    rng, held = np.random.default_rng(3), []
    for _ in range(60):
        factors = np.exp(0.1 * (rng.normal() + rng.normal(size=15)) / np.sqrt(2))
        plant = with_dust(
            TRUNK, deposition_factor=dict(zip(TRUNK.link_index, factors, strict=True))
        )
        noisy = {name: value * rng.normal(1, 0.05) for name, value in readings(plant).items()}
        estimates = find_sources(TRUNK, noisy).sources.values()
        held += [e.low <= true <= e.high for e, true in zip(estimates, TRUTH, strict=True)]
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("bad", [{"M1": float("nan")}, {"M1": -1.0}, {"PT-S1": 1.0}])
def test_a_callers_bad_reading_is_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        find_sources(TRUNK, bad)
