import random

import pytest

from layers.data.readings import Batch, Quality, Reading
from layers.model.scans import ScanAssembler
from layers.model.sensor_health import SilenceWatch, bad_sensors
from twin.site import Site
from twin.snapshots import pack, unpack

NOW = 1_800_000_000


def site_with(*names, interval=1.0, **special):
    sensors = [
        {"id": name, "measures": "pressure", "at": "n", "unit": "bara", **special.get(name, {})}
        for name in names
    ]
    return Site(
        name="s",
        scan_interval=interval,
        gas={"model": "air"},
        nodes=[{"id": "n", "pressure": 1e5}],
        links=[],
        sensors=sensors,
    )


class Feed:
    """Sends readings as the data layer would journal them. Times are seconds from NOW."""

    def __init__(self, site):
        self.assembler = ScanAssembler(site)
        self.scans = []

    def send(self, time, arrives=None, quality=Quality.GOOD, **values):
        arrives = time if arrives is None else arrives
        quality = Quality.FUTURE if time > arrives + 300 else quality
        readings = [Reading(k, round((NOW + time) * 1e9), v, quality) for k, v in values.items()]
        self.scans += self.assembler.add(Batch(0, round((NOW + arrives) * 1e9), readings))

    def wait_until(self, time):
        self.scans += self.assembler.due(NOW + time)

    @property
    def seen(self):
        return [(round(scan.time - NOW, 3), dict(scan.values)) for scan in self.scans]


@pytest.fixture
def feed():
    return Feed(site_with("a", "b", "c"))


def test_a_scan_closes_on_its_last_reading(feed):
    feed.send(0.02, a=1, b=2)
    assert feed.seen == []
    feed.send(-0.03, c=3)
    assert feed.seen == [(0.02, {"a": 1, "b": 2, "c": 3})]


def test_a_scan_goes_on_without_a_missing_sensor_after_the_wait(feed):
    for time in range(3):
        feed.send(time, a=1, b=2, c=3)
    feed.send(3, a=1, b=2)
    feed.wait_until(5.9)
    assert len(feed.scans) == 3
    feed.wait_until(6.1)
    assert feed.seen[-1] == (3, {"a": 1, "b": 2})


def test_a_dead_sensor_stops_holding_scans_up(feed):
    feed.send(0, a=1, b=2, c=3)
    for time in range(1, 12):
        feed.send(time, a=1, b=2)
    assert [time for time, _ in feed.seen] == list(range(12))


def test_late_readings_do_not_rewind(feed):
    for time in range(5):
        feed.send(time, a=1, b=2, c=3)
    feed.send(1, arrives=4.2, a=9)
    feed.send(5, a=1, b=2, c=3)
    assert all(values["a"] == 1 for _, values in feed.seen)
    assert feed.assembler.counts["late"] == 1


@pytest.mark.parametrize(
    ("wrong", "ahead"), [("c", 30), ("c", 250), ("c", 3600), ("c", 1e9), ("bc", 3600), ("bc", 1e9)]
)
def test_a_clock_ahead_neither_moves_the_twin_nor_makes_others_late(feed, ahead, wrong):
    for time in range(20):
        feed.send(time + ahead, arrives=time, **dict.fromkeys(wrong, 3))
        feed.send(time, **{name: 1 for name in "abc" if name not in wrong})
    feed.wait_until(23)
    assert [time for time, _ in feed.seen] == list(range(20))
    assert feed.assembler.counts["late"] == 0


def test_a_whole_gateway_that_jumps_ahead_and_back_does_not_blind_the_twin(feed):
    for time in range(10):
        feed.send(time + 3600 * (3 <= time < 6), arrives=time, a=1, b=2, c=3)
    assert [time for time, _ in feed.seen] == [0, 1, 2, 6, 7, 8, 9]


@pytest.mark.parametrize("interval", [1, 60, 600])
def test_a_simulation_at_speed_runs_ahead_of_the_clock(interval):
    feed = Feed(site_with("a", "b", "c", interval=interval))
    for step in range(1000):
        lost = {"c": 3} if step % 7 else {}
        feed.send(step * interval, arrives=step / 100, a=1, b=2, **lost)
    assert len(feed.scans) == 1000


def test_slow_and_on_change_sensors_are_held():
    feed = Feed(site_with("a", "slow", "valve", slow={"interval": 10.0}, valve={"on_change": True}))
    feed.send(0, a=1, slow=2, valve=3)
    for time in range(1, 30):
        feed.send(time, a=1)
    feed.wait_until(40)
    assert feed.scans[9].values == {"a": 1, "slow": 2, "valve": 3}
    assert feed.scans[9].held == {"slow", "valve"}
    assert feed.scans[29].values == {"a": 1, "valve": 3}


def test_an_undeclared_slow_sensor_is_learnt_and_not_called_silent():
    site = site_with("a", "slow")
    feed, watch = Feed(site), SilenceWatch(site, NOW)
    for time in range(400):
        feed.send(time, a=1, **({} if time % 60 else {"slow": 2}))
        assert watch.findings(feed.assembler.channels, NOW + time) == []
    assert all("slow" in values for _, values in feed.seen[60:])


def test_a_second_reading_in_a_closed_slot_gets_a_scan():
    feed = Feed(site_with("a", interval=60))
    feed.send(0, a=1)
    feed.send(10, a=2)
    feed.wait_until(80)
    assert feed.seen == [(0, {"a": 1}), (10, {"a": 2})]


def test_bad_and_retained_readings_stay_out(feed):
    for time in range(4):
        feed.send(time, quality=Quality.BAD, b=None)
        feed.send(time, quality=Quality.RETAINED, c=3)
        feed.send(time, a=1)
    feed.wait_until(10)
    assert [values for _, values in feed.seen] == [{"a": 1}] * 4
    found = bad_sensors(site_with("a", "b", "c"), feed.assembler.channels)
    assert [(finding.kind, finding.asset) for finding in found] == [("sensor_fault", "b")]


def test_silence_of_one_sensor_of_the_site_and_over_a_restart(feed):
    site = site_with("a", "b", "c")
    watch = SilenceWatch(site, NOW)

    def silent(watch, time):
        return [(f.kind, f.asset) for f in watch.findings(feed.assembler.channels, NOW + time)]

    for time in range(40):
        feed.send(time, a=1, b=2, **({"c": 3} if time < 10 else {}))
        assert silent(watch, time) == [("sensor_fault", "c")] * (time > 24)
    both = [("site_silent", "s"), ("sensor_fault", "c")]
    assert silent(watch, 100) == both
    restarted = SilenceWatch(site, NOW + 200, both)
    assert silent(restarted, 201) == both
    feed.send(202, a=1, c=3)
    assert silent(restarted, 202) == []


@pytest.mark.parametrize("seed", range(20))
def test_scans_do_not_depend_on_restarts_or_idle_polls(seed):
    rng = random.Random(seed)
    site = site_with("a", "b", "c", "d", d={"on_change": True})
    straight, broken = Feed(site), Feed(site)
    arrives = 0.0
    for _ in range(400):
        arrives += rng.choice([0.1, 0.3, 0.3, 0.5, 6])
        time = arrives + rng.choice([0, 0, 0, -0.4, -3, -50, 1, 1e6])
        values = {name: rng.random() for name in rng.sample("abcd", rng.randint(1, 4))}
        broken.wait_until(arrives - 0.05)
        if rng.random() < 0.1:
            snapshot = unpack(pack(broken.assembler.snapshot()))
            broken.assembler = ScanAssembler(site)
            broken.assembler.restore(snapshot)
        straight.send(time, arrives, **values)
        broken.send(time, arrives, **values)
    assert straight.scans == broken.scans
    times = [scan.time for scan in straight.scans]
    assert len(times) > 50
    assert times == sorted(set(times))


def test_one_sensor_of_many_may_run_ahead_of_the_clock(feed):
    for step in range(1000):
        feed.send(step, arrives=step / 1000, a=1)
    assert len(feed.scans) == 1000


def test_bad_values_stay_out_of_a_simulation_that_runs_ahead(feed):
    for step in range(400):
        feed.send(step, arrives=step / 100, a=1, b=-9999 if step > 390 else 2, c=3)
    assert feed.scans[-1].values == {"a": 1, "c": 3}
    [found] = bad_sensors(site_with("a", "b", "c"), feed.assembler.channels)
    assert (found.asset, found.evidence["cause"]) == ("b", "impossible")


@pytest.mark.parametrize("ahead", [240, 3600])
def test_a_first_message_far_ahead_does_not_make_the_rest_late(feed, ahead):
    feed.send(ahead, arrives=0, a=9, b=9, c=9)
    for time in range(10, 20):
        feed.send(time, a=1, b=2, c=3)
    assert feed.assembler.counts["late"] == 0
    assert [time for time, _ in feed.seen] == list(range(10, 20))


def test_a_first_message_in_the_future_is_refused_however_long_the_interval():
    feed = Feed(site_with("a", interval=43_200))
    feed.send(3600, arrives=0, a=9)
    feed.send(10, a=1)
    assert feed.seen == [(10, {"a": 1})]


@pytest.mark.parametrize("wrong", ["a", "ab"])
@pytest.mark.parametrize("ahead", [10, 60])
def test_clocks_that_stay_ahead_never_make_the_right_one_late(feed, wrong, ahead):
    for time in range(100):
        feed.send(time + ahead * (time > 4), arrives=time, **dict.fromkeys(wrong, 1))
        feed.send(time, arrives=time + 0.1, **{name: 3 for name in "abc" if name not in wrong})
    assert [time for time, values in feed.seen if "c" in values] == list(range(100))


def test_sensors_on_their_own_topics_share_scans_that_are_far_apart(feed):
    times = [-9000, -8400, -7800, -7500, -6000, -5990]
    for step, time in enumerate(times):
        for name in "abc":
            feed.send(time, arrives=step, **{name: step})
    assert feed.seen == [(time, dict.fromkeys("abc", step)) for step, time in enumerate(times)]


@pytest.mark.parametrize("lag", [0.7, 2.5, 3.7, 4.7, 6.7, 30])
def test_a_lagging_sensor_is_either_used_or_reported(feed, lag):
    watch = SilenceWatch(site_with("a", "b", "c"), NOW)
    for time in range(40):
        feed.send(time, a=1, b=2)
        feed.send(time - lag, arrives=time + 0.1, c=3)
        found = watch.findings(feed.assembler.channels, NOW + time + 0.5)
    used = all("c" in scan.values for scan in feed.scans[-10:])
    assert [finding.asset for finding in found] == ([] if used else ["c"])


def test_a_dead_fast_sensor_does_not_make_a_slow_site_silent():
    site = site_with("fast", "absent", "slow", slow={"interval": 600.0})
    feed, watch = Feed(site), SilenceWatch(site, NOW)
    for time in range(3000):
        if time < 10:
            feed.send(time, fast=1)
        if time % 600 == 0:
            feed.send(time, slow=2)
        feed.wait_until(time)
        found = watch.findings(feed.assembler.channels, NOW + time)
        if time > 1200:
            assert [finding.asset for finding in found] == ["fast", "absent"]


def test_silence_names_the_twins_own_problem(feed):
    watch = SilenceWatch(site_with("a", "b", "c"), NOW)
    [found] = watch.findings(feed.assembler.channels, NOW + 200, ["the disk is full"])
    assert "the disk is full" in found.message
    assert "sent nothing" not in found.message
