"""One running site: its journal, and the ingest, writer, models and alerts around it."""

from __future__ import annotations

import random
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from layers.application.alerts.book import AlertBook
from layers.application.delivery import Deliveries
from layers.application.site_access import Json
from layers.data.data_dir import site_folder
from layers.data.influx.api import InfluxTarget
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.ingest import Ingest
from layers.data.mqtt.publisher import Publisher
from layers.data.readings import Point
from layers.data.trouble import Trouble
from layers.model.runner import ModelRunner
from layers.model.sensor_health import SilenceWatch
from twin.errors import TwinError
from twin.site import Site

_TICK = 1.0
_HEALTH_EVERY = 10.0
_CHECKPOINT_EVERY = 30.0
_NOTABLE_LAG = 30.0


@dataclass(frozen=True)
class Settings:
    """Where a site's data comes from and goes. `lock_wait` is for an owner that is still dying."""

    data_dir: Path
    broker: Broker
    influx: InfluxTarget | None = None
    lock_wait: float = 0.0


class SiteService:
    """Runs from the moment it is made until `close`. It is the site's `SiteAccess`."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.site = site
        self._stopping = threading.Event()
        self._trouble = Trouble(site.name)
        folder = site_folder(settings.data_dir, site.name)
        with ExitStack() as stack:
            self._journal = stack.enter_context(
                Journal(folder, site, to_influx=bool(settings.influx), lock_wait=settings.lock_wait)
            )
            self._book = AlertBook(folder, site)
            stack.callback(self._book.close)
            self._runner = ModelRunner(
                site, self._journal, folder, lambda *scan: self._book.update("scan", *scan)
            )
            standing = [(found.kind, found.asset) for found in self._book.findings("watch")]
            self._silence = SilenceWatch(site, time.time(), standing)
            client_id = settings.broker.client_id_for(site.name, "alerts")
            publisher = stack.enter_context(Publisher(settings.broker, client_id=client_id))
            self._deliveries = Deliveries(site, self._book, publisher, self._journal)
            self._ingest = Ingest(site, self._journal, settings.broker)
            self._writer = settings.influx and InfluxWriter(site, self._journal, settings.influx)
            self._parts = [part for part in (self._writer, self._deliveries, self._ingest) if part]
            # Parts stop in the reverse order, so each hands all it has to the next.
            for part in self._parts[:-1]:
                part.start()
                stack.callback(part.stop)
            models = threading.Thread(target=self._run, name=f"models {site.name}", daemon=True)
            models.start()
            stack.callback(self._stop_models, models)
            self._ingest.start()
            stack.callback(self._ingest.stop)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def _stop_models(self, models: threading.Thread) -> None:
        self._stopping.set()
        self._journal.wake()
        models.join()

    def _run(self) -> None:
        tick = health = time.monotonic()
        # Spread out, so that the sites of a fleet do not all write at once.
        checkpoint = tick + _CHECKPOINT_EVERY * random.uniform(0.2, 1)
        while True:
            stopping, now = self._stopping.is_set(), time.monotonic()
            try:
                self._runner.advance(time.time())
                ticked = now >= tick
                if ticked:  # Before anything that a full disk would stop.
                    tick = now + _TICK
                    self._watch()
                    self._runner.store_results()
                if (now >= checkpoint or stopping) and self._book.save():
                    self._runner.checkpoint()
                    checkpoint = now + _CHECKPOINT_EVERY
                if now >= health or stopping:
                    health = now + _HEALTH_EVERY
                    self._store_health()
                    self._trouble.clear()
                if stopping:
                    self._runner.keep_trends()
            except Exception as error:
                expected = isinstance(error, TwinError | OSError)
                self._trouble.report(f"the model layer is held up: {error}", defect=not expected)
                self._stopping.wait(_TICK)
            if stopping:
                return
            self._journal.wait(self._runner.position, max(tick - time.monotonic(), 0.0))

    def _watch(self) -> None:
        now = time.time()
        self._book.tick(now)
        # A backlog holds readings that the models have not heard yet: judge by where they are.
        heard_until = self._runner.arrived if self._runner.behind else now
        channels = self._runner.assembler.channels
        findings = self._silence.findings(channels, heard_until, self._ingest.problems)
        self._book.update("watch", now, findings)

    def _store_health(self) -> None:
        health = self.health()
        numbers = health["counters"] | health["gauges"]
        fields = {name: float(value) for name, value in numbers.items() if ":" not in name}
        fields["problems"] = len(health["problems"])
        self._journal.add_points([Point("health", {}, fields, time.time_ns())])

    @property
    def model_time(self) -> float:
        """The time of the last scan that the models have finished."""
        return self._runner.scan_time

    def wait_subscribed(self, timeout: float) -> None:
        if not self._ingest.wait_subscribed(timeout):
            raise TwinError("; ".join(self.health()["problems"]) or "the broker does not answer")

    def flush(self, timeout: float) -> None:
        """Waits until the alerts are delivered and InfluxDB has every result so far."""
        self._runner.store_results()
        if not all(part.flush(timeout) for part in (self._deliveries, self._writer) if part):
            raise TwinError("; ".join(self.health()["problems"]) or "the backlog does not drain")

    def health(self) -> Json:
        runner = self._runner
        reports = [part.health() for part in self._parts]
        ingest = reports[-1]
        lag = time.time() - runner.arrived if runner.behind and runner.arrived else 0.0
        problems = [problem for report in reports for problem in report["problems"]]
        problems += [self._trouble.text] if self._trouble.text else []
        problems += [f"the models are {lag:.0f} s behind the readings"] * (lag > _NOTABLE_LAG)
        counters = {"scans": runner.scans, "model_busy_s": runner.busy_seconds}
        counters |= {f"{why}_readings": count for why, count in runner.assembler.counts.items()}
        gauges = {
            "model_lag_s": lag,
            "model_backlog_batches": self._journal.end - runner.position,
            "silent_sensors": sum(map(self._silence.is_silent, self.site.sensor_by_id)),
        }
        for report in reports:
            counters |= report["counters"]
            gauges |= report["gauges"]
        return {
            "ok": not ingest["problems"],
            "subscribed": self._ingest.subscribed,
            "problems": problems,
            "counters": counters,
            "gauges": gauges,
            "rejects": ingest["rejects"],
            **runner.freshness(time.time()),
        }

    def state(self) -> Json:
        return self._runner.state(time.time(), self._silence.is_silent)

    def trend(self, asset: str, seconds: float) -> Json:
        return self._runner.trend(asset, seconds)

    def forecast(self, changes: list[str], horizon: float | None) -> Json:
        return self._runner.forecast(changes, horizon)

    def record_pig_run(self, pipe: str) -> None:
        self._runner.record_pig_run(pipe)

    def alerts(self) -> list[Json]:
        return self._book.alerts()

    def alert_events(self, after: int, limit: int) -> list[Json]:
        return self._book.events(after, limit)

    def act_on_alert(self, alert: str, action: str, by: str, note: str, seconds: float) -> Json:
        return self._book.act(alert, action, by, note, seconds)

    def send_test_alert(self, by: str) -> Json:
        return self._book.send_test(by)
