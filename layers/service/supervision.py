"""Watches a running site from outside both of its paths, and says when the twin itself fails."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from layers.application.alerts.book import AlertBook
from layers.data.journal import Journal
from layers.data.mqtt.presence import Presence
from layers.model.watchdog import Watchdog, stalled, twin_fault
from layers.service.loop import Loop
from layers.service.paths import Paths
from twin.display import show_duration, show_time
from twin.scan import Finding
from twin.site import Site
from twin.twin import merged

_TICK = 1.0
_GRAVE_LAG, _GRAVE_LAG_SCANS = 300.0, 5
_PATIENCE_AT_STOP = 2.0


class Supervisor:
    """`faults` hold now, and fail the health check. `news` happened lately, and do not.

    `each_tick` is for chores that must go on while the models hang.
    """

    def __init__(
        self,
        site: Site,
        journal: Journal,
        book: AlertBook,
        paths: Paths,
        presence: Presence,
        each_tick: Callable[[bool], object],
    ) -> None:
        self._site, self._journal, self._book, self._paths = site, journal, book, paths
        self._presence, self._each_tick = presence, each_tick
        self._watchdog = Watchdog(site.name, time.time(), time.monotonic())
        self._bell = threading.Event()
        self._loop = Loop(
            site.name, "watchdog", self._turn, lambda: self._bell.wait(_TICK), self._bell.set
        )
        self.news: list[Finding] = []
        self.refused_edit: str | None = None

    def start(self) -> None:
        self._loop.start()

    def stop(self) -> None:
        self._loop.stop(_PATIENCE_AT_STOP)

    @property
    def lag(self) -> float:
        """Seconds since the readings arrived that the models are working on."""
        models = self._paths.models
        return max(time.time() - models.arrived, 0.0) if models.behind and models.arrived else 0.0

    @property
    def faults(self) -> list[Finding]:
        """Judged when asked, so that the answer does not rest on this thread either."""
        return [fault for fault in self._faults(time.monotonic()) if fault]

    def _faults(self, now: float) -> Iterator[Finding | None]:
        site, paths = self._site, self._paths
        lost = "Limits, ruptures and silence are not being judged."
        yield stalled("short_path", paths.short_loop, now, lost, grave=True)
        lost = "Estimates and diagnosis are out of date; limits and ruptures are judged apart."
        yield stalled("models", paths.model_loop, now, lost, grave=False)
        if (until := paths.models.waiting_until) > time.time():
            text = (
                "The twin's clock was set back, and its models cannot go back with it: they wait "
                f"until {show_time(site, until, seconds=True)}. "
                "Limits and ruptures are still judged."
            )
            yield twin_fault("clock", "warning", "waiting", text)
        if damage := self._journal.upkeep.damage:
            text = f"{damage}. It is being salvaged, and meanwhile readings wait at the broker."
            yield twin_fault("journal", "critical", "damaged", text)
        if rival := self._presence.rival:
            text = (
                f"Another twin, on {rival}, runs a site named {site.name} on this broker, and each "
                "overwrites the other's alerts there. Stop one of them, or rename its site."
            )
            yield twin_fault("site_name", "critical", "duplicate", text)

    def _turn(self, last: bool) -> None:
        now, watchdog, paths = time.monotonic(), self._watchdog, self._paths
        watchdog.compare_clocks(time.time(), now)
        for part, incidents in (
            ("journal", self._journal.incidents),
            ("alerts", self._book.trail.incidents),
            ("checkpoint", paths.models.checkpoints.incidents),
            ("checkpoint", paths.short.checkpoints.incidents),
            ("clock", paths.models.clock_incidents),
        ):
            for text in _drained(incidents):
                watchdog.note(part, text, now)
        faults, news = self.faults, watchdog.news(now)
        if cause := self.refused_edit:
            first, *rest = cause.split("\n")
            text = (
                f"The edited site file is refused, and the site runs on as it was: {first}"
                f"{f' (and {len(rest)} more: see twin check)' * bool(rest)}."
                " Put it right before the twin is next started."
            )
            news = [*news, twin_fault("site_file", "warning", "refused", text)]
        self.news = news
        findings = [*self.news, *faults]
        if self.lag > max(_GRAVE_LAG, _GRAVE_LAG_SCANS * self._site.scan_interval):
            text = f"The models are working on readings that came {show_duration(self.lag)} ago."
            findings.insert(0, twin_fault("models", "advisory", "behind", text))
        self._book.update("watchdog", time.time(), merged(findings))
        self._book.tick(time.time())
        if not (paths.models.behind or paths.short.behind) and (kept := self._presence.strays()):
            self._book.close_strays(kept)
        self._each_tick(last)


def _drained(texts: deque[str]) -> Iterator[str]:
    while texts:
        yield texts.popleft()
