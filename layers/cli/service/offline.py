"""Runs recorded readings through a site with no broker, by the same path as live ones."""

from __future__ import annotations

import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from device_sim.playback import Record, payload
from layers.application.alerts.book import AlertBook
from layers.application.delivery import Deliveries
from layers.application.site_access import Json
from layers.cli.raised import raised_alerts
from layers.cli.sending import Tally
from layers.data.data_dir import site_folder
from layers.data.decoding import Decoder
from layers.data.influx import InfluxWriter
from layers.data.influx_api import InfluxTarget
from layers.data.journal import Journal
from layers.data.readings import Reading
from layers.data.topics import batch_topic
from layers.model.runner import ModelRunner
from twin.errors import TwinError
from twin.site import Site

_READINGS_A_COMMIT = 5000
_DRAIN_TIMEOUT = 120.0


def run_offline(
    site: Site,
    records: Iterable[Record],
    stop: threading.Event,
    data_dir: Path | None,
    influx: InfluxTarget | None,
) -> tuple[Tally, list[Json]]:
    """The count of readings, and the alerts that they raised."""
    # History must not page anyone.
    site = site.replace(subscribers=())
    with ExitStack() as stack:
        data_dir = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = site_folder(data_dir, site.name)
        journal = stack.enter_context(Journal(folder, site, to_influx=bool(influx)))
        book = stack.enter_context(closing(AlertBook(folder, site)))
        earlier = max((event["number"] for event in book.events(-1, 1)), default=0)
        runner = ModelRunner(site, journal, folder, lambda *scan: book.update("scan", *scan))
        parts: list[Deliveries | InfluxWriter] = []
        if influx:
            parts = [Deliveries(site, book, None, journal), InfluxWriter(site, journal, influx)]
        for part in parts:
            part.start()
            stack.callback(part.stop)
        tally = _feed(site, records, stop, journal, runner)
        if book.save():
            runner.checkpoint()
        for part in parts:
            if not part.flush(_DRAIN_TIMEOUT):
                raise TwinError("; ".join(part.health()["problems"]) or "InfluxDB is too slow")
        return tally, raised_alerts(book.events, earlier)


def _feed(
    site: Site,
    records: Iterable[Record],
    stop: threading.Event,
    journal: Journal,
    runner: ModelRunner,
) -> Tally:
    decoder, topic, tally = Decoder(site), batch_topic(site.name), Tally()
    # One arrival time for all, so that how long the models take cannot close a scan early.
    arrival = time.time_ns()
    pending: list[Reading] = []

    def commit(now: float) -> None:
        journal.append(pending, (), arrival)
        pending.clear()
        runner.advance(now)
        while runner.behind:
            runner.advance(now)
        runner.store_results()

    for record in records:
        if stop.is_set():
            break
        pending += decoder.decode(topic, payload(record), arrival)[0]
        tally.count(site, record)
        if len(pending) >= _READINGS_A_COMMIT:
            commit(arrival / 1e9)
    commit(arrival / 1e9 + site.scan_interval + 2 * site.scan_wait)
    tally.unused = runner.assembler.counts.total()
    return tally
