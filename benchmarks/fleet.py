"""Processor time and memory of `twin run` with 1, 10 and 100 demo sites at one scan a second.

Real Mosquitto and InfluxDB run on the same machine, and so does the publisher. Every site gets the
same simulated readings, prepared beforehand and stamped with the present as they are sent.
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.harness.running import Running
from benchmarks.harness.servers import InfluxDB, Mosquitto
from device_sim.demo_script import REALISM
from device_sim.plant import Plant
from device_sim.playback import payload, records
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import batch_topic
from twin import load_site
from twin.files.site.writer import dump_site

WARM_UP = 15


def family(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(count, site, values, folder):
    names = [f"site-{number}" for number in range(count)]
    for name in names:
        (folder / f"{name}.toml").write_text(dump_site(site.replace(name=name)))
    with Mosquitto(folder / "mqtt") as mqtt, InfluxDB(folder / "influx") as influx:
        words = [*folder.glob("*.toml"), "--broker", mqtt.url, "--influx", influx.url()]
        with Running(folder, *words) as run, Publisher(mqtt.broker) as publisher:
            run.ready(300)
            groups = {"twin": run.process, "broker": mqtt.process, "influx": influx.process}
            groups = {name: family(process) for name, process in groups.items()}
            start = int(time.time()) + 1
            for second, scan in enumerate(values):
                if second == WARM_UP:
                    before = {name: cpu_seconds(group) for name, group in groups.items()}
                message = payload(((start + second) * 10**9, scan))
                for number, name in enumerate(names):
                    time.sleep(max(start + second + number / count - time.time(), 0))
                    publisher.publish(batch_topic(name), message)
            time.sleep(max(start + len(values) - time.time(), 0))
            span = time.time() - start - WARM_UP
            row = {name: (cpu_seconds(g) - before[name]) / span for name, g in groups.items()}
            health = [run.get(f"/api/sites/{name}/health") for name in names]
            row["memory"] = sum(p.memory_full_info().pss for p in groups["twin"]) / 2**20
            row["lag"] = max(one["gauges"]["model_lag_s"] for one in health)
            row["backlog"] = max(one["gauges"]["influx_backlog_s"] for one in health)
            row["scans"] = min(one["counters"]["scans"] for one in health)
            run.stop()
            row["stored"] = influx.count() / (count * sum(map(len, values)))
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()
    site = load_site("demo").replace(scan_interval=1.0)
    scans = Plant(site, realism=REALISM).scans(WARM_UP + options.seconds)
    values = [scan for _, scan in records(site, scans)]
    first = None
    for count in options.sites:
        with tempfile.TemporaryDirectory() as folder:
            row = measure(count, site, values, Path(folder))
        first = first or row
        print(
            f"{count:4} sites: twin {row['twin']:.3f} cores (x{row['twin'] / first['twin']:.1f}), "
            f"{row['memory']:.0f} MB (x{row['memory'] / first['memory']:.1f}); "
            f"broker {row['broker']:.3f} cores, InfluxDB {row['influx']:.3f} cores; "
            f"at the end the slowest site had {row['scans']} of {len(values)} scans, "
            f"model lag {row['lag']:.1f} s, InfluxDB backlog {row['backlog']:.1f} s; "
            f"{row['stored']:.2%} of readings stored"
        )


if __name__ == "__main__":
    main()
