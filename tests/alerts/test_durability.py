import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from layers.application.delivery import Deliveries
from tests.alerts.helpers import T0, Book, finding, make_site
from tests.servers import wait_until
from twin.errors import TwinError


def findings_of(scan):
    """Alerts that come, worsen, explain each other and go, at different rhythms."""
    found = []
    if scan % 17 < 9:
        found.append(finding(severity="critical" if scan % 17 == 3 else "warning", scan=scan))
    if scan % 29 < 12 and scan % 5:
        found.append(finding("blockage", "P1", "critical", (("limit", "PT-1"),), scan=scan))
    return found


def run_scans(book, first, last):
    for scan in range(first, last):
        book.update("scan", T0 + scan, findings_of(scan))


def trail_of(book):
    return [event | {"event_id": ""} for event in book.events(0, 10**6)]


def test_after_a_crash_at_any_scan_the_trail_is_that_of_an_unbroken_run(tmp_path):
    site = make_site(on_delay=1.0)
    unbroken = Book(tmp_path / "unbroken", site)
    for crash in range(60):
        run_scans(unbroken, crash, crash + 1)
        shutil.copytree(tmp_path / "unbroken", tmp_path / str(crash))
    assert len(trail_of(unbroken)) > 12
    for crash in range(0, 60, 2):
        with closing(Book(tmp_path / str(crash), site)) as book:
            run_scans(book, max(crash - 11, 0), 60)
            assert trail_of(book) == trail_of(unbroken)


def test_kill_9_loses_and_repeats_nothing(tmp_path):
    script = f"""
from {__name__} import *
book = Book({str(tmp_path / "killed")!r}, make_site())
for scan in range(10**9):
    run_scans(book, scan, scan + 1)
    print(scan, flush=True)
"""
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=root
    ) as child:
        while int(child.stdout.readline()) < 100:
            pass
        child.kill()
        last = int([100, *child.stdout.read().split()][-1])
    books = [Book(tmp_path / name, make_site()) for name in ("killed", "unbroken")]
    assert books[0].trail.end > 15
    for book, first in zip(books, (50, 0), strict=True):
        run_scans(book, first, last + 30)
    assert trail_of(books[0]) == trail_of(books[1])


def test_acknowledgement_shelving_and_silence_survive_a_restart(tmp_path):
    silent = finding("sensor_fault", "PT-2", cause="silent")
    with closing(Book(tmp_path, make_site(), clock=lambda: 100.0)) as book:
        book.scan(finding())
        book.update("watch", 90.0, [silent])
        book.do("acknowledge")
        book.do("shelve", "PT-2", 60)
        before = book.alerts(), book.events(0, 99)
    with closing(Book(tmp_path, make_site())) as book:
        assert (book.alerts(), book.events(0, 99)) == before
        assert book.findings("watch") == [silent]
        book.tick(160.0)
        assert book.state_of("PT-2") == "unacknowledged"


def test_on_a_full_disk_events_are_delivered_and_saved_later(tmp_path, receiver, stack):
    site = make_site(subscribers=[{"id": "hook", "channel": "webhook", "url": receiver.url}])
    book = Book(tmp_path, site)
    deliveries = Deliveries(site, book, None, None)
    book.scan(finding(asset="0"))
    # SQLite then answers as it does when the disk is full.
    book.trail._database.execute("PRAGMA max_page_count = 1")
    deliveries.start()
    stack.callback(deliveries.stop)
    many = [finding(asset=str(number)) for number in range(30)]
    book.scan(*many)
    book.do("acknowledge", "7")
    assert not book.save()
    assert "disk is full" in deliveries.health()["problems"][0]
    assert deliveries.health()["gauges"]["alert_events_unsaved"] == 30
    wait_until(lambda: len(receiver.accepted) == 31)
    assert receiver.accepted == book.events(0, 99)

    with book.trail._lock:
        book.trail._database.execute("PRAGMA max_page_count = 100000")
    book.tick(0.0)
    assert deliveries.health()["problems"] == []
    assert Book(tmp_path, site).events(0, 99) == receiver.accepted


def test_a_newer_file_is_refused_and_a_damaged_one_kept_aside(tmp_path):
    Book(tmp_path, make_site()).close()
    path = tmp_path / "alerts.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(TwinError, match=r"alerts\.sqlite has format 99"):
        Book(tmp_path, make_site())
    path.write_bytes(b"not a database" * 100)
    assert "audit trail was damaged" in Book(tmp_path, make_site()).trail.incidents[0]
    [aside] = tmp_path.glob("alerts.sqlite.damaged-*[0-9]")
    assert aside.read_bytes() == b"not a database" * 100
