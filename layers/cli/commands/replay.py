"""`twin replay`: recorded readings, published to a broker or run through a twin right here."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from device_sim.playback import paced
from layers.application.site_access import Json
from layers.cli.common import JsonOption, SiteArgument, note, print_json
from layers.cli.options.connections import connection_options
from layers.cli.options.tables import with_history_options
from layers.cli.output.raised import print_alerts
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.service.offline import run_offline
from layers.service.sending import publish_records
from layers.service.stopping import stop_request
from twin.errors import InputError, TwinError
from twin.files.history.reader import read_history
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions


@connection_options
@with_history_options
def command(
    source: SiteArgument,
    file: Annotated[Path, typer.Argument(help="Readings over time: CSV, a workbook or Parquet.")],
    options: TableOptions,
    broker: Broker | None = None,
    influx: InfluxTarget | None = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Keep the journal, models and alerts here. [default: keep nothing]"),
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0, help="Recorded seconds a second; 0 is as fast as it goes.")
    ] = 0.0,
    json: JsonOption = False,
) -> None:
    """Send a recorded file through the twin, with its own timestamps.

    With --broker the readings are published, and the twin that listens there stores them and raises
    the alerts. Without it they take the same path in this process, and no subscriber is told.
    """
    if broker and (influx or data_dir):
        raise InputError("with --broker the listening twin stores: give it --influx and --data-dir")
    site = load_site(source)
    history = read_history(file, site, options)
    stop = stop_request()
    records = paced(history, speed, sleep=stop.wait)
    alerts: list[Json] = []
    if broker:
        tally = publish_records(site, broker, records, stop)
    else:
        tally, alerts = run_offline(site, records, stop, data_dir, influx)
    if stop.is_set():
        raise TwinError(f"stopped after {tally.rows} rows of {file}")
    if tally.unused:
        note(f"{tally.unused} readings lie before the twin's time or in the future: stored only.")
    if tally.repeated:
        note(f"{tally.repeated} readings were in the journal already, and were not run again.")
    if json:
        counts = {"rows": tally.rows, "readings": tally.readings, "flagged": tally.flagged}
        print_json({"site": site.name, **counts, "alerts": alerts})
        return
    print(f"{tally.readings} readings in {tally.rows} rows; {tally.flagged} more flagged as bad.")
    if not broker:
        print_alerts(site, alerts)
