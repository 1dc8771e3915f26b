"""The running twin on the demo site: from a scan's last reading to its alert, and its memory.

The delay is set beside that of a bare message through the same Mosquitto. Memory is read after the
demo's day, and again after ten such days.
"""

import argparse
import queue
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson
import paho.mqtt.client as paho
import psutil

from benchmarks.harness.running import Running, send
from benchmarks.harness.servers import InfluxDB, Mosquitto
from device_sim.demo_script import DURATION
from device_sim.plant import Plant
from device_sim.playback import payload, records
from device_sim.realism import Realism
from layers.data.topics import alert_topic, batch_topic
from twin import load_site
from twin.files.site.writer import dump_site

WATCHED = "PT-M3"


def alert_delays(site, mqtt, made):
    """Every tenth scan crosses a limit. Scans come 50 ms apart."""
    heard = queue.SimpleQueue()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.put((time.perf_counter(), message.payload))
    client.connect("127.0.0.1", mqtt.port)
    client.socket().setsockopt(6, 1, 1)  # TCP_NODELAY
    client.subscribe([(alert_topic(site.name, "limit", WATCHED), 1), ("echo", 1)])
    client.loop_start()

    def round_trip(topic, message):
        began = time.perf_counter()
        client.publish(topic, message, qos=1)
        while True:
            moment, answer = heard.get(timeout=30)
            # After a few crossings the sensor is called spiking, which suppresses its limit alert.
            if topic == "echo" or orjson.loads(answer)["event"] in ("raised", "suppressed"):
                return moment - began

    alerts, echoes = [], []
    for index, (moment, values) in enumerate(made):
        if index % 10 == 9:
            while not heard.empty():
                heard.get()
            echoes.append(round_trip("echo", payload((moment, values))))
            message = payload((moment, values | {WATCHED: 60.0}))
            alerts.append(round_trip(batch_topic(site.name), message))
        else:
            client.publish(batch_topic(site.name), payload((moment, values)), qos=1)
        time.sleep(0.05)
    client.disconnect()
    return np.array(alerts) * 1e3, np.array(echoes) * 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alerts", type=int, default=200)
    parser.add_argument("--days", type=int, default=10)
    options = parser.parse_args()
    site = load_site("demo")
    limited = site.sensor_by_id[WATCHED].model_copy(update={"high": 50e5})
    site = site.replace(sensors=[limited if s.id == WATCHED else s for s in site.sensors])
    probing = options.alerts * 10 * site.scan_interval
    start = (time.time() - options.days * DURATION - probing) // 60 * 60
    plant = Plant(site, start=start, realism=Realism(demand_swing=0.1))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "demo.toml").write_text(dump_site(site))
        with Mosquitto(folder / "mqtt") as mqtt, InfluxDB(folder / "influx") as influx:
            words = folder / "demo.toml", "--broker", mqtt.url, "--influx", influx.url()
            with Running(folder, *words) as run:
                run.ready()
                memory = []
                for _ in range(options.days):
                    day = list(records(site, plant.scans(DURATION)))
                    send(site, mqtt, day)
                    run.reaches(day[-1], site.name)
                    memory.append(psutil.Process(run.process.pid).memory_info().rss / 2**20)
                made = list(records(site, plant.scans(probing)))
                alerts, echoes = alert_delays(site, mqtt, made)
    print("memory after each day, MB:", *(f"{size:.0f}" for size in memory))
    print(f"last day over first: x{memory[-1] / memory[0]:.2f}")
    for label, delays in (("reading to alert", alerts), ("bare message", echoes)):
        print(f"{label}: median {np.median(delays):.1f} ms, p99 {np.percentile(delays, 99):.1f} ms")
    print(f"median alert over bare message: x{np.median(alerts) / np.median(echoes):.0f}")


if __name__ == "__main__":
    main()
