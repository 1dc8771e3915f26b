import random
import threading
import time

import pytest

from device_sim.faults import Blockage
from device_sim.playback import payload
from layers.data.data_dir import site_folder
from layers.data.journal import Journal
from layers.data.payloads.decoding import Decoder
from layers.data.topics import batch_topic
from layers.model.runner import ModelRunner
from layers.service.offline import run_offline
from tests.servers import wait_until
from tests.service.running import LINE, Running, history, send
from twin import InputError
from twin.snapshots import pack


def test_kill_9_under_load_loses_and_repeats_nothing(tmp_path, line, mosquitto, influx):
    made = history(line, 1500, [Blockage("P2", start=4000)], lambda i: i % 200 > 150)
    rng = random.Random(1)
    with Running(tmp_path, LINE, "--broker", mosquitto.url, "--influx", influx.url("k")) as run:
        run.ready()
        for part in range(5):
            chunk = made[part * 300 : (part + 1) * 300]
            sender = threading.Thread(target=send, args=(line, mosquitto, chunk))
            sender.start()
            run.reaches(chunk[rng.randrange(100)])
            if part == 1:
                run.stop()  # Leaves a checkpoint for the later crashes to resume from.
            else:
                run.kill()
            sender.join()
            run.start().ready()
        run.reaches(made[-1])
        wait_until(lambda: influx.count("k") == 1500 * 7, what="every reading")
        events = run.events()
        assert run.get("/api/sites/line/health")["counters"]["scans"] < 1200
        run.stop()

    limit = [event for event, kind, _ in events if kind == "limit"]
    assert limit == ["raised", "cleared"] * 7
    assert [event for event in events if event[1] != "limit"] == [("raised", "blockage", "P2")]
    run_offline(line, made, threading.Event(), None, influx.target("unbroken"))
    query = "SELECT pressure_pa FROM node WHERE asset = 'a'"
    assert influx.query("k", query) == influx.query("unbroken", query) != []


@pytest.fixture
def stored(tmp_path, line):
    """The folder of a site that has two checkpoints, and its last state."""
    made = history(line, 120)
    for part in (made[:60], made[60:]):
        run_offline(line, part, threading.Event(), tmp_path, None)
    folder = site_folder(tmp_path, line.name)
    return folder, resumed(line, folder)[0]


def resumed(site, folder):
    with Journal(folder, site, to_influx=False) as journal:
        runner = ModelRunner(site, journal, folder, lambda *scan: None)
        while runner.behind:
            runner.advance(time.time())
        return runner.state(0, lambda sensor: False)["results"], runner.scans


@pytest.mark.parametrize(
    ("damaged", "scans_again"),
    [([], 0), (["checkpoint.zip"], 60), (["checkpoint.zip", "checkpoint-previous.zip"], 120)],
)
@pytest.mark.parametrize("damage", ["cut", "flipped", "hollow"])
def test_a_damaged_checkpoint_is_set_aside_and_rebuilt(stored, line, damaged, scans_again, damage):
    folder, results = stored
    for name in damaged:
        data = (folder / name).read_bytes()
        half = len(data) // 2
        flipped = data[:half] + bytes([data[half] ^ 1]) + data[half + 1 :]
        spoilt = {"cut": data[:half], "flipped": flipped, "hollow": pack({"format": 1})}
        (folder / name).write_bytes(spoilt[damage])
    assert resumed(line, folder) == (results, scans_again)
    assert len(list(folder.glob("*.damaged-*"))) == len(damaged)


def test_a_checkpoint_from_a_newer_release_is_refused_and_kept(stored, line):
    folder, _ = stored
    (folder / "checkpoint.zip").write_bytes(pack({"format": 99}))
    with pytest.raises(InputError, match="newer"):
        resumed(line, folder)
    assert (folder / "checkpoint.zip").exists()


def test_trends_outlast_a_stop_and_an_edit(tmp_path, line):
    made = history(line, 30)
    with Journal(tmp_path, line, to_influx=False) as journal:
        decoder, now = Decoder(line), time.time_ns()
        for record in made:
            journal.append(decoder.decode(batch_topic("line"), payload(record), now)[0], (), now)
        runner = ModelRunner(line, journal, tmp_path, lambda *scan: None)
        while runner.behind:
            runner.advance(time.time())
        runner.checkpoint()
        runner.keep_trends()
        before = runner.trend("PT-b", 3600)
        edited = line.replace(sensors=line.sensors[1:])
        after = ModelRunner(edited, journal, tmp_path, lambda *scan: None).trend("PT-b", 3600)
    assert after == before
    assert len(before["series"][0]["time"]) == 30


def test_an_edited_site_takes_up_its_checkpoint(stored, line):
    folder, _ = stored
    edited = line.replace(sensors=line.sensors[1:], scan_interval=20.0)
    assert resumed(edited, folder)[1] == 0
    assert not list(folder.glob("*.damaged-*"))
