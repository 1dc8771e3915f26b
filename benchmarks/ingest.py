"""How fast readings get from a real Mosquitto into the journal and into a real InfluxDB.

The messages wait in the broker's queue before the clock starts, so the publisher sets no limit.
"""

import contextlib
import json
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.harness.running import ingesting, running
from benchmarks.harness.servers import InfluxDB, Mosquitto
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.mqtt.connection import RECEIVE_MAXIMUM
from layers.data.mqtt.ingest import Ingest
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import batch_topic, sensor_topic
from twin import load_site
from twin.site.sensors import Sensor

SENSORS = [f"PT-{number}" for number in range(50)]
SITE = load_site("trunk-line")
GAUGE = Sensor(id="PT", measures="pressure", at=SITE.nodes[-1].id, unit="bara")
SITE = SITE.replace(name="line", sensors=[GAUGE.model_copy(update={"id": id}) for id in SENSORS])
START_MS = 1_700_000_000_000
ROUNDS = 5
SINGLES = 30_000
BATCHES = 5_000
SITES = 100


def clocks():
    """Wall time, and this process's CPU time, which other work on the machine disturbs less."""
    return np.array([time.perf_counter(), time.process_time()])


def singles():
    for n in range(SINGLES):
        scan, which = divmod(n, len(SENSORS))
        payload = {"value": 60 + n % 997 / 100, "time": START_MS + 1000 * scan}
        yield sensor_topic(SITE.name, SENSORS[which]), json.dumps(payload)


def batches():
    for n in range(BATCHES):
        values = {name: 60 + (n + k) % 997 / 100 for k, name in enumerate(SENSORS)}
        yield batch_topic(SITE.name), json.dumps({"time": START_MS + 1000 * n, "values": values})


def queue(broker, messages):
    with Publisher(broker) as publisher:
        for topic, payload in messages:
            publisher.publish(topic, payload)
        publisher.flush()


def bare_paho(folder):
    """Messages a second of a subscriber that only counts, with the same window as the twin."""
    with Mosquitto(folder, persistence=False) as server:
        client = Client(CallbackAPIVersion.VERSION2, "bare", protocol=MQTTv5)
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, RECEIVE_MAXIMUM
        options = {"port": server.port, "clean_start": False, "properties": properties}
        client.on_subscribe = lambda *_: client.disconnect()
        client.connect(server.broker.host, **options)
        client.subscribe("twin/#", 1)
        client.loop_forever()
        queue(server.broker, singles())
        left = iter(range(SINGLES - 1, -1, -1))
        client.on_message = lambda *_: next(left) or client.disconnect()
        began = clocks()
        client.connect(server.broker.host, **options)
        client.loop_forever()
        return SINGLES / (clocks() - began)


def twin(folder, influx, messages, readings, beside=contextlib.nullcontext):
    """Readings a second, until InfluxDB has taken the last."""
    with Mosquitto(folder, persistence=False) as server:
        with ingesting(folder, SITE, server.broker):
            pass
        queue(server.broker, messages)
        with (
            Journal(folder, SITE) as journal,
            running(InfluxWriter(SITE, journal, influx.target(folder.name))) as writer,
            beside(),
        ):
            began = clocks()
            with running(Ingest(SITE, journal, server.broker)) as ingest:
                while ingest.health()["counters"]["readings"] < readings:
                    time.sleep(0.02)
            assert writer.flush(600)
            rate = readings / (clocks() - began)
    assert influx.count(folder.name) == readings
    return rate


@contextlib.contextmanager
def busy_thread():
    """Stands for models that have fallen behind, and never let go of the interpreter unasked."""
    done = threading.Event()

    def spin():
        while not done.is_set():
            sum(range(100))

    threading.Thread(target=spin).start()
    yield
    done.set()


def idle_sites(folder, influx):
    """Megabytes and open files for each site, and the share of a core that all of them take."""
    process = psutil.Process()
    with Mosquitto(folder) as server, contextlib.ExitStack() as stack:
        sites = [SITE.replace(name=f"site-{number}") for number in range(SITES + 1)]
        for number, site in enumerate(sites):
            if number == 1:  # the first pays for the imports
                time.sleep(2)
                memory, files = process.memory_info().rss, process.num_fds()
            journal, _ = stack.enter_context(ingesting(folder / site.name, site, server.broker))
            stack.enter_context(running(InfluxWriter(site, journal, influx.target("idle"))))
        time.sleep(2)
        began = time.process_time()
        time.sleep(10)
        share = (time.process_time() - began) / 10
        grown = (process.memory_info().rss - memory) / 1e6
        return grown / SITES, (process.num_fds() - files) / SITES, share


def spread(rounds, form):
    columns = np.quantile(rounds, [0.5, 0, 1], axis=0).T
    return "; ".join(f"{mid:{form}} ({low:{form}} to {high:{form}})" for mid, low, high in columns)


def main():
    with tempfile.TemporaryDirectory() as scratch, InfluxDB(Path(scratch, "influx")) as influx:
        root = Path(scratch)
        megabytes, files, share = idle_sites(root / "idle", influx)
        print(f"{SITES} idle sites: {megabytes:.2f} MB and {files:.0f} files each")
        print(f"  together they take {share:.2%} of a core")
        bare, single, batched = [], [], []
        for n in range(ROUNDS):
            bare.append(bare_paho(root / f"bare{n}"))
            single.append(twin(root / f"single{n}", influx, singles(), SINGLES))
            batched.append(twin(root / f"batched{n}", influx, batches(), BATCHES * len(SENSORS)))
        ratios = [ours / theirs for ours, theirs in zip(single, bare, strict=True)]
        print(f"Median and range of {ROUNDS} rounds, by wall time and by CPU time:")
        print(f"bare paho, messages/s: {spread(bare, ',.0f')}")
        print(f"one reading a message, into InfluxDB, readings/s: {spread(single, ',.0f')}")
        print(f"  as a share of bare paho (target 80 %): {spread(ratios, '.0%')}")
        print(f"batches of 50, into InfluxDB (target 50,000/s): {spread(batched, ',.0f')}")
        crowded = twin(root / "crowded", influx, singles(), SINGLES, busy_thread)
        print(f"one reading a message, beside a busy thread, readings/s: {crowded[0]:,.0f}")


if __name__ == "__main__":
    main()
