"""The rupture detector on the independent plants: how soon, on which pipe, and how often falsely.

    python -m benchmarks.rupture found --network line --seed 201 --count 20
    python -m benchmarks.rupture healthy FOLDER... [--upsets]

`found` breaks a random pipe at a random place and time of one day, again and again. `healthy`
reads folders written by `python -m benchmarks.plant`. Both run the short path alone, but
`found --through replay` or `live` sends the last half hour through a whole twin, or Mosquitto too.
"""

from __future__ import annotations

import argparse
import copy
import csv
import random
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path

from benchmarks.harness.running import send
from benchmarks.harness.servers import Mosquitto, wait_until
from benchmarks.plant import files
from benchmarks.plant.flow import Plant
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.scenario import DAY, HOUR, Fault, Scenario, effects_in
from layers.application.alerts.records import epoch
from layers.data.readings import Batch, Reading
from layers.model.short_path import ShortPath
from layers.service.offline import run_offline
from layers.service.raised import raised_alerts
from layers.service.site import Settings, SiteService
from twin import Site, load_site

UPSET_EVERY = HOUR


def read(folder: Path) -> tuple[Site, list[Reading]]:
    site = load_site(folder / "site.toml")
    with (folder / "history.csv").open() as file:
        return site, [
            Reading(name, int(at) * 10**9, site.sensor_by_id[name].unit.to_si(float(value)))
            for at, name, value in list(csv.reader(file))[1:]
        ]


def alerts(site: Site, readings: list[Reading]) -> list[tuple[float, str]]:
    """The time and pipe of each rupture that is raised."""
    raised: list[tuple[float, str]] = []
    standing: set[str] = set()

    def report(moment, findings, place):
        assert all(found.kind != "model_failure" for found in findings), findings
        pipes = {found.asset for found in findings if found.kind == "leak"}
        raised.extend((moment, pipe) for pipe in pipes - standing)
        standing.clear()
        standing.update(pipes)

    path = ShortPath(site, report, recording=True)
    for _ in path.work(Batch(1, time.time_ns(), readings)):
        pass
    path.pause()
    return raised


def through_twin(site: Site, readings: list[Reading], live: bool) -> list[tuple[float, str]]:
    """As `alerts`, but any leak counts, whichever model has raised it."""
    rows = [
        (at, {r.sensor: site.sensor_by_id[r.sensor].unit.from_si(r.value) for r in group})
        for at, group in groupby(readings, lambda reading: reading.time_ns)
    ]
    if not live:
        raised = run_offline(site, rows, threading.Event(), None, None)[1]
    else:
        with (
            tempfile.TemporaryDirectory() as folder,
            Mosquitto(Path(folder) / "mqtt") as mqtt,
            closing(SiteService(site, Settings(Path(folder), mqtt.broker))) as service,
        ):
            service.wait_subscribed(60)
            send(site, mqtt, rows)
            wait_until(lambda: service.model_time > rows[-1][0] / 1e9 - site.scan_interval)
            raised = raised_alerts(service.alert_events)
    return [(epoch(a["raised_at"]), a["asset"]) for a in raised if a["kind"] == "leak"]


def ruptures(scenario: Scenario, count: int) -> Iterator[tuple[dict, Path]]:
    """Each rupture forks from one healthy run, and has its own draw of the instruments' errors."""
    rng, plant = random.Random(scenario.seed), Plant(scenario)
    pipes = list(NETWORKS[scenario.network].pipes)
    for number, start in enumerate(sorted(rng.uniform(HOUR, DAY) for _ in range(count))):
        plant.run(start)
        fault = Fault("rupture", rng.choice(pipes), rng.uniform(0.1, 0.9))
        until = start + 5 * scenario.scan + 180
        run = copy.deepcopy(plant).run(until, fault, start)
        drawn = {"seed": 1000 * scenario.seed + number, "days": (until - scenario.scan) / DAY}
        with tempfile.TemporaryDirectory() as folder:
            files.write(Path(folder), Scenario(**vars(scenario) | drawn), run)
            yield run.fault, Path(folder)


def found(options: argparse.Namespace) -> None:
    scenario = Scenario(
        options.network, effects_in(options.effects), options.seed, scan=options.scan
    )
    delays, first, last = [], 0, 0
    for truth, folder in ruptures(scenario, options.count):
        site, readings = read(folder)
        readings = [r for r in readings if r.time_ns / 1e9 > truth["start"] - HOUR / 2]
        if options.through:
            raised = through_twin(site, readings, options.through == "live")
        else:
            raised = alerts(site, readings)
        delays.append(raised[0][0] - truth["start"] if raised else float("inf"))
        pipes = [pipe for _, pipe in raised]
        first += pipes[:1] == [truth["pipe"]]
        last += pipes[-1:] == [truth["pipe"]]
        if pipes != [truth["pipe"]] or not 0 < delays[-1] <= max(180, 2 * options.scan):
            print(f"  {truth['pipe']} at {truth['position_m']:.0f} m: {delays[-1]:.0f} s, {pipes}")
    print(
        f"of {len(delays)}: {sum(0 < delay <= 180 for delay in delays)} within 3 min, median "
        f"{statistics.median(delays):.0f} s, slowest {max(delays):.0f} s; "
        f"right pipe at first {first}, in the end {last}"
    )


def upset(site: Site, readings: list[Reading], rng: random.Random) -> Iterator[Reading]:
    """Each hour one RTU is calibrated, frozen, zeroed or lost, or else the whole SCADA stalls."""
    places = sorted({sensor.at for sensor in site.sensors if sensor.measures == "pressure"})
    last: dict[str, float | None] = {}
    start = end = following = 0.0
    for reading in readings:
        now, sensor = reading.time_ns / 1e9, site.sensor_by_id[reading.sensor]
        if now >= following:
            kind = rng.choice(["calibrated"] * 3 + ["zeroed", "frozen", "lost"] * 2 + ["stalled"])
            start, place = now + rng.uniform(0, UPSET_EVERY / 3), rng.choice(places)
            end = start + (600 if kind == "calibrated" else rng.uniform(0.1, 0.6) * UPSET_EVERY)
            following = now + UPSET_EVERY
        if not start <= now < end or (kind != "stalled" and sensor.at != place):
            last[sensor.id] = reading.value
            yield reading
        elif kind == "calibrated":
            level = sensor.unit.to_si((now - start) // 200 * 50)
            yield reading._replace(value=level) if sensor.measures == "pressure" else reading
        elif kind == "zeroed":
            yield reading._replace(value=sensor.unit.to_si(0.0))
        elif kind != "lost" and sensor.id in last:
            yield reading._replace(value=last[sensor.id])


def healthy(options: argparse.Namespace) -> None:
    days = false = 0.0
    for folder in options.folders:
        site, readings = read(folder)
        days += (readings[-1].time_ns - readings[0].time_ns) / 1e9 / DAY
        if options.upsets:
            readings = list(upset(site, readings, random.Random(f"{folder.name} {options.seed}")))
        for moment, pipe in alerts(site, readings):
            false += 1
            print(f"  {folder.name}: {pipe} at {moment:.0f}")
    print(f"{false:.0f} false ruptures in {days:.0f} days")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    one = commands.add_parser("found")
    one.add_argument("--network", choices=NETWORKS, default="line")
    one.add_argument("--effects", default="ordinary")
    one.add_argument("--scan", type=int, default=60)
    one.add_argument("--through", choices=["replay", "live"])
    one.add_argument("--count", type=int, default=20)
    other = commands.add_parser("healthy")
    other.add_argument("folders", type=Path, nargs="+")
    other.add_argument("--upsets", action="store_true", help=upset.__doc__)
    for command, run in (one, found), (other, healthy):
        command.add_argument("--seed", type=int, default=1)
        command.set_defaults(run=run)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
