"""Limits and silence on the short path, from batches of readings to the alert book."""

import pytest

from layers.application.alerts.book import AlertBook
from layers.data.journal import Journal
from layers.data.readings import Quality, Reading
from layers.model.runner import ModelRunner
from layers.model.sensor_health import SilenceWatch
from layers.service.paths import open_paths
from tests.model.test_scans import NOW, Feed, site_with
from twin import InputError, load_site
from twin.files.site.writer import dump_site

LIMITS = {"low_low": 1.0, "low": 2.0, "high": 8.0, "high_high": 9.0, "deadband": 0.1}


class Rig:
    """Times are seconds from NOW."""

    def __init__(self, folder, **special):
        self.folder, self.site = folder, site_with("a", "b", **special)
        self.journal = Journal(folder, self.site, to_influx=False)
        self.open()

    def open(self):
        self.book = AlertBook(self.folder, self.site)
        self.short, _ = open_paths(self.site, self.journal, self.folder, self.book)
        self.short.catch_up()

    def send(self, rows, arrives=None, quality=Quality.GOOD):
        """`rows` are (time, values), all in one batch."""
        readings = [
            Reading(name, round((NOW + time) * 1e9), value, quality)
            for time, values in rows
            for name, value in values.items()
        ]
        arrives = rows[-1][0] if arrives is None else arrives
        self.journal.append(readings, (), round((NOW + arrives) * 1e9))
        self.short.catch_up()

    def each_second(self, start, name, values):
        for time, value in enumerate(values, start):
            self.send([(time, {name: value})])

    @property
    def story(self):
        return [(e["event"], e["alert"]["severity"]) for e in self.book.events(0, 100)]


@pytest.fixture
def rig(tmp_path):
    rigs = []
    yield lambda **special: rigs.append(Rig(tmp_path, **special)) or rigs[0]
    for each in rigs:
        each.book.close()
        each.journal.close()


def test_a_limit_waits_for_no_scan_and_a_graver_one_needs_a_new_acknowledgement(rig):
    rig = rig(a=LIMITS)
    rig.send([(0, {"a": 8.5})])
    [alert] = rig.book.alerts()
    rig.book.act(alert["id"], "acknowledge", "ann")
    rig.each_second(1, "a", [9.5])
    [alert] = rig.book.alerts()
    assert (alert["severity"], alert["state"]) == ("critical", "unacknowledged")
    assert "is high-high" in alert["message"]
    rig.each_second(2, "a", [8.95] * 5 + [5] * 5)
    assert rig.story[2:] == [("updated", "critical"), ("cleared", "critical")]


@pytest.mark.parametrize("on_change", [False, True])
def test_a_rate_limit_goes_by_its_window_and_not_by_a_gap(rig, on_change):
    keys = {"max_fall": 2.0, "rate_window": 10.0, "deadband": 0.1, "interval": 60.0}
    rig = rig(a=keys | {"on_change": on_change})
    rig.each_second(0, "a", [50 - 0.15 * second for second in range(30)])
    rig.each_second(600, "a", [40, 41, 45])
    assert rig.story == []
    rig.each_second(620, "a", [45, 44, 42.5])
    [alert] = rig.book.alerts()
    assert alert["evidence"]["crossed"] == ["max_fall"]
    assert alert["evidence"]["change"] == pytest.approx(-2.5)
    rig.each_second(623, "b" if on_change else "a", [42.5] * 20)
    assert rig.story == [("raised", "warning"), ("cleared", "warning")]


@pytest.mark.parametrize("order", ["backlog first", "live first", "as history"])
def test_a_returning_gateways_backlog_is_judged_and_marked_late(rig, order):
    rig = rig(a=LIMITS)
    rig.send([(0, {"a": 5, "b": 5})])
    rig.send([(600, {"b": 5} | ({"a": 5} if order == "live first" else {}))])
    backlog = [(time, {"a": {100: 8.9, 101: 8.2}.get(time, 5)}) for time in range(95, 105)]
    rig.send(backlog, 601, Quality.HISTORICAL if order == "as history" else Quality.GOOD)
    rig.each_second(601, "a", [5] * 6)
    [alert] = rig.book.alerts()
    assert rig.story == [("raised", "warning"), ("cleared", "warning")]
    assert (alert["evidence"]["late"], alert["evidence"]["time"]) == (True, NOW + 100)
    assert "came late" in alert["message"]


def test_a_backlog_does_not_clear_what_holds_now(rig):
    rig = rig(a=LIMITS)
    rig.send([(600, {"a": 8.5})])
    rig.send([(time, {"a": 5}) for time in range(100)], 601)
    rig.each_second(602, "b", [5] * 9)
    assert rig.story == [("raised", "warning")]
    assert "late" not in rig.book.alerts()[0]["evidence"]


@pytest.mark.parametrize("ahead", [100, 3600])
def test_a_gateways_wrong_clock_blinds_no_limit(rig, ahead):
    rig = rig(a=LIMITS)
    rig.send([(0, {"a": 5, "b": 5})])
    rig.send([(ahead, {"a": 8.5})], 1, Quality.FUTURE if ahead > 300 else Quality.GOOD)
    rig.each_second(2, "a", [5] * 5 + [1.5])
    assert [event for event, _ in rig.story] == ["raised", "cleared", "raised"]


@pytest.mark.parametrize("checkpointed", [False, True])
def test_a_crash_repeats_no_event(rig, checkpointed):
    rig = rig(a=LIMITS)
    rig.each_second(0, "a", [5, 8.5])
    if checkpointed:
        rig.short.checkpoint()
    rig.each_second(2, "a", [5] * 5 + [8.5] + [5] * 5)
    before = rig.story
    rig.open()
    assert rig.story == before
    rig.each_second(13, "a", [8.5])
    assert [event for event, _ in rig.story] == ["raised", "cleared"] * 2 + ["raised"]


def test_the_sensors_of_one_place_fall_silent_as_one_fault():
    site = site_with("a", "b", "c")
    feed, watch = Feed(site), SilenceWatch(site, NOW)
    for time in range(30):
        feed.send(time, a=1, **({"b": 2, "c": 3} if time < 5 else {}))
        found = watch.findings(feed.assembler.channels, NOW + time)
    assert [(f.asset, f.explains) for f in found] == [("b", (("sensor_fault", "c"),)), ("c", ())]


def test_limits_are_read_in_order_and_written_back(tmp_path):
    path = tmp_path / "site.toml"
    text = dump_site(load_site("lab-rig")) + (
        '\n[[sensor]]\nid = "x"\nmeasures = "pressure"\nunit = "barg"\nat = "%s"\n'
        'high = "5 barg"\nmax_fall = "2 psi"\nrate_window = "30 s"\nhigh_high = "%s barg"\n'
    )
    node = load_site("lab-rig").nodes[0].id
    path.write_text(text % (node, 6))
    site = load_site(path)
    assert site.sensor_by_id["x"].max_fall == pytest.approx(13_789.5, abs=0.1)
    path.write_text(dump_site(site))
    assert load_site(path).sensors == site.sensors
    path.write_text(text % (node, 4))
    with pytest.raises(InputError, match="high must be below high_high"):
        load_site(path)


@pytest.mark.parametrize(
    ("wrong_for", "outcome"), [(10, "go on from"), (100, "go on from"), (5000, "wait")]
)
def test_models_go_back_after_a_fast_clock_unless_waiting_loses_less(tmp_path, wrong_for, outcome):
    site = site_with("a")
    times = [0, 1, 2, 3603, *range(3604, 3604 + wrong_for, 25 if wrong_for > 100 else 45)]
    times.append(times[-1] - 3599)
    with Journal(tmp_path, site, to_influx=False) as journal:
        for time in times:
            journal.append([Reading("a", (NOW + time) * 10**9, 1e5)], (), (NOW + time) * 10**9)
        runner = ModelRunner(site, journal, tmp_path, lambda *scan: None)
        while runner.behind:
            runner.advance(NOW + times[-1] + 5)
    if outcome == "wait":
        assert runner.waiting_until == runner.scan_time == NOW + times[-2]
    else:
        assert runner.scan_time == NOW + times[-1]
        assert "go on from 2027-01-15 08:00:02" in runner.clock_incidents[0]
