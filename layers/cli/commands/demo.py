"""`twin demo`: the whole stack on a simulated site with scripted faults."""

from __future__ import annotations

from typing import Annotated

import typer

from device_sim.demo_script import SCRIPT
from layers.application.api.access import DEFAULT_ADDRESS
from layers.cli.common import JsonOption, note, print_json
from layers.cli.options.connections import connection_options
from layers.cli.output.demo_screen import DemoScreen
from layers.cli.output.raised import print_alerts
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.service.demo import play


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
    watch = None if headless else lambda playing: DemoScreen(playing).show()
    played = play(broker=broker, influx=influx, http=http, seed=seed, note=note, watch=watch)
    if json:
        injected = [{"kind": s.alert_kind, "asset": s.fault.asset, "what": s.story} for s in SCRIPT]
        print_json({"readings": played.readings, "faults": injected, "alerts": played.alerts})
    elif headless:
        print("Injected:", *(f"  {scene.story}." for scene in SCRIPT), sep="\n")
        print_alerts(played.site, played.alerts)
