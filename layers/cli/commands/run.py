"""`twin run`: the service."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from layers.application.api.access import DEFAULT_ADDRESS
from layers.cli.common import note
from layers.cli.options.connections import connection_options
from layers.data.data_dir import DEFAULT_DATA_DIR
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.service.serving import serve
from twin.errors import InputError


@connection_options
def command(
    sources: Annotated[
        list[str], typer.Argument(metavar="SITE...", help="Site files or bundled examples.")
    ],
    broker: Broker | None = None,
    influx: InfluxTarget | None = None,
    data_dir: Annotated[
        Path, typer.Option(help="Where journals, checkpoints and alerts are kept.")
    ] = DEFAULT_DATA_DIR,
    http: Annotated[str, typer.Option(help="host:port of the page and API.")] = DEFAULT_ADDRESS,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes for many sites. [default: one a core]")
    ] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run each site on this Ray cluster.")
    ] = None,
) -> None:
    """Run the twin of one or more sites until Ctrl-C.

    With no --broker, a broker for trials listens on 127.0.0.1:1883. With no --influx, the journal
    alone keeps the history.
    """
    if ray and not broker:
        raise InputError("--ray needs a --broker that every node can reach")
    serve(
        sources,
        broker=broker,
        influx=influx,
        data_dir=data_dir,
        http=http,
        workers=workers,
        ray=ray,
        note=note,
    )
