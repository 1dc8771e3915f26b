import json
import signal
import subprocess
import threading

import pytest

from device_sim.faults import Blockage
from layers.service.offline import run_offline
from tests.servers import require, wait_until
from tests.service.running import LINE, Running, history, send
from twin.files.csv_out import write_csv


def test_mosquitto_pub_to_influxdb_and_a_blockage_to_mosquitto_sub(
    tmp_path, twin, mosquitto, influx
):
    at = ["-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]
    with Running(tmp_path, LINE, "--broker", mosquitto.url, "--influx", influx.url("a")) as run:
        run.ready()
        fault = "blockage P2 start=1h size=100% position=30%"
        sent = twin.json(
            "simulate", LINE, "--broker", mosquitto.url, "--speed", 0, "--duration", "90 min",
            "--fault", fault,
        )  # fmt: skip
        topic = ["-t", "twin/line/alerts/blockage/#", "-C", "1", "-W", "90"]
        heard = subprocess.run([require("mosquitto_sub"), *at, *topic], capture_output=True)
        alert = json.loads(heard.stdout)
        assert (alert["kind"], alert["asset"], alert["active"]) == ("blockage", "P2", True)
        assert "P2" in alert["message"]
        assert [a["asset"] for a in run.get("/api/sites/line/alerts")] == ["P2"]
        wait_until(lambda: influx.count("a") == sent["readings"] == 540 * 7)
        assert wait_until(lambda: influx.query("a", "SELECT * FROM alert"))[0]["asset"] == "P2"

        ahead = twin.json("forecast", LINE, "--url", run.url, "--change", "out +20 %")
        assert ahead["start"] == "running twin"
        outlet = ahead["nodes"]["out"]["pressure_pa"]
        assert outlet[-1] < outlet[0] - 1e5

        message = ["-t", "twin/line/sensors/PT-in", "-m", "61.25"]
        subprocess.run([require("mosquitto_pub"), *at, *message], check=True)
        query = "SELECT * FROM reading WHERE sensor = 'PT-in' AND sensor_value = 61.25"
        [row] = wait_until(lambda: influx.query("a", query))
        assert (row["site"], row["value"]) == ("line", pytest.approx(6_226_325))
        message = ["-t", "twin/line/sensors/PT-typo", "-m", "61.25"]
        subprocess.run([require("mosquitto_pub"), *at, *message], check=True)
        wait_until(lambda: "no sensor 'PT-typo'" in run.log.read_text(), what="the reject's log")
        run.stop(signal.SIGTERM)


@pytest.mark.parametrize("seed", [1, 2])
def test_replay_gives_the_same_results_as_live(tmp_path, twin, line, mosquitto, influx, seed):
    made = history(line, 400, [Blockage("P1", start=2500)], lambda i: 50 < i < 90, seed)
    for index, (_, values) in enumerate(made[:-10]):
        if index % (7 + seed) == 3:
            del values[line.sensors[index % 6].id]
    names = list(line.sensor_by_id)
    rows = [[time // 10**9, *(values.get(name, "") for name in names)] for time, values in made]
    write_csv(tmp_path / "day.csv", ["time", *names], rows)

    live, replayed = f"live{seed}", f"replayed{seed}"
    with Running(tmp_path, LINE, "--broker", mosquitto.url, "--influx", influx.url(live)) as run:
        run.ready()
        tally = send(line, mosquitto, made)
        run.reaches(made[-1])
        raised = [event[1:] for event in run.events() if event[0] == "raised"]
        run.stop()
    report = twin.json("replay", LINE, tmp_path / "day.csv", "--influx", influx.url(replayed))

    assert report["readings"] == tally.readings == influx.count(replayed) == influx.count(live)
    assert [(a["kind"], a["asset"]) for a in report["alerts"]] == raised
    assert raised == [("limit", "TT-out"), ("blockage", "P1")]
    query = "SELECT pressure_pa FROM node WHERE asset = 'b'"
    assert influx.query(live, query) == influx.query(replayed, query) != []


def test_replay_follows_a_file_in_the_future_unless_the_twin_is_kept(tmp_path, line):
    made = history(line, 30, hot=lambda index: index > 20)
    made = [(time + 10**16, values) for time, values in made]
    tally, alerts = run_offline(line, made, threading.Event(), None, None)
    assert (tally.unused, [alert["kind"] for alert in alerts]) == (0, ["limit"])
    for unused, repeated in (210, 0), (0, 210):
        tally, alerts = run_offline(line, made, threading.Event(), tmp_path, None)
        assert (tally.unused, tally.repeated, alerts) == (unused, repeated, [])


def test_real_plant_history_through_mqtt_the_store_and_the_hybrid(
    tmp_path, twin, reference, mosquitto, influx
):
    site, file = reference("compressor-utgca/site.toml"), reference("compressor-utgca/history.csv")
    with Running(tmp_path, site, "--broker", mosquitto.url, "--influx", influx.url("u")) as run:
        run.ready()
        sent = twin.json("replay", site, file, "--broker", mosquitto.url)
        assert sent["rows"] == 1421
        wait_until(lambda: influx.count("u", "quality = 'good'") == sent["readings"], 120)
        run.reaches((1_607_000_000 * 10**9,), "utgca")
        assert not [event for event in run.events("utgca") if event[1] == "model_failure"]
        run.stop()
    rows = influx.query("u", "SELECT measured_pa, physics_pa, hybrid_pa FROM compressor")
    rows = [row for row in rows if None not in row.values()]
    assert len(rows) > 700
    errors = {
        model: sum(abs(row[model] - row["measured_pa"]) for row in rows)
        for model in ("physics_pa", "hybrid_pa")
    }
    assert errors["hybrid_pa"] < errors["physics_pa"] / 2


def test_a_second_twin_on_the_same_data_directory_is_refused(tmp_path, twin, mosquitto):
    with Running(tmp_path, LINE, "--broker", mosquitto.url) as run:
        run.ready()
        again = ["--broker", mosquitto.url, "--data-dir", run.data_dir, "--http", "127.0.0.1:0"]
        assert str(run.data_dir) in twin.refusal("run", LINE, *again)
        state = run.get("/api/sites/line/state")
        assert state["stale"]
        assert state["time"] is None
        run.stop()
