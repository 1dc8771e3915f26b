"""Publishing at QoS 1, with a bounded queue that outlasts the connection."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from layers.data.mqtt.broker import Broker
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.connection import Connection
from twin.errors import InputError, TwinError

QUEUE_SIZE = 1000
_WINDOW = 200

_Outgoing = tuple[str, bytes | str, bool]


class Publisher(Connection):
    """What `publish` accepts is sent, in order, until the broker acknowledges it. Thread-safe."""

    def __init__(self, broker: Broker) -> None:
        super().__init__(broker, "publisher")
        self._changed = threading.Condition()
        self._queue: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._window = _WINDOW
        self._refused = ""
        self._callbacks: list[Callable[[], None]] = []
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
        with self._changed:
            if not self._changed.wait_for(lambda: self._unacknowledged < QUEUE_SIZE, timeout):
                raise self._stuck()
            self._queue.append((topic, payload, retain))
            first = len(self._queue) == 1
        if first:
            self._wake()

    def flush(self, timeout: float = 30.0) -> None:
        """Raises unless the broker has taken everything."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._unacknowledged, timeout):
                raise self._stuck()
            refused, self._refused = self._refused, ""
        if refused:
            raise TwinError(f"the broker at {self.broker} refused {refused}")

    def wait_connected(self, timeout: float = 10.0, stop: threading.Event | None = None) -> None:
        deadline = time.monotonic() + timeout
        while (problem := self.problem) and not (stop and stop.is_set()):
            if time.monotonic() > deadline:
                raise TwinError(problem)
            time.sleep(0.01)

    def on_connect(self, callback: Callable[[], None]) -> None:
        """`callback` runs on the network thread after each connection, and must not block."""
        self._callbacks.append(callback)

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

    def _opened(self, client: BufferedClient, resumed: bool, properties: Properties) -> None:
        client.on_publish = self._on_publish
        client.deliver = self._on_message
        client.on_unsubscribe = lambda *_: self._surveyed.set()
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        with self._changed:
            self._queue.extendleft(reversed(self._in_flight.values()))
            self._in_flight.clear()
        for callback in self._callbacks:
            callback()

    def _turn(self, client: BufferedClient) -> None:
        with self._changed:
            while self._queue and len(self._in_flight) < self._window:
                topic, payload, retain = self._queue[0]
                mid = client.publish(topic, payload, 1, retain).mid
                self._in_flight[mid] = self._queue.popleft()
            self._changed.notify_all()
        if topic_filter := self._survey_filter:
            self._survey_filter = None
            client.on_subscribe = lambda *_: client.unsubscribe(topic_filter)  # type: ignore[assignment]
            client.subscribe(topic_filter)

    def _on_publish(self, client: Any, _: Any, mid: int, reason: ReasonCode, __: Any) -> None:
        with self._changed:
            topic = self._in_flight.pop(mid)[0]
            if reason.is_failure:
                self._refused = f"a message on {topic!r}: {reason}"

    def _on_message(self, topic: str, payload: bytes, retained: bool, *_: object) -> None:
        if retained:
            self._survey[topic] = payload
