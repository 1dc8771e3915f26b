"""What must come before people again, and what must stay there."""

import pytest

from tests.alerts.helpers import T0, Book, finding, make_site


@pytest.fixture
def book(tmp_path):
    book = Book(tmp_path, make_site(), clock=lambda: book.time)
    yield book
    book.close()


def leak(size, **evidence):
    return finding("leak", "P1", "critical", leak_kg_s=size, **evidence)


@pytest.mark.parametrize("action", ["acknowledge", "shelve"])
def test_a_leak_that_creeps_up_threefold_notifies_again(book, tmp_path, action):
    book.scan(leak(1.0))
    book.do(action, "P1", 3600)
    for size in 1.5, 0.8, 2.0, 2.9:
        book.scan(leak(size))
    assert len(book.story()) == 2
    book.close()
    again = Book(tmp_path, make_site())
    again.time = book.time
    again.scan(leak(3.1))
    assert again.state_of("P1") == "unacknowledged"
    again.do("acknowledge", "P1")
    again.scan(leak(8.0), times=5)
    assert again.state_of("P1") == "acknowledged"
    again.close()


@pytest.mark.parametrize("action", ["acknowledge", "shelve"])
def test_a_rupture_of_a_leaking_pipe_is_raised_anew_and_keeps_its_words(book, action):
    book.scan(leak(1.0), times=100)
    book.do(action, "P1", 3600)
    rupture = finding("leak", "P1", "critical", rupture=True)
    book.update_short(book.time, [rupture], (1, 1))
    hiding = finding("blockage", "P2", "critical", [("leak", "P1")], since=T0)
    book.scan(leak(900.0), hiding)
    [alert] = [alert for alert in book.alerts() if alert["kind"] == "leak"]
    assert (alert["state"], alert["message"]) == ("unacknowledged", rupture.message)
    assert alert["raised_at"] == book.events(2, 1)[0]["time"]
    assert book.story()[2] == ("raised", "P1")


@pytest.mark.parametrize(
    ("since", "state"), [(None, "unacknowledged"), (50, "unacknowledged"), (0, "suppressed")]
)
def test_a_fault_suppresses_no_alarm_that_stood_before_it_began(book, since, state):
    book.scan(finding(), times=100)
    evidence = {} if since is None else {"since": T0 + since}
    book.scan(finding(), finding("blockage", "P1", explains=[("limit", "PT-1")], **evidence))
    assert book.state_of("PT-1") == state


def test_an_acknowledged_critical_alert_stays_above_warnings(book):
    book.scan(leak(1.0), finding())
    book.do("acknowledge", "P1")
    assert [alert["asset"] for alert in book.alerts()] == ["P1", "PT-1"]
