"""The speed of ingest for each kind of payload, as a share of that of another checkout.

    python -m benchmarks.payloads OTHER_CHECKOUT

Each checkout runs in a process of its own, both at once, so that a busy machine slows them alike.
Messages wait in a real Mosquitto, and the CPU time is that from connecting until the journal has
the last reading.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 11
TAGS = [f"PT-{number}" for number in range(50)]
START_MS = 1_700_000_000_000


def iso(ms):
    return time.strftime(f"%Y-%m-%dT%H:%M:%S.{ms % 1000:03}Z", time.gmtime(ms / 1000))


def data_value(ms):
    return {"Value": 61.2, "SourceTimestamp": iso(ms), "StatusCode": 0}


def kepware(tag, ms):
    return {"id": tag, "v": 61.2, "q": True, "t": ms}


def each(topic, payload):
    return lambda ms: [(topic.format(tag), payload(tag, ms)) for tag in TAGS]


# The mapping of a sensor, the messages of one scan, and the number of scans.
KINDS = {
    "own topics": (
        {},
        each("twin/line/sensors/{}", lambda _, ms: {"value": 61.2, "time": ms}),
        100,
    ),
    "own batch": (
        {},
        lambda ms: [("twin/line/sensors", {"time": ms, "values": dict.fromkeys(TAGS, 61.2)})],
        600,
    ),
    "Kepware": (
        {"topic": "in"},
        lambda ms: [("in", {"values": [kepware(t, ms + n) for n, t in enumerate(TAGS)]})],
        300,
    ),
    "OPC UA": (
        {"topic": "in"},
        lambda ms: [("in", {"Payload": {t: data_value(ms + n) for n, t in enumerate(TAGS)}})],
        200,
    ),
    "Telegraf": (
        {"topic": "in"},
        each("in", lambda tag, ms: f"gas,station=north {tag}=61.2 {ms}000000"),
        60,
    ),
    "by a path": (
        {"topic": "in", "path": "rtu.{}.raw"},
        lambda ms: [("in", {"ts": ms, "rtu": {t: {"raw": 61.2, "quality": 192} for t in TAGS}})],
        200,
    ),
}


def serve():
    """Runs in either checkout: subscribes, and then times the drain of what was queued."""
    try:
        from layers.data.mqtt.broker import Broker
        from layers.data.mqtt.ingest import Ingest
    except ImportError:  # as release 0.1 had them
        from layers.data.broker import Broker
        from layers.data.ingest import Ingest
    from layers.data.journal import Journal
    from twin import load_site
    from twin.site.sensors import Sensor

    line = load_site("trunk-line")
    gauge = {"measures": "pressure", "at": line.nodes[-1].id, "unit": "bara"}
    for kind, url, folder, count in map(json.loads, sys.stdin):
        keys = KINDS[kind][0].items()
        sensors = [Sensor(id=t, **gauge, **{k: text.format(t) for k, text in keys}) for t in TAGS]
        site = line.replace(name="line", sensors=sensors)
        with Journal(Path(folder), site) as journal:
            ingest, began = Ingest(site, journal, Broker.from_url(url)), time.process_time()
            ingest.start()
            assert ingest.wait_subscribed(60)
            while (counters := ingest.health()["counters"])["readings"] < count:
                assert not counters["rejects"], journal.rejects(1)
                time.sleep(0.05)
            rate = count / (time.process_time() - began)
            ingest.stop()
        print(rate, flush=True)


def rates(workers, kind, folder):
    """Readings for each CPU second, of each worker, on the same messages."""
    from benchmarks.harness.servers import Mosquitto
    from layers.data.mqtt.publisher import Publisher

    def ask(count):
        for number, worker in enumerate(workers):
            order = json.dumps([kind, server.url, str(folder / str(number)), count])
            print(order, file=worker.stdin, flush=True)
        return [float(worker.stdout.readline()) for worker in workers]

    _, messages, scans = KINDS[kind]
    with Mosquitto(folder, persistence=False) as server:
        ask(0)
        with Publisher(server.broker) as publisher:
            for scan in range(scans):
                for topic, payload in messages(START_MS + 1000 * scan):
                    is_text = isinstance(payload, str)
                    publisher.publish(topic, payload if is_text else json.dumps(payload))
            publisher.flush()
        return ask(scans * len(TAGS))


def main(other):
    workers = [
        subprocess.Popen(
            [sys.executable, "-P", __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(root)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for root in (Path(__file__).parents[1], other)
    ]
    with workers[0], workers[1], tempfile.TemporaryDirectory() as scratch:
        for kind in KINDS:
            pairs = [rates(workers, kind, Path(scratch, f"{kind}{n}")) for n in range(ROUNDS)]
            shares = sorted(ours / theirs for ours, theirs in pairs)
            print(
                f"{kind}: {statistics.median(pair[0] for pair in pairs):,.0f} readings/s, "
                f"{statistics.median(shares):.0%} ({shares[0]:.0%} to {shares[-1]:.0%})",
                flush=True,
            )


if __name__ == "__main__":
    serve() if sys.argv[1] == "--serve" else main(Path(sys.argv[1]).resolve())
