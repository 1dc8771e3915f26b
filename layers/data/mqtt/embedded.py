"""A broker inside the process, for trials. It listens on loopback and keeps nothing on disk."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import socket
import threading
from concurrent.futures import Future
from typing import Self

from layers.data.mqtt.broker import Broker
from twin.errors import InputError

_HOST = "127.0.0.1"


class EmbeddedBroker:
    """With port 0 it takes a free port, which `broker` names."""

    def __init__(self, port: int = 0) -> None:
        try:
            with socket.create_server((_HOST, port)) as probe:
                self.broker = Broker(_HOST, probe.getsockname()[1], mqtt5=False)
        except OSError:
            raise InputError(
                f"the embedded broker cannot listen on {_HOST}:{port}. "
                f"If a broker runs there, give --broker mqtt://{_HOST}:{port}"
            ) from None
        self._started: Future[None] = Future()
        self._stopping: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="embedded broker", daemon=True
        )

    def __enter__(self) -> Self:
        # amqtt logs a traceback for every client that leaves abruptly.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._thread.start()
        self._started.result()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set_result(None)
        self._thread.join(5)

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_exception_handler(
            lambda _, context: logging.getLogger("amqtt").error(context["message"])
        )
        try:
            from layers.data.mqtt.embedded_server import Server

            server = Server(_HOST, self.broker.port)
            await server.start()
        except Exception as error:
            self._started.set_exception(InputError(f"the embedded broker did not start: {error}"))
            return
        self._started.set_result(None)
        await asyncio.wrap_future(self._stopping)
        with contextlib.suppress(Exception):
            await asyncio.wait_for(server.shutdown(), 2)
