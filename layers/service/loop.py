"""A thread that works in turns, says how it is doing, and is not waited for without end."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

from layers.data.trouble import Trouble
from twin.errors import TwinError

_RETRY = 1.0

_log = logging.getLogger(__name__)


class Loop:
    """Calls `turn` and `wait` by turns. A turn that raises is tried again. `turn` is told when it
    is the last, and `wait` must return within seconds, or at once on `wake`."""

    def __init__(
        self,
        site_name: str,
        name: str,
        turn: Callable[[bool], object],
        wait: Callable[[], object],
        wake: Callable[[], object],
    ) -> None:
        self._site_name, self._name = site_name, name
        self._turn, self._wait, self._wake = turn, wait, wake
        self._trouble = Trouble(site_name)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{name} {site_name}", daemon=True)
        self.progressed = time.monotonic()
        self.failing_since: float | None = None
        self.failure: str | None = None

    def start(self) -> None:
        self.beat()
        self._thread.start()

    def beat(self) -> None:
        """Tells of progress within a long turn."""
        self.progressed = time.monotonic()

    def stop(self, patience: float) -> bool:
        """Says whether it ended within `patience` seconds."""
        self._stopping.set()
        asked = time.monotonic()
        while self._thread.is_alive() and time.monotonic() < asked + patience:
            self._wake()
            self._thread.join(0.1)
        if self._thread.is_alive():
            _log.warning(
                "%s: stopping without the %s, which did not finish within %g s. "
                "That work is done again from the journal at the next start.",
                *(self._site_name, self._name, patience),
            )
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            last = self._stopping.is_set()
            try:
                self._turn(last)
                self.failing_since = self.failure = None
                self._trouble.clear()
            except Exception as error:
                expected = isinstance(error, TwinError | OSError)
                self.failing_since = self.failing_since or time.monotonic()
                self.failure = str(error) if expected else repr(error)
                self._trouble.report(f"{self._name} held up: {self.failure}", defect=not expected)
                self._stopping.wait(_RETRY)
            self.beat()
            if last:
                return
            if not self._stopping.is_set():
                self._wait()
