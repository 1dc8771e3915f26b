"""Publishing at least once, with a bounded queue that outlasts the connection.

Messages go at QoS 1, and retained if so asked, as far as the broker's terms allow. At QoS 0 a ping
follows them, and its answer stands in for their acknowledgements.
"""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from paho.mqtt.reasoncodes import ReasonCode

from layers.data.mqtt.broker import Broker
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.connection import Connection, Will
from twin.errors import InputError, TwinError

log = logging.getLogger(__name__)

QUEUE_SIZE = 1000
_WINDOW = 200
_HEADER_BYTES = 10
# Some brokers answer a message that they forbid by hanging up. After this many connections in a
# row have ended on one message, it goes unretained; after twice as many, it counts as refused.
_HANG_UPS = 3


class Refused(TwinError):
    """The broker would not take a message, and the publisher has given it up."""


class _Outgoing(NamedTuple):
    """`sender` is the thread that is told if the broker refuses it."""

    topic: str
    payload: bytes
    retain: bool
    sender: int


class Publisher(Connection):
    """What `publish` accepts is sent, in order, until the broker acknowledges it. Thread-safe."""

    def __init__(
        self, broker: Broker, will: Will | None = None, client_id: str | None = None
    ) -> None:
        super().__init__(broker, "publisher", client_id, will=will)
        self._changed = threading.Condition()
        self._queue: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._ping = 0
        self._hang_ups = 0
        self._refused: dict[int, str] = {}
        self._said_not_retained = False
        self._callbacks: list[Callable[[], None]] = []
        self._watchers: dict[str, Callable[[bytes, bool], None]] = {}
        self._watching: set[str] = set()
        self._surveying = threading.Lock()
        self._survey_filter: str | None = None
        self._survey: dict[str, bytes] = {}
        self._surveyed = threading.Event()
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def publish(
        self, topic: str, payload: bytes | str, retain: bool = False, timeout: float = 30.0
    ) -> None:
        """Waits up to `timeout` for room in the queue."""
        if not 0 < len(topic.encode()) < 65_536 or "+" in topic or "#" in topic:
            raise InputError(f"{topic!r} is not a topic that can be published to")
        data = payload.encode() if isinstance(payload, str) else payload
        with self._changed:
            if not self._changed.wait_for(lambda: self._unacknowledged < QUEUE_SIZE, timeout):
                raise self._stuck()
            self._queue.append(_Outgoing(topic, data, retain, threading.get_ident()))
            first = len(self._queue) == 1
        if first:
            self._wake()

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self.terms.packet_bytes

    def flush(self, timeout: float = 30.0) -> None:
        """Raises unless the broker has taken everything that this thread has published."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._unacknowledged, timeout):
                raise self._stuck()
            refused = self._refused.pop(threading.get_ident(), "")
        if refused:
            raise Refused(f"the broker at {self.broker} refused {refused}")

    def wait_connected(self, timeout: float = 10.0, stop: threading.Event | None = None) -> None:
        deadline = time.monotonic() + timeout
        while (problem := self.problem) and not (stop and stop.is_set()):
            if time.monotonic() > deadline:
                raise TwinError(problem)
            time.sleep(0.01)

    def on_connect(self, callback: Callable[[], None]) -> None:
        """`callback` runs on the network thread after each connection, and must not block."""
        self._callbacks.append(callback)

    def restate(self) -> None:
        """Runs the callbacks of `on_connect`, as what the broker retains may have changed."""
        for callback in self._callbacks:
            callback()

    def watch(self, topic: str, callback: Callable[[bytes, bool], None]) -> None:
        """`callback` gets each payload on `topic` and its retain flag, and must not block."""
        with self._changed:
            self._watchers[topic] = callback
        self._wake()

    def retained(self, topic_filter: str, timeout: float) -> dict[str, bytes]:
        """The retained messages that the broker sends between subscribing and unsubscribing."""
        with self._surveying:
            self.wait_connected(timeout)
            self._survey = {}
            self._surveyed.clear()
            self._survey_filter = topic_filter
            self._wake()
            if not self._surveyed.wait(timeout):
                raise TwinError(self.problem or f"the broker at {self.broker} does not answer")
            return dict(self._survey)

    def close(self) -> None:
        self.stop()

    @property
    def _unacknowledged(self) -> int:
        return len(self._queue) + len(self._in_flight)

    def _stuck(self) -> TwinError:
        cause = self.problem or f"the broker at {self.broker} is not keeping up"
        return TwinError(f"{self._unacknowledged} messages are not delivered: {cause}")

    def _opened(self, client: BufferedClient, resumed: bool) -> None:
        client.on_publish = self._on_publish if self.terms.qos else None
        client.deliver = self._on_message
        self._watching.clear()
        client.on_unsubscribe = lambda *_: self._surveyed.set()
        if self._hang_ups >= _HANG_UPS and not self._mqtt5 and self._queue[0].retain:
            self.terms = self.terms._replace(retain=False)
        self.restate()

    def _closed(self) -> None:
        with self._changed:
            self._hang_ups += bool(self._in_flight)
            self._queue.extendleft(reversed(self._in_flight.values()))
            self._in_flight.clear()
            if self._hang_ups >= 2 * _HANG_UPS:
                self._hang_ups = 0
                self._refuse(self._queue.popleft(), "it hangs up each time")

    def _turn(self, client: BufferedClient) -> None:
        with self._changed:
            for topic in self._watchers.keys() - self._watching:
                self._watching.add(topic)
                client.subscribe(topic)
            if self.terms.qos:
                self._send(client)
            elif not self._in_flight or client.pings_answered >= self._ping:
                if self._in_flight:
                    self._in_flight.clear()
                    self._hang_ups = 0
                self._send(client)
                self._ping = client.ping() if self._in_flight else 0
            self._changed.notify_all()
        if topic_filter := self._survey_filter:
            self._survey_filter = None
            asked = client.subscribe(topic_filter)[1]

            def answered(client: Any, _: Any, mid: int, *__: Any) -> None:
                if mid == asked:
                    client.unsubscribe(topic_filter)

            client.on_subscribe = answered

    def _send(self, client: BufferedClient) -> None:
        """After a hang-up one message goes alone, to show whether it is the cause."""
        terms = self.terms
        window = 1 if self._hang_ups else min(_WINDOW, terms.in_flight)
        while self._queue and len(self._in_flight) < window:
            topic, payload, retain, _ = self._queue[0]
            if not self.fits(topic, payload):
                self._hang_ups = 0
                self._refuse(self._queue.popleft(), f"it takes {terms.packet_bytes} bytes at most")
                continue
            if retain and not terms.retain and not self._said_not_retained:
                self._said_not_retained = True
                log.warning(
                    "the broker at %s keeps no retained messages: a client that subscribes later "
                    "does not get the alerts that stand",
                    self.broker,
                )
            mid = client.publish(topic, payload, terms.qos, retain and terms.retain).mid
            self._in_flight[mid] = self._queue.popleft()

    def _refuse(self, message: _Outgoing, cause: object) -> None:
        self._refused[message.sender] = f"a message on {message.topic!r}: {cause}"
        self._changed.notify_all()

    def _on_publish(self, client: Any, _: Any, mid: int, reason: ReasonCode, __: Any) -> None:
        with self._changed:
            self._hang_ups = 0
            message = self._in_flight.pop(mid)
            if reason.is_failure:
                self._refuse(message, reason)

    def _on_message(self, topic: str, payload: bytes, retained: bool, *_: object) -> None:
        if watcher := self._watchers.get(topic):
            watcher(payload, retained)
        elif retained:
            self._survey[topic] = payload
