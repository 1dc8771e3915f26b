"""Every QoS 1 reading is stored once, through crashes and outages, with a real Mosquitto.

The readings carry no time of their own, so a repeat would show as a second reading.
"""

import resource
import signal
import threading
from dataclasses import replace

import pytest

from layers.data.journal import FolderInUse, Journal, JournalReader
from layers.data.mqtt.publisher import Publisher
from tests.data.feeding import (
    TOPIC,
    everything,
    ingesting,
    problems,
    send,
    stored_numbers,
    untimed,
    wait_for_number,
)
from tests.data.ingest_process import IngestProcess
from tests.data.sites import make_site, sensor
from tests.servers import Mosquitto, wait_until


def test_kill_between_commit_and_acknowledgement_loses_and_repeats_nothing(tmp_path, mosquitto):
    site = make_site()
    with ingesting(tmp_path, site, mosquitto.broker):
        pass
    sent = 12_000
    send(mosquitto.broker, range(sent))

    def dead(doomed):
        """The size of a commit varies, so the queue may run dry before the fatal one."""
        nonlocal sent
        send(mosquitto.broker, range(sent, sent := sent + 10))
        return doomed.poll()

    for fatal_commit in (1, 3, 2):
        with IngestProcess(tmp_path, mosquitto.url, fatal_commit) as doomed:
            assert wait_until(lambda: dead(doomed)) == -signal.SIGKILL
    with ingesting(tmp_path, site, mosquitto.broker) as (journal, ingest):
        send(mosquitto.broker, [sent])
        wait_for_number(journal, sent)
        assert stored_numbers(journal) == list(range(sent + 1))
        assert ingest.health()["counters"]["duplicates"] > 0


def test_second_twin_is_refused_until_the_first_is_killed(tmp_path, mosquitto):
    with IngestProcess(tmp_path, mosquitto.url) as first:
        assert first.health()["problems"] == []
        with pytest.raises(FolderInUse, match="another twin is already running"):
            Journal(tmp_path, make_site())
    Journal(tmp_path, make_site()).close()


@pytest.mark.parametrize("mqtt5", [True, False])
def test_readings_sent_while_the_twin_is_away_arrive_after_a_broker_restart(
    tmp_path, mosquitto, mqtt5
):
    site, broker = make_site(), replace(mosquitto.broker, mqtt5=mqtt5)
    with ingesting(tmp_path, site, broker):
        send(broker, range(500))
    send(broker, range(500, 2000))
    mosquitto.restart()
    with ingesting(tmp_path, site, broker) as (journal, ingest):
        wait_for_number(journal, 1999)
        assert stored_numbers(journal) == list(range(2000))
        assert ingest.health()["counters"]["broker_sessions_lost"] == 0


def test_broker_restart_under_load_loses_nothing(tmp_path, mosquitto):
    with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, _):
        sender = threading.Thread(target=send, args=(mosquitto.broker, range(6000)))
        sender.start()
        wait_until(lambda: journal.end)
        mosquitto.restart()
        sender.join()
        # The publisher repeats what the broker had not acknowledged, as QoS 1 demands.
        wait_until(lambda: set(stored_numbers(journal)) == set(range(6000)))


def test_broker_without_persistence_is_subscribed_to_again_and_the_gap_is_counted(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", persistence=False) as server,
        ingesting(tmp_path, make_site(), server.broker) as (journal, ingest),
    ):
        send(server.broker, range(300))
        wait_for_number(journal, 299)
        server.kill()
        wait_until(lambda: f"{server.url} cannot be reached" in problems(ingest))
        assert not ingest.subscribed
        server.start()
        assert ingest.wait_subscribed(60)
        send(server.broker, range(300, 600))
        wait_for_number(journal, 599)
        assert stored_numbers(journal) == list(range(600))
        assert ingest.health()["counters"]["broker_sessions_lost"] == 1
        assert problems(ingest) == ""


def test_changed_topic_list_keeps_the_queue_and_drops_the_old_subscription(tmp_path, mosquitto):
    broker, kept = mosquitto.broker, sensor("A", "topic = 'plant/a'")
    with ingesting(tmp_path, make_site(kept, sensor("B", "topic = 'old/b'")), broker):
        pass
    send(broker, range(100), "plant/a")
    changed = make_site(kept, sensor("B", "topic = 'new/b'"))
    with ingesting(tmp_path, changed, broker) as (journal, _):
        wait_until(lambda: "old/b" not in journal.note("filters", []))
        send(broker, [999], "old/b")
        send(broker, range(100, 200), "new/b")
        wait_for_number(journal, 199)
        assert stored_numbers(journal) == list(range(200))
        assert journal.reject_counts() == {}


def test_overlapping_topics_give_one_reading_a_sensor(tmp_path, mosquitto):
    site = make_site(sensor("A", "topic = 'p/+/x'"), sensor("B", "topic = 'p/q/+'"))
    with ingesting(tmp_path, site, mosquitto.broker) as (journal, _):
        send(mosquitto.broker, [1], "p/q/x")
        send(mosquitto.broker, [2], "p/z/x")
        send(mosquitto.broker, [3], "p/q/z")
        wait_for_number(journal, 3)
        # Both sensors claim the first topic, so a bare number on it is not guessed at.
        assert stored_numbers(journal) == [2, 3]
        assert journal.reject_counts() == {"unknown_sensor": 1}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.parametrize("then", ["space is freed", "the twin is killed"])
def test_full_disk_stops_acknowledging_and_recovers(tmp_path, mosquitto, then):
    """A limit on file size makes the same writes fail as a full disk does."""
    with IngestProcess(tmp_path, mosquitto.url) as twin:
        twin.health()
        limits = resource.prlimit(twin.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(twin.pid, resource.RLIMIT_FSIZE, (100_000, limits[1]))
        send(mosquitto.broker, range(6000))
        wait_until(lambda: "not being acknowledged" in problems(twin))
        assert "disk is full" in problems(twin)
        if then == "space is freed":
            resource.prlimit(twin.pid, resource.RLIMIT_FSIZE, limits)
            with JournalReader(tmp_path) as journal:
                wait_for_number(journal, 5999)
            assert problems(twin) == ""
    with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, _):
        send(mosquitto.broker, [6000])
        wait_for_number(journal, 6000)
        assert stored_numbers(journal) == list(range(6001))


def test_flood_of_bad_payloads_neither_stalls_good_ones_nor_fills_the_disk(tmp_path, mosquitto):
    bad = [b"{broken", b"\xff\xfe", b"", b"[" * 5000, b'{"value": 1, "time": "soon"}']
    with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, ingest):
        with Publisher(mosquitto.broker) as publisher:
            for n in range(500):
                for payload in bad:
                    publisher.publish(TOPIC, payload)
                publisher.publish(f"twin/line/sensors/ghost{n}", "1")
                publisher.publish(TOPIC, untimed(n))
            publisher.publish(TOPIC, b"1" * 5_000_000)
            publisher.publish(TOPIC, untimed(500))
            publisher.flush(60)
        wait_for_number(journal, 500)
        health = ingest.health()
        assert stored_numbers(journal) == list(range(501))
        counts = {"undecodable": 1500, "too_large": 501, "bad_time": 500, "unknown_sensor": 500}
        assert journal.reject_counts() == counts
        assert health["counters"]["rejects"] == 3001
        assert "5,000,000 bytes" in health["rejects"][0]["detail"]
        assert sum(reject.reason == "undecodable" for reject in journal.rejects(9999)) <= 1000


@pytest.mark.parametrize("mqtt5", [True, False])
def test_retained_value_with_no_time_is_not_fresh_and_is_stored_once(tmp_path, mosquitto, mqtt5):
    site, broker = make_site(), replace(mosquitto.broker, mqtt5=mqtt5)
    with Publisher(broker) as publisher:
        publisher.publish(TOPIC, untimed(7), retain=True)
        publisher.flush(60)
    for marker in (1, 2):
        with ingesting(tmp_path, site, broker) as (journal, _):
            send(broker, [marker], "twin/line/sensors/B")
            wait_for_number(journal, marker)
            found = [(reading.sensor, reading.quality.name) for reading in everything(journal)]
    assert found == [("A", "RETAINED"), ("B", "GOOD"), ("B", "GOOD")]
