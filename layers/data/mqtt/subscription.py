"""Receiving messages in groups, and acknowledging a group only once it has been dealt with."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from layers.data import right_of_way, topics
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.connection import Connection

MOST_FILTERS = 50
"""AWS IoT Core and Azure Event Grid allow no more on one connection."""
_LULL_S = 0.001
_GATHER_NS = 10_000_000
_CLOCK_STEP_NS = 10**9
_GROUP_SIZE = 1000


class Message(NamedTuple):
    """`number` is the packet id, or 0 at QoS 0. No two messages have one `received_ns`."""

    topic: str
    payload: bytes
    received_ns: int
    retained: bool
    number: int
    redelivered: bool


class Subscription(Connection):
    """Subclasses fill in `_take`. The messages are acknowledged when it returns true.

    Too many filters are merged into fewer and wider ones. If the broker refuses one of those, as
    its access rules may, the filters are tried as they were given.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        filters: Sequence[str],
        client_id: str | None = None,
        lasting: bool = False,
    ) -> None:
        super().__init__(broker, name, client_id, lasting)
        self.wanted = topics.Filters(filters)
        self.filters = topics.at_most(MOST_FILTERS, filters)
        self._second_choice = sorted(filters) if len(filters) > MOST_FILTERS else []
        self.refused: list[str] = []
        self._unanswered: dict[int | None, str] = {}
        self._group: list[Message] = []
        self._size_last_turn = 0
        self._last_ns = 0
        self._began_ns = 0

    @property
    def subscribed(self) -> bool:
        return self.connected and not self._unanswered and not self.refused

    def wait_subscribed(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not self.subscribed and time.monotonic() < deadline:
            time.sleep(0.01)
        return self.subscribed

    @property
    def problem(self) -> str | None:
        if self.connected and self.refused:
            return f"the broker at {self.broker} refused a subscription to {self.refused}"
        return super().problem

    def _take(self, messages: list[Message]) -> bool:
        raise NotImplementedError

    def _opened(self, client: BufferedClient, resumed: bool) -> None:
        client.deliver = self._on_message
        client.on_subscribe = self._on_subscribe
        self._subscribe(client)

    def _subscribe(self, client: BufferedClient) -> None:
        options: dict[str, Any] = {"qos": self.terms.qos}
        if self._mqtt5:
            only_if_new = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            options = {"options": SubscribeOptions(self.terms.qos, retainHandling=only_if_new)}
        self.refused = []
        self._unanswered = {client.subscribe(text, **options)[1]: text for text in self.filters}

    def _turn(self, client: BufferedClient) -> float | None:
        """Waits for a lull, so that the messages of one scan share one commit."""
        size, before = len(self._group), self._size_last_turn
        self._size_last_turn = size
        young = time.monotonic_ns() - self._began_ns < _GATHER_NS
        if before < size < _GROUP_SIZE and young and not self._stopping.is_set():
            return _LULL_S
        client.acknowledge(message.number for message in self._hand_over() if message.number)
        return None

    def _read(self, client: BufferedClient) -> None:
        right_of_way.claim()
        super()._read(client)

    def _closed(self) -> None:
        # They cannot be acknowledged any more, but a broker that has died may not send them again.
        self._hand_over()

    def _hand_over(self) -> list[Message]:
        group, self._group, self._size_last_turn = self._group, [], 0
        return group if group and self._take(group) else []

    def _on_subscribe(
        self, client: Any, _: Any, mid: int, codes: list[ReasonCode], __: Any
    ) -> None:
        if codes[0].is_failure:
            self.refused.append(self._unanswered[mid])
        elif not codes[0].value:
            self.terms = self.terms._replace(qos=0)
        if len(self._unanswered) == 1 and self.refused and self._second_choice:
            self.filters, self._second_choice = self._second_choice, []
            self._subscribe(client)
        else:
            del self._unanswered[mid]

    def _on_message(
        self, topic: str, payload: bytes, retained: bool, number: int, dup: bool
    ) -> None:
        if not self._group:
            self._began_ns = time.monotonic_ns()
        at = time.time_ns()
        if at > self._last_ns - _CLOCK_STEP_NS:  # A clock that was set back is followed.
            at = max(at, self._last_ns + 1000)
        self._last_ns = at
        self._group.append(Message(topic, payload, at, retained, number, dup))
