"""From a reading to its limit alert, while a large site diagnoses a leak and serves forecasts.

    python -m benchmarks.short_path [--nodes 1000] [--alerts 200] [--pause 0.4]

Each message holds a whole scan, and a viewer asks for one forecast after another. The delay is set
beside that of the same message sent straight back by the same Mosquitto. On a busy machine, the
CPU time that the whole twin used meanwhile tells what the delay would be on a free core.
"""

import argparse
import queue
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import orjson
import paho.mqtt.client as paho

from benchmarks.harness.running import Running, send
from benchmarks.harness.servers import Mosquitto
from benchmarks.hydraulics_scaling import near_tree
from device_sim.faults import Leak
from device_sim.plant import Plant
from device_sim.playback import payload, records
from device_sim.realism import Realism
from layers.data.topics import alert_topic, batch_topic
from twin.files.site.writer import dump_site

HEALTHY_SCANS, INTERVAL, WATCHED = 20, 60.0, "TT-watched"


def large_site(nodes):
    """A pressure at every fifth node, a meter at every node, and last of all a limit."""
    site = near_tree(nodes)
    sensors = [
        {"id": f"{tag}-{node.id}", "at": node.id, "measures": measures, "unit": unit}
        for tag, measures, unit, every in (("PT", "pressure", "bara", 5), ("FT", "flow", "kg/s", 1))
        for node in site.nodes[::every]
    ]
    watched = {"id": WATCHED, "at": site.nodes[-1].id, "measures": "temperature", "unit": "degC"}
    sensors.append(watched | {"high": 320.0})
    return site.replace(sensors=sensors, scan_interval=INTERVAL, alerts={"off_delay": 0.0})


def forecasts(url, site, stop, served):
    while not stop.is_set():
        with suppress(httpx.TransportError):
            answer = httpx.get(f"{url}/api/sites/{site}/forecast", timeout=150, trust_env=False)
            served.append(answer.is_success)
        stop.wait(0.05)


def delays(site, mqtt, made, pid, pause):
    """Every other scan crosses the limit. Delays are in ms, of wall time and of CPU time."""

    def clocks():
        return np.array(
            [time.perf_counter(), time.clock_gettime(~pid << 3 | 2)]
        )  # As Linux has it.

    heard, client = queue.SimpleQueue(), paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.put((clocks(), message.payload))
    client.connect("127.0.0.1", mqtt.port)
    client.socket().setsockopt(6, 1, 1)  # TCP_NODELAY
    client.subscribe([(alert_topic(site.name, "limit", WATCHED), 1), ("echo", 1)])
    client.loop_start()

    def round_trip(topic, message, active=None):
        began = clocks()
        client.publish(topic, message, qos=1)
        while True:
            moment, answer = heard.get(timeout=60)
            if orjson.loads(answer).get("active") == active:
                return 1e3 * (moment - began)

    alerts, echoes = [], []
    for index, (moment, values) in enumerate(made):
        hot = index % 2 == 0
        message = payload((moment, values | {WATCHED: 60.0 if hot else 15.0}))
        alerts += [round_trip(batch_topic(site.name), message, hot)] * hot
        time.sleep(pause)
        echoes += [round_trip("echo", message)] if hot else []
    client.disconnect()
    return np.array(alerts), np.array(echoes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--alerts", type=int, default=200)
    parser.add_argument("--pause", type=float, default=0.4, help="seconds between scans")
    options = parser.parse_args()
    site, span = large_site(options.nodes), (HEALTHY_SCANS + 2 * options.alerts) * INTERVAL
    leak = Leak("P20", start=HEALTHY_SCANS * INTERVAL, size=0.05)
    start = (time.time() - span) // INTERVAL * INTERVAL
    plant = Plant(site, start=start, realism=Realism(cell_length=2000.0), faults=[leak])
    made = list(records(site, plant.scans(span)))
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "mqtt") as mqtt:
        path = Path(name) / "large.toml"
        path.write_text(dump_site(site))
        with Running(Path(name), path, "--broker", mqtt.url) as run:
            run.ready()
            send(site, mqtt, made[:HEALTHY_SCANS])
            run.reaches(made[HEALTHY_SCANS - 1], site.name)
            stop, served = threading.Event(), []
            viewer = run.url, site.name, stop, served
            threading.Thread(target=forecasts, args=viewer, daemon=True).start()
            alerts, echoes = delays(
                site, mqtt, made[HEALTHY_SCANS:], run.process.pid, options.pause
            )
            stop.set()
            scans = run.get(f"/api/sites/{site.name}/health")["counters"]["scans"]
            listed = run.get(f"/api/sites/{site.name}/alerts")
    print(f"{len(site.sensors)} sensors; {scans - HEALTHY_SCANS} scans and {sum(served)} forecasts")
    print("alerts:", *sorted({alert["kind"] for alert in listed}))
    for label, times in (
        ("reading to alert", alerts[:, 0]),
        ("the twin's CPU meanwhile", alerts[:, 1]),
        ("bare message", echoes[:, 0]),
    ):
        median, p99, most = np.percentile(times, [50, 99, 100])
        print(f"{label}: median {median:.1f} ms, p99 {p99:.1f} ms, slowest {most:.1f} ms")


if __name__ == "__main__":
    main()
