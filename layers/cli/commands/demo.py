"""`twin demo`: the whole stack on a simulated site with scripted faults."""

from __future__ import annotations

import math
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from device_sim.demo_script import DURATION, REALISM, SCRIPT
from device_sim.plant import Plant
from device_sim.playback import Record, paced, records
from layers.application.api.access import DEFAULT_ADDRESS, Tokens
from layers.application.api.server import HttpServer
from layers.cli.common import JsonOption, note, print_json
from layers.cli.options.connections import connection_options
from layers.cli.output.demo_screen import DemoScreen
from layers.cli.output.raised import print_alerts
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


@connection_options
def command(
    headless: Annotated[
        bool, typer.Option("--headless", help="Run to the end at full speed, report and exit.")
    ] = False,
    broker: Broker | None = None,
    influx: InfluxTarget | None = None,
    http: Annotated[
        str | None, typer.Option(help=f"host:port of the page. [default: {DEFAULT_ADDRESS}]")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another plant.")] = 1,
    json: JsonOption = False,
) -> None:
    """Play a day in the life of a station and its trunk line in under a minute.

    Five faults happen to the simulated plant; the twin sees only its sensors, over MQTT. Afterwards
    the plant goes on in real time until Ctrl-C. Nothing is kept, except in --influx.
    """
    stop = stop_request()
    site = load_site(EXAMPLES / "demo.toml")
    start = (time.time() - DURATION) // site.scan_interval * site.scan_interval
    faults = [scene.fault for scene in SCRIPT]
    plant = Plant(site, seed=seed, start=start, realism=REALISM, faults=faults)
    with ExitStack() as stack:
        broker = broker or stack.enter_context(EmbeddedBroker()).broker
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-demo-")))
        service = SiteService(site, Settings(folder, broker, influx))
        stack.callback(service.close)
        service.wait_subscribed(_PATIENCE)
        url = _serve(stack, site, service, http) if http or not headless else ""
        scans = records(site, plant.scans(DURATION if headless else math.inf))
        scans = paced(scans, 0 if headless else _WATCHING_SPEED, ahead=False, sleep=stop.wait)
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(stop.set)
        sending = pool.submit(publish_records, site, broker, _in_step(scans, service, stop), stop)
        if not headless:
            DemoScreen(site, service, start, url).show(lambda: stop.is_set() or sending.done())
        tally = sending.result()
        _catch_up(service, plant.time, stop)
        if not stop.is_set():
            service.flush(_PATIENCE)
        alerts = raised_alerts(service.alert_events)
    if json:
        injected = [{"kind": s.alert_kind, "asset": s.fault.asset, "what": s.story} for s in SCRIPT]
        print_json({"readings": tally.readings, "faults": injected, "alerts": alerts})
    elif headless:
        print("Injected:", *(f"  {scene.story}." for scene in SCRIPT), sep="\n")
        print_alerts(site, alerts)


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
    note(f"Page: {server.url}")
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
