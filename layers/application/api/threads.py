"""A pool of threads for calls that may never return."""

from __future__ import annotations

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

_IDLE_LIFE = 60.0


class Threads:
    """Grows whenever no thread is free. Unlike the standard pool, it is not waited for at exit.

    Threads are reused because a site in another process opens a connection for each of them.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._free = threading.Semaphore(0)

    def run(self, job: Callable[[], None]) -> None:
        if not self._free.acquire(blocking=False):
            threading.Thread(target=self._work, name="http call", daemon=True).start()
        self._jobs.put(job)

    def _work(self) -> None:
        while True:
            try:
                self._jobs.get(timeout=_IDLE_LIFE)()
                self._free.release()
            except Empty:
                if self._free.acquire(blocking=False):
                    return
