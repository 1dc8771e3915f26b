"""Spreads sites over worker processes on this machine, and restarts a worker that dies."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.managers import BaseManager
from typing import Any

from layers.service.host import Call, SiteHost, prepare_worker, settle_memory
from layers.service.site import Settings
from layers.service.stopping import STOP_SIGNALS
from twin.errors import TwinError
from twin.site import Site

_WATCH_EVERY = 1.0
_BROKEN = (OSError, EOFError)

_log = logging.getLogger(__name__)


class _Hosts:
    """The sites of one process."""

    def __init__(self, sites: Sequence[Site], settings: Settings) -> None:
        self._hosts = {site.name: SiteHost(site, settings) for site in sites}
        settle_memory()

    def call(self, site: str, method: str, arguments: tuple[Any, ...]) -> Any:
        return self._hosts[site].call(method, arguments)

    def alive(self) -> None:
        """Answers, if the process can."""

    def close(self) -> None:
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(SiteHost.close, self._hosts.values()))


class _Manager(BaseManager):
    hosts: Any


_Manager.register("hosts", _Hosts)


def _shield_new_workers() -> None:
    """A process inherits this thread's blocked signals, so Ctrl-C cannot break into its imports."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # It unblocks them when it starts.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def _enter_worker() -> None:
    """The parent stops its workers in good order, so they ignore its signals."""
    for stop in STOP_SIGNALS:
        signal.signal(stop, signal.SIG_IGN)
    prepare_worker()


class _Worker:
    def __init__(self, sites: Sequence[Site], settings: Settings) -> None:
        self.sites, self._settings = sites, settings
        self._closing = threading.Event()
        self._start()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def _start(self) -> None:
        _shield_new_workers()
        self._manager = _Manager(ctx=multiprocessing.get_context("spawn"))
        self._manager.start(_enter_worker)
        self._hosts = self._manager.hosts(self.sites, self._settings)

    def _watch(self) -> None:
        while not self._closing.wait(_WATCH_EVERY):
            try:
                self._hosts.alive()
            except _BROKEN:
                names = ", ".join(site.name for site in self.sites)
                _log.error("the worker of %s died; starting another", names)
                with suppress(*_BROKEN):
                    self._start()

    def call(self, site: str, method: str, arguments: tuple[Any, ...]) -> Any:
        try:
            answer = self._hosts.call(site, method, arguments)
        except _BROKEN:
            raise TwinError(f"{site} is being restarted: its worker process died") from None
        if method == "take_edit" and answer is None:
            self.sites = [arguments[0].site if old.name == site else old for old in self.sites]
        return answer

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()
        with suppress(*_BROKEN):
            self._hosts.close()
        self._manager.shutdown()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_this_machine(
    sites: Sequence[Site], settings: Settings, workers: int | None = None
) -> Iterator[dict[str, Call]]:
    """Runs the sites until the block ends. A lone site needs no worker and runs right here."""
    if len(sites) == 1:
        host = SiteHost(sites[0], settings)
        try:
            yield {sites[0].name: host.call}
        finally:
            host.close()
        return
    count = min(workers or usable_cores(), len(sites))
    by_load = sorted(sites, key=lambda site: len(site.nodes) / site.scan_interval, reverse=True)
    with ThreadPoolExecutor(count) as pool:
        started = list(pool.map(lambda i: _Worker(by_load[i::count], settings), range(count)))
        try:
            yield {s.name: partial(worker.call, s.name) for worker in started for s in worker.sites}
        finally:
            list(pool.map(_Worker.close, started))
