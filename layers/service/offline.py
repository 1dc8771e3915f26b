"""Runs recorded readings through a site with no broker, by the same path as live ones."""

from __future__ import annotations

import itertools
import logging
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
from layers.data.data_dir import site_folder
from layers.data.database import Damaged
from layers.data.influx.api import InfluxTarget
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.payloads.decoding import FUTURE_NS, Decoder
from layers.data.readings import Reading
from layers.data.topics import batch_topic
from layers.model.runner import ModelRunner
from layers.service.paths import open_paths
from layers.service.raised import raised_alerts
from layers.service.sending import Tally
from twin.errors import TwinError
from twin.site import Site

_READINGS_A_COMMIT = 5000
_COMMIT_EVERY = 1.0
_DRAIN_TIMEOUT = 120.0
_END_OF_TIME_NS = 9 * 10**18

_log = logging.getLogger(__name__)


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
    # One arrival time for all, so that how long the models take cannot close a scan early.
    arrival, records = time.time_ns(), iter(records)
    first = list(itertools.islice(records, 1))
    # A file that starts now or later has a clock of its own. A twin that is kept cannot follow it.
    if first and first[0][0] > arrival - FUTURE_NS and data_dir is None:
        arrival = _END_OF_TIME_NS
    with ExitStack() as stack:
        data_dir = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = site_folder(data_dir, site.name)
        journal = stack.enter_context(Journal(folder, site, to_influx=bool(influx)))
        book = stack.enter_context(closing(AlertBook(folder, site)))
        earlier = max((event["number"] for event in book.events(-1, 1)), default=0)
        short, runner = open_paths(site, journal, folder, book, recording=True)
        for texts in journal.incidents, book.trail.incidents, runner.checkpoints.incidents:
            for text in texts:
                _log.warning("%s", text)
        parts: list[Deliveries | InfluxWriter] = []
        if influx:
            parts = [Deliveries(site, book, None, journal), InfluxWriter(site, journal, influx)]
        for part in parts:
            part.start()
            stack.callback(part.stop)
        try:
            tally = _feed(site, itertools.chain(first, records), arrival, stop, journal, runner)
            short.catch_up()
        except Damaged:
            journal.mend()
            raise TwinError(" ".join([*journal.incidents, "Run the replay again."])) from None
        short.path.pause()
        if book.save():
            short.checkpoint()
            runner.checkpoint()
            runner.keep_trends()
        for part in parts:
            if not part.flush(_DRAIN_TIMEOUT):
                raise TwinError("; ".join(part.health()["problems"]) or "InfluxDB is too slow")
        return tally, raised_alerts(book.events, earlier)


def _feed(
    site: Site,
    records: Iterable[Record],
    arrival: int,
    stop: threading.Event,
    journal: Journal,
    runner: ModelRunner,
) -> Tally:
    decoder, topic, tally = Decoder(site), batch_topic(site.name), Tally()
    pending: list[Reading] = []

    def commit(now: float) -> None:
        tally.repeated += len(pending) - journal.append(pending, (), arrival)
        pending.clear()
        runner.advance(now)
        while runner.behind:
            runner.advance(now)
        runner.store_results()

    committed = time.monotonic()
    for record in records:
        if stop.is_set():
            break
        pending += decoder.decode(topic, payload(record), arrival)[0]
        tally.count(site, record)
        if len(pending) >= _READINGS_A_COMMIT or time.monotonic() - committed > _COMMIT_EVERY:
            commit(arrival / 1e9)
            committed = time.monotonic()
    commit(arrival / 1e9 + site.scan_interval + 2 * site.scan_wait)
    tally.unused = runner.assembler.counts.total()
    return tally
