"""The whole stack in one process, fed by a simulated plant with scripted faults."""

from __future__ import annotations

import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from device_sim.demo_script import DURATION, REALISM, SCRIPT
from device_sim.plant import Plant
from device_sim.playback import Record, paced, records
from layers.application.api.access import DEFAULT_ADDRESS, Tokens
from layers.application.api.server import HttpServer
from layers.application.site_access import Json
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.embedded import EmbeddedBroker
from layers.service.raised import raised_alerts
from layers.service.sending import publish_records
from layers.service.site import Settings, SiteService
from layers.service.stopping import stop_request
from twin.errors import InputError, TwinError
from twin.files.site_file import EXAMPLES, load_site
from twin.site import Site

_WATCHING_SPEED = DURATION / 50
_MOST_SCANS_AHEAD = 40
_PATIENCE = 60.0


class Playing(NamedTuple):
    """The demo while it runs. The plant's day began at `start`."""

    site: Site
    service: SiteService
    start: float
    url: str
    finished: Callable[[], bool]


class Played(NamedTuple):
    site: Site
    readings: int
    alerts: list[Json]


def play(
    *,
    broker: Broker | None,
    influx: InfluxTarget | None,
    http: str | None,
    seed: int,
    note: Callable[[str], None],
    watch: Callable[[Playing], None] | None,
) -> Played:
    """With no one to `watch`, the day runs at full speed and then ends."""
    stop = stop_request()
    site = load_site(EXAMPLES / "demo.toml")
    start = (time.time() - DURATION) // site.scan_interval * site.scan_interval
    faults = [scene.fault for scene in SCRIPT]
    plant = Plant(site, seed=seed, start=start, realism=REALISM, faults=faults)
    with ExitStack() as stack:
        broker = broker or stack.enter_context(EmbeddedBroker()).broker
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-demo-")))
        service = SiteService(site, Settings(folder, broker, influx, playback=True))
        stack.callback(service.close)
        service.wait_subscribed(_PATIENCE)
        url = _serve(stack, site, service, http) if http or watch else ""
        if url:
            note(f"Page: {url}")
        scans = records(site, plant.scans(math.inf if watch else DURATION))
        scans = paced(scans, _WATCHING_SPEED if watch else 0, ahead=False, sleep=stop.wait)
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(stop.set)
        sending = pool.submit(publish_records, site, broker, _in_step(scans, service, stop), stop)
        if watch:
            watch(Playing(site, service, start, url, lambda: stop.is_set() or sending.done()))
        tally = sending.result()
        _catch_up(service, plant.time, stop)
        if not stop.is_set():
            service.flush(_PATIENCE)
        return Played(site, tally.readings, raised_alerts(service.alert_events))


def _serve(stack: ExitStack, site: Site, service: SiteService, address: str | None) -> str:
    sites, tokens = {site.name: (site, service)}, Tokens.from_environment()
    try:
        server = HttpServer(sites, address or DEFAULT_ADDRESS, tokens)
    except InputError:
        if address:
            raise
        server = HttpServer(sites, "127.0.0.1:0", tokens)
    server.start()
    stack.callback(server.stop)
    return server.url


def _in_step(
    scans: Iterable[Record], service: SiteService, stop: threading.Event
) -> Iterator[Record]:
    """Holds the plant back when the models fall behind, as the trial broker queues little."""
    lead = _MOST_SCANS_AHEAD * service.site.scan_interval
    for count, record in enumerate(scans):
        if count > _MOST_SCANS_AHEAD:
            _catch_up(service, record[0] / 1e9 - lead, stop)
        yield record


def _catch_up(service: SiteService, moment: float, stop: threading.Event) -> None:
    deadline = time.monotonic() + _PATIENCE
    while service.model_time < moment - 0.5 and not stop.wait(0.02):
        if time.monotonic() > deadline:
            causes = "; ".join(service.health()["problems"]) or "no cause is known"
            raise TwinError(f"the twin has stopped taking readings: {causes}")
