"""Carries the audit trail to one subscriber, in order and at least once.

The trail itself is the queue. A courier keeps only the number of the last event that its
subscriber has, and moves it on after the receiver has confirmed.
"""

from __future__ import annotations

import math
import threading
import time
import traceback
from collections.abc import Callable

from layers.application.alerts.selection import Selection
from layers.application.alerts.trail import Trail
from layers.application.delivery.channel import Channel, Rejected
from layers.data.trouble import Trouble
from twin.errors import TwinError

FIRST_RETRY = 0.25
LONGEST_RETRY = 30.0
TRIES_WHEN_REJECTED = 12
"""About two and a half minutes. Even then an event is passed over only if it holds up another."""


class Courier:
    """A thread that sleeps until there is an event to send or a retry is due."""

    def __init__(
        self,
        site_name: str,
        name: str,
        channel: Channel,
        wanted: Selection,
        trail: Trail,
        position: int,
        moved: Callable[[], None],
    ) -> None:
        self.name = name
        self.position = position
        self.trouble = Trouble(site_name)
        self.delivered = self.failures = self.set_aside = 0
        self._channel = channel
        self._wanted = wanted
        self._trail = trail
        self._moved = moved
        self._changed = threading.Condition()
        self._stopping = False
        self._restate_at = -math.inf
        self._retry_at = -math.inf
        self._pause = FIRST_RETRY
        self._rejections = 0
        self._thread = threading.Thread(target=self._run, name=f"alerts to {name}", daemon=True)

    @property
    def backlog(self) -> int:
        return self._trail.end - self.position

    def start(self) -> None:
        self._trail.listen(self._wake)
        self._channel.on_reconnect(self._reconnected)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def join(self, timeout: float) -> None:
        """Waits for a send under way, unless the subscriber is failing anyway."""
        if self._thread.is_alive() and not self.trouble.text:
            self._thread.join(timeout)

    def wait_until_sent(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self.backlog, timeout)

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _reconnected(self) -> None:
        self._restate_at = self._retry_at = -math.inf
        self._wake()

    def _run(self) -> None:
        while self._wait_for_work():
            try:
                if self.backlog:
                    self._send()
                else:
                    self._restate()
            except Exception as error:
                self._failed(error)
            else:
                self._pause = FIRST_RETRY
        self._channel.close()

    def _wait_for_work(self) -> bool:
        with self._changed:
            while not self._stopping:
                due = max(self._retry_at, -math.inf if self.backlog else self._restate_at)
                if due <= (now := time.monotonic()):
                    return True
                self._changed.wait(due - now if due < math.inf else None)
        return False

    def _send(self) -> None:
        events = self._trail.events(self.position, self._channel.batch)
        wanted = [event for event in events if self._wanted.passes(event["alert"])]
        try:
            if wanted:
                self._channel.send(wanted)
                self.delivered += len(wanted)
                self.trouble.clear()
        except Rejected as error:
            self._rejections += 1
            if self._rejections < TRIES_WHEN_REJECTED or self.backlog <= len(events):
                raise
            self.set_aside += len(wanted)
            self._report(f"{error}; event {wanted[0]['number']} was passed over")
        self._rejections = 0
        self.position = events[-1]["number"]
        if not self._stopping:
            self._moved()
        self._wake()

    def _restate(self) -> None:
        self._restate_at = time.monotonic() + (self._channel.restate_every or math.inf)
        try:
            latest = self._trail.latest_events(self.position)
            self._channel.restate([e for e in latest if self._wanted.passes(e["alert"])])
        except Exception:
            self._restate_at = -math.inf
            raise
        self.trouble.clear()

    def _failed(self, error: Exception) -> None:
        self.failures += 1
        self._retry_at = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_RETRY)
        if isinstance(error, TwinError):
            self._report(f"{error}; trying again")
            return
        # The text of another library's error may quote a URL, so only its place is given.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        self._report(f"{type(error).__name__} in {frame.name}; trying again")

    def _report(self, cause: str) -> None:
        if not self._stopping:
            self.trouble.report(f'alerts to "{self.name}": {cause}')
