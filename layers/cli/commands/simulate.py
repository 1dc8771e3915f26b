"""`twin simulate`: a site's sensors, simulated and published over MQTT."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Annotated

import typer

from device_sim.fault_text import parse_fault
from device_sim.faults import FAULTS
from device_sim.plant import Plant
from device_sim.playback import paced, records
from device_sim.realism import FIELD, Realism
from layers.cli.common import JsonOption, SiteArgument, duration_option, note, print_json
from layers.cli.options.connections import connection_options
from layers.data.mqtt.broker import Broker
from layers.service.sending import publish_records
from layers.service.stopping import stop_request
from twin.errors import InputError
from twin.files.site_file import load_site

_FAULT_HELP = (
    '"KIND ASSET [start=10min] [duration=2h] [ramp=5min] [size=50%] [position=40%]". '
    f"May be repeated. Kinds: {', '.join(FAULTS)}."
)


@connection_options
def command(
    source: SiteArgument,
    broker: Broker,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP)] = None,
    speed: Annotated[
        float, typer.Option(min=0, help="Simulated seconds a second; 0 is as fast as it goes.")
    ] = 1.0,
    duration: Annotated[
        str | None, typer.Option(help='Simulated time to run, such as "6 h". [default: for ever]')
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same readings.")] = 0,
    imperfect: Annotated[
        bool,
        typer.Option(
            "--imperfect", help="Add demand swings, meter bias, lost samples and unlike pipes."
        ),
    ] = False,
    noise: Annotated[float, typer.Option(min=0, help="Times each sensor's sigma.")] = 1.0,
    json: JsonOption = False,
) -> None:
    """Publish a site's simulated sensors, with faults on request.

    A run faster than real time with a --duration starts in the past, so that it ends at the
    present. With no --duration it starts now, and its readings run ahead of the clock.
    """
    site = load_site(source)
    if not site.sensors:
        raise InputError(f"{source}: the site has no [[sensor]] to simulate")
    faults = [parse_fault(text, site) for text in fault or ()]
    span = duration_option("--duration", duration) or math.inf
    if span == math.inf and speed == 0:
        raise InputError("--speed 0 needs a --duration")
    lead = 0.0 if span == math.inf else max(span - (span / speed if speed else 0.0), 0.0)
    start = time.time() - lead - site.scan_interval
    realism = dataclasses.replace(FIELD if imperfect else Realism(), noise=noise)
    plant = Plant(site, seed=seed, start=round(start), realism=realism, faults=faults)
    stop = stop_request()
    note(f"Simulating {site.name} to {broker}. Ctrl-C stops.")
    scans = paced(records(site, plant.scans(span)), speed, sleep=stop.wait)
    tally = publish_records(site, broker, scans, stop)
    if json:
        print_json({"site": site.name, "scans": tally.rows, "readings": tally.readings})
    else:
        print(f"Published {tally.readings} readings in {tally.rows} scans.")
