"""A connection to the broker that keeps itself up.

One thread owns the socket, and each attempt gets a fresh paho client, so an acknowledgement can
never stray onto a later connection. The thread sleeps in poll(): paho's own loop uses select(),
which fails once the process has 1,024 files open.
"""

from __future__ import annotations

import contextlib
import secrets
import selectors
import socket
import threading
import time
from typing import Any, NamedTuple

from paho.mqtt.client import ConnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from layers.data.endpoint import describe, tls_context
from layers.data.mqtt.broker import Broker, Terms, WebSocketBroker
from layers.data.mqtt.client import BufferedClient
from layers.data.trouble import Trouble
from twin.errors import TwinError

RECEIVE_MAXIMUM = 5000
SESSION_EXPIRY_S = 30 * 86_400
_KEEPALIVE_S = 30
_ANSWER_WITHIN_S = 10.0
_PROBE_WITHIN_S = 4.0
_LONGEST_PAUSE_S = 1.0
_BAD_CREDENTIALS = (134, 135)
_BAD_CLIENT_ID = 133
_SESSION_TAKEN_OVER = 142
_NO_RETAIN, _NO_QOS_1 = 154, 155

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


def new_client_id() -> str:
    """Letters and digits within 23 bytes, which every broker must accept."""
    return f"twin{secrets.token_hex(8)}"


class Will(NamedTuple):
    """What the broker publishes, retained if it can, when the connection ends without `stop`."""

    topic: str
    payload: bytes


class Connection:
    """Subclasses fill in `_opened`, `_turn` and `_closed`, which run on the connection's thread.

    In a `lasting` session the broker keeps subscriptions and messages while the client is away.
    With no `client_id`, each attempt makes one up.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        client_id: str | None = None,
        lasting: bool = False,
        will: Will | None = None,
    ) -> None:
        self.broker = broker
        self.connected = False
        self.terms = Terms()
        self._client_id = client_id
        self._session_s = SESSION_EXPIRY_S if lasting else 0
        self._will = will
        self._mqtt5 = False
        self._mqtt5_has_worked = False
        self._accepted = False
        self._refusal = ""
        self._trouble = Trouble(name)
        self._stopping = threading.Event()
        self._bell, self._bell_pull = socket.socketpair()
        self._bell_pull.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @property
    def problem(self) -> str | None:
        if self._trouble.text or self.connected:
            return self._trouble.text
        return f"not connected to the broker at {self.broker}"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake()
        if self._thread.is_alive():
            self._thread.join(_ANSWER_WITHIN_S)
        self._bell.close()
        self._bell_pull.close()

    def _opened(self, client: BufferedClient, resumed: bool) -> None:
        """The broker has accepted a new connection, on its `terms`."""

    def _turn(self, client: BufferedClient) -> float | None:
        """Does the work that is due, and may ask to be called again within so many seconds."""

    def _read(self, client: BufferedClient) -> None:
        """Something has come from the broker."""
        client.read_waiting()

    def _closed(self) -> None:
        """The connection is over."""

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._bell_pull.send(b"!")

    def _run(self) -> None:
        pause = 0.05
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                cause = self._connect_and_serve()
                if not self._stopping.is_set():
                    self._trouble.report(f"the broker at {self.broker} {cause}")
            except TwinError as error:
                self._trouble.report(str(error))
            except Exception as error:
                self._trouble.report(f"the MQTT connection failed: {error!r}", defect=True)
            lasted = time.monotonic() - began > _LONGEST_PAUSE_S
            pause = 0.05 if lasted else min(2 * pause, _LONGEST_PAUSE_S)
            self._stopping.wait(pause)

    def _connect_and_serve(self) -> str:
        """Returns why there is no connection any more."""
        try:
            terms = None
            while terms != self.terms:  # A will that asks too much is refused, and then asks less.
                terms, cause = self.terms, self._attempt(self.broker.mqtt5)
                if self._accepted:
                    break
            # A broker that lacks MQTT 5 may say so, hang up or stay silent.
            if self._mqtt5 and not self._mqtt5_has_worked and not self._stopping.is_set():
                cause = self._attempt(mqtt5=False)
        except OSError as error:
            return f"cannot be reached: {describe(error)}"
        return cause

    def _attempt(self, mqtt5: bool) -> str:
        self._mqtt5, self._accepted, self._refusal = mqtt5, False, ""
        client = self._dial()
        try:
            self._serve(client)
        except OSError as error:
            client.socket_error = error
        finally:
            self.connected = False
            client.disconnect()
            self._closed()
        if self._refusal:
            return self._refusal
        detail = f" ({describe(client.socket_error)})" if client.socket_error else ""
        if self._accepted:
            return f"closed the connection{detail}"
        hint = "need a client certificate" if self.broker.tls else "need mqtts:// or ws://"
        return f"did not answer as an MQTT broker{detail}: it may {hint}"

    def _dial(self) -> BufferedClient:
        broker, clean = self.broker, not self._session_s
        client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            self._client_id or new_client_id(),
            clean_session=None if self._mqtt5 else clean,
            protocol=MQTTv5 if self._mqtt5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
            websocket_url=broker.url + broker.query if isinstance(broker, WebSocketBroker) else "",
        )
        client.max_inflight_messages = 0
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(tls_context(broker.tls))
        if self._will:
            client.will_set(*self._will, self.terms.qos, self.terms.retain)
        options: dict[str, Any] = {}
        if self._mqtt5:
            properties = Properties(PacketTypes.CONNECT)
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            properties.SessionExpiryInterval = self._session_s
            options = {"clean_start": clean, "properties": properties}
        client.connect(broker.host, broker.port, _KEEPALIVE_S, **options)
        return client

    def _serve(self, client: BufferedClient) -> None:
        line: Any = client.socket()
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        probing = self._mqtt5 and not self._mqtt5_has_worked
        give_up = time.monotonic() + (_PROBE_WITHIN_S if probing else _ANSWER_WITHIN_S)
        with _Selector() as selector:
            selector.register(line, selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while client.socket() and (self.connected or time.monotonic() < give_up):
                due = self._turn(client) if self.connected else _LONGEST_PAUSE_S
                client.loop_misc()
                writing = selectors.EVENT_WRITE if client.write_waiting() else 0
                if self._stopping.is_set() or not client.socket():
                    return
                selector.modify(line, selectors.EVENT_READ | writing)
                for key, _ in selector.select(due or (client.keepalive or _KEEPALIVE_S) / 6):
                    if key.fileobj is line:
                        self._read(client)
                    else:
                        self._bell.recv(4096)

    def _on_connect(
        self, client: Any, _: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.value in _BAD_CREDENTIALS:
            user = self.broker.user
            who = f"the credentials of user {user!r}" if user else "a client with no credentials"
            self._refusal = f"refused {who}: check TWIN_BROKER_USER and TWIN_BROKER_PASSWORD"
        elif reason.value == _BAD_CLIENT_ID:
            self._refusal = "refused the client id: give one that it allows with --broker-client-id"
        elif reason.is_failure:
            self._refusal = f"refused the connection: {reason}"
            if reason.value in (_NO_RETAIN, _NO_QOS_1):
                self._mqtt5_has_worked = True
                less: Any = {"retain": False} if reason.value == _NO_RETAIN else {"qos": 0}
                self.terms = self.terms._replace(**less)
        else:
            self._accepted = True
            self._mqtt5_has_worked |= self._mqtt5
            self.terms = Terms.of(properties, self._session_s) if self._mqtt5 else Terms()
            self._opened(client, flags.session_present)
            self.connected = True
            self._trouble.clear()

    def _on_disconnect(self, client: Any, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        if reason.value == _SESSION_TAKEN_OVER:
            self._refusal = (
                "gave this session to another twin: is a copy of the data folder in use, "
                "or the same client id?"
            )
        elif flags.is_disconnect_packet_from_server:
            self._refusal = f"closed the connection: {reason}"
