import random
from typing import get_args

import numpy as np
import pytest

from layers.application.alerts.life_cycle import TRANSITIONS, State
from layers.application.alerts.records import Event, epoch
from tests.alerts.helpers import T0, Book, finding, make_site
from twin.errors import InputError

HIGH = finding()
BLOCKAGE = finding("blockage", "P1", explains=(("limit", "PT-1"),))


def test_an_alert_is_raised_on_its_first_scan_and_only_once(book):
    book.scan(finding(value=1))
    assert book.story() == [("raised", "PT-1")]
    for value in range(2, 50):
        book.scan(finding(value=value))
    assert book.story() == [("raised", "PT-1")]
    (alert,) = book.alerts()
    assert alert["evidence"] == {"value": 49} and "49" in alert["message"]
    assert epoch(alert["raised_at"]) == T0 + 1
    assert book.events(0, 1)[0]["alert"]["evidence"] == {"value": 1}


def test_an_alert_that_returns_unseen_stays_listed_until_acknowledged(book):
    book.scan(HIGH)
    book.scan(times=3)
    assert book.state_of("PT-1") == "unacknowledged"
    book.scan()
    (alert,) = book.alerts()
    assert (alert["state"], alert["active"]) == ("returned", False)
    assert book.do("acknowledge")["state"] == "normal"
    assert book.alerts() == []
    book.scan(HIGH)
    assert book.alerts()[0]["id"] != alert["id"]


def test_an_acknowledged_alert_goes_when_it_clears(book):
    book.scan(HIGH)
    assert book.do("acknowledge")["acknowledged_by"] == "ann"
    book.do("acknowledge")
    book.scan(times=4)
    assert book.alerts() == []
    assert [(e["event"], e["by"], e["note"]) for e in book.events(0, 9)] == [
        ("raised", None, None),
        ("acknowledged", "ann", "seen"),
        ("cleared", None, None),
    ]


def test_a_flickering_finding_does_not_chatter(book):
    for _ in range(30):
        book.scan(HIGH)
        book.scan(times=3)
    assert book.story() == [("raised", "PT-1")]


def test_the_off_delay_follows_the_scan_interval(tmp_path):
    book = Book(tmp_path, make_site().replace(scan_interval=60.0))
    book.scan(HIGH)
    book.scan(times=180)
    assert book.alerts()[0]["active"]
    book.scan()
    assert not book.alerts()[0]["active"]


def test_the_on_delay_needs_an_unbroken_run(tmp_path):
    book = Book(tmp_path, make_site(on_delay=5.0))
    book.scan(HIGH, times=5)
    book.scan()
    book.scan(HIGH, times=5)
    assert book.alerts() == []
    book.scan(HIGH)
    assert book.story() == [("raised", "PT-1")]


def test_a_worse_severity_asks_for_a_new_acknowledgement_and_a_lesser_one_must_last(book):
    book.scan(HIGH)
    book.do("acknowledge")
    book.scan(finding(severity="critical"))
    (alert,) = book.alerts()
    assert (alert["state"], alert["acknowledged_by"]) == ("unacknowledged", None)
    book.do("acknowledge")
    for _ in range(10):
        book.scan(HIGH, times=2)
        book.scan(finding(severity="critical"))
    assert len(book.story()) == 4
    book.scan(HIGH, times=4)
    (alert,) = book.alerts()
    assert (alert["state"], alert["severity"]) == ("acknowledged", "warning")
    assert alert["peak_severity"] == "critical"


def at(position, half_width, candidates=("P1",)):
    where = {
        "position_m": position,
        "low_m": position - half_width,
        "high_m": position + half_width,
    }
    return finding("leak", "P1", candidates=list(candidates), **where)


@pytest.mark.parametrize(
    ("first", "then", "updates"),
    [
        (finding("leak", "P1", candidates=["P1"]), at(500, 100), 1),
        (at(500, 100), at(560, 90), 0),
        (at(500, 100), at(700, 100), 1),
        (at(500, 100), at(510, 20), 1),
        (at(500, 100, ["P1", "P2"]), at(500, 100, ["P2", "P1"]), 0),
        (at(500, 100, ["P1", "P2"]), at(500, 100), 1),
        (finding(cause="high"), finding(cause="low"), 1),
    ],
)
def test_only_a_material_change_is_an_event(book, first, then, updates):
    book.scan(first)
    book.scan(then, times=20)
    assert [event for event, _ in book.story()] == ["raised"] + ["updated"] * updates


def test_shelving_outlasts_a_return_and_ends_on_time(tmp_path):
    book = Book(tmp_path, make_site(), clock=lambda: 5000.0)
    book.scan(HIGH)
    assert epoch(book.do("shelve", seconds=60)["shelved_until"]) == 5060
    book.scan(times=4)
    book.scan(HIGH)
    book.tick(5059)
    assert book.state_of("PT-1") == "shelved"
    book.tick(5060)
    assert book.state_of("PT-1") == "unacknowledged"
    book.do("shelve", seconds=60)
    book.scan(times=4)
    assert book.do("unshelve")["state"] == "normal"


@pytest.mark.parametrize(
    ("action", "seconds", "words"),
    [
        ("unshelve", 0, "it is unacknowledged"),
        ("shelve", 0, "at most 168 h"),
        ("shelve", float("nan"), "at most 168 h"),
        ("shelve", 1e18, "at most 168 h"),
        ("delete", 0, "not one of"),
    ],
)
def test_a_wrong_action_is_refused_and_changes_nothing(book, action, seconds, words):
    book.scan(HIGH)
    with pytest.raises(InputError, match=words):
        book.do(action, seconds=seconds)
    assert book.story() == [("raised", "PT-1")]


def test_a_root_cause_suppresses_what_it_brings_on_and_they_leave_together(book):
    book.scan(HIGH, BLOCKAGE)
    assert book.story() == [("raised", "P1"), ("suppressed", "PT-1")]
    assert book.alerts()[1]["suppressed_by"] == {"kind": "blockage", "asset": "P1"}
    book.scan(HIGH, times=2)
    book.scan(times=5)
    assert book.story()[2:] == [("cleared", "P1"), ("cleared", "PT-1")]
    assert book.state_of("PT-1") == "normal"


def test_an_alert_that_outlives_its_cause_comes_into_view(book):
    book.scan(HIGH)
    for _ in range(5):
        book.scan(HIGH, BLOCKAGE)
        book.scan(HIGH, finding("blockage", "P1"))
    book.scan(HIGH, times=4)
    mine = [event for event, asset in book.story() if asset == "PT-1"]
    assert mine == ["raised", "suppressed", "unsuppressed"]
    assert book.state_of("PT-1") == "unacknowledged"


def test_a_cause_hides_nothing_more_severe_than_itself(book):
    book.scan(HIGH, BLOCKAGE)
    book.scan(finding(severity="critical"), BLOCKAGE)
    assert book.state_of("PT-1") == "unacknowledged"


def test_of_a_ring_of_causes_one_stays_in_view(book):
    ring = [finding(asset=a, explains=(("limit", b),)) for a, b in ("AB", "BC", "CA")]
    book.scan(*ring)
    assert sorted(book.states()) == ["suppressed", "suppressed", "unacknowledged"]


def test_an_alert_from_both_sources_holds_until_both_let_go(book):
    stuck = finding("sensor_fault", cause="stuck")
    book.scan(stuck)
    book.update("watch", 9e8, [finding("sensor_fault", cause="silent")])
    book.scan(times=10)
    (alert,) = book.alerts()
    assert alert["active"] and alert["evidence"] == {"cause": "silent"}
    book.update("watch", 9e8 + 1, [])
    assert [event for event, _ in book.story()] == ["raised", "updated", "cleared"]


def test_a_test_alert_ends_by_itself_and_can_be_repeated(tmp_path):
    book = Book(tmp_path, make_site(), clock=iter([100.0, 110.0]).__next__)
    assert book.send_test("ann")["id"] != book.send_test("bob")["id"]
    book.tick(169)
    assert len(book.alerts()) == 1
    book.tick(170)
    assert book.alerts() == []
    assert [e["by"] for e in book.events(0, 99) if e["event"] == "raised"] == ["ann", "bob"]


def test_odd_evidence_does_not_cost_the_alert(book):
    book.scan(finding(a=np.float32(1.5), b=float("nan"), c=np.arange(2), d=(1, 2)))
    assert book.alerts()[0]["evidence"] == {"a": 1.5, "b": None, "c": [0, 1], "d": [1, 2]}


def test_a_random_history_keeps_to_the_table_and_takes_every_row_of_it(tmp_path):
    rng = random.Random(1)
    book = Book(tmp_path, make_site(off_delay=1.0), clock=lambda: book.time)
    book.trail._database.execute("PRAGMA synchronous = OFF")
    held = {}
    for _ in range(3000):
        asset, other = rng.sample("ABC", 2)
        severity = rng.choice(["warning", "critical"])
        explains = (("limit", other),) * (rng.random() < 0.4)
        evidence = {"rupture": rng.random() < 0.1, "leak_kg_s": rng.choice([1, 1, 1, 4])}
        held[asset] = rng.choice([None, finding("limit", asset, severity, explains, **evidence)])
        book.scan(*filter(None, held.values()))
        book.tick(book.time)
        if book.state_of(other) != "normal" and rng.random() < 0.3:
            try:
                book.do(rng.choice(["acknowledge", "shelve", "unshelve"]), other, 6)
            except InputError as error:
                assert "cannot" in str(error)
        active = {alert["asset"] for alert in book.alerts() if alert["active"]}
        assert active >= {asset for asset, found in held.items() if found}
    states, seen = {}, set()
    for event in map(Event.model_validate, book.events(0, 10**6)):
        assert event.previous_state == states.get(event.alert.asset, "normal")
        states[event.alert.asset] = event.alert.state
        seen.add((event.previous_state, event.alert.state, event.event))
    assert seen == {(state, *outcome) for (state, _), outcome in TRANSITIONS.items()}
    assert {state for state, _ in TRANSITIONS} == set(get_args(State))
