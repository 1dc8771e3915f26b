"""Duplicates, history, retention and the format of the journal."""

import contextlib
import random
import sqlite3
import threading

import pytest

from layers.data.data_dir import site_folder
from layers.data.database import StorageError
from layers.data.journal import Journal, JournalReader
from layers.data.readings import Point, Quality, Reading, Reject
from tests.data.feeding import START_NS, everything, numbered, stored_numbers
from tests.data.sites import make_site, sensor
from twin.errors import InputError
from twin.site.storage import Storage

SITE = make_site()
FORGETFUL = SITE.replace(storage=Storage(retention=1e-9))


def fill(journal, numbers):
    for number in numbers:
        journal.append(numbered([number]), [], number)


def test_duplicates_count_once_in_any_order_and_across_restarts(tmp_path):
    rng = random.Random(1)
    pool = [
        Reading(name, START_NS + n * 300_000_000, rng.choice([None, 1e5 + n]), Quality(n % 2))
        for n in range(300)
        for name in "AB"
    ]
    sent = []
    for _ in range(5):
        with Journal(tmp_path, SITE) as journal:
            for _ in range(20):
                group = rng.choices(pool, k=12)
                assert journal.append(group, [], 0) == len({*group} - {*sent})
                sent += group
            assert everything(journal) == list(dict.fromkeys(sent))


def test_history_is_in_time_order_and_a_correction_wins(tmp_path):
    correction = Reading("A", START_NS + 7 * 10**9, 5e5)
    with Journal(tmp_path, SITE) as journal, JournalReader(tmp_path) as reader:
        journal.append(numbered(range(1, 5000, 2)) + numbered(range(9), "B"), [], 0)
        journal.append([*numbered(range(0, 5000, 2)), correction], [], 0)
        found = reader.history("A", START_NS + 6 * 10**9, START_NS + 4998 * 10**9)
        assert found == [*numbered([6]), correction, *numbered(range(8, 4999))]
        assert len(list(reader.between())) == 5009


def test_readings_keep_their_sensors_when_the_site_changes(tmp_path):
    with Journal(tmp_path, SITE) as journal:
        journal.append(numbered([1], "B"), [], 0)
    with Journal(tmp_path, make_site(sensor("0"), sensor("A"))) as journal:
        journal.append(numbered([2], "0"), [], 0)
        assert everything(journal) == numbered([1], "B") + numbered([2], "0")


def test_waiting_ends_with_a_new_batch(tmp_path):
    with Journal(tmp_path, SITE) as journal:
        assert not journal.wait(0, 0.001)
        writer = threading.Thread(target=fill, args=(journal, [1]))
        writer.start()
        assert journal.wait(0, 60)
        writer.join()


def test_retention_waits_for_influxdb_the_models_and_age(tmp_path):
    with Journal(tmp_path, SITE) as journal:
        fill(journal, range(1, 11))
        journal.release(10)
        journal.mark_written(2, 0)
        assert len(everything(journal)) == 10
    with Journal(tmp_path, FORGETFUL) as journal:
        journal.release(4)
        assert stored_numbers(journal) == list(range(3, 11))
        journal.mark_written(10, 0)
        assert stored_numbers(journal) == list(range(5, 11))
        journal.release(10)
        assert journal.history("A", 0, 2 * START_NS) == numbered([10])
    with Journal(tmp_path, FORGETFUL) as journal:
        assert journal.end == 10


def test_run_without_influxdb_keeps_the_backlog_of_a_run_with_it(tmp_path):
    with Journal(tmp_path, FORGETFUL) as journal:
        fill(journal, [1, 2])
        journal.add_points([Point("node", {}, {"x": 1.0}, 1)])
    with Journal(tmp_path, FORGETFUL, to_influx=False) as journal:
        fill(journal, [3, 4, 5])
        journal.add_points([Point("node", {}, {"x": 2.0}, 2)])
        journal.release(5)
        assert stored_numbers(journal) == [1, 2, 5]
        assert journal.read_points(0) == (1, [b"node,site=line x=1.0 1"])


def test_rejects_are_bounded_by_reason_and_counted_for_good(tmp_path):
    rare = Reject("bad_time", "t", "why", 'päy"load', START_NS)
    with Journal(tmp_path, SITE) as journal:
        journal.append([], [rare], 0)
        for turn in range(15):
            flood = [Reject("undecodable", "t", "", "", START_NS + 1 + turn)] * 100
            journal.append([], flood, 0)
    with Journal(tmp_path, SITE) as journal:
        assert journal.reject_counts() == {"bad_time": 1, "undecodable": 1500}
        assert journal.rejects(9999)[1000:] == [rare]


def test_newer_damaged_and_missing_journals_are_refused_clearly(tmp_path):
    with pytest.raises(InputError, match="holds no stored readings"):
        JournalReader(tmp_path)
    with Journal(tmp_path, SITE) as journal:
        path = journal.path
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(StorageError, match=r"has format 99.*upgrade"):
        Journal(tmp_path, SITE)
    path.write_bytes(b"not a database" * 500)
    with pytest.raises(StorageError, match=r"journal\.sqlite is damaged.*twin run"):
        JournalReader(tmp_path)
    with pytest.raises(StorageError, match="cannot be used as a data folder"):
        Journal(path / "inside", SITE)


def test_every_site_name_gets_its_own_folder_inside_the_data_directory(tmp_path):
    names = ["..", ".", "../x", "/abs", "a/b", "a%2Fb", "圧" * 200, "圧" * 199, "a?b#c"]
    for name in names:
        Journal(site_folder(tmp_path, name), SITE).close()
    assert len(list(tmp_path.glob("*/journal.sqlite"))) == len(names)
