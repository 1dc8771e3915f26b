"""Serves the API and the page from a thread."""

from __future__ import annotations

import errno
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import uvicorn
from fastapi import FastAPI

from layers.application.api.access import (
    DEFAULT_ADDRESS,
    OPERATOR_VARIABLE,
    VIEWER_VARIABLE,
    Tokens,
    is_loopback,
)
from layers.application.api.app import build_app
from layers.application.site_access import SiteAccess
from twin.errors import InputError
from twin.site import Site

_GRACE = 1
"""Seconds that requests under way are given at shutdown."""
MOST_CONNECTIONS = 400


class _Listener(socket.socket):
    """Hangs up on connections beyond the most, as they would use up the files of the sites.

    Half the process's open files stay with the sites, however low its limit is.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._accepted: list[socket.socket] = []
        self._most = MOST_CONNECTIONS
        with suppress(ImportError):
            import resource

            if (files := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) > 0:
                self._most = min(MOST_CONNECTIONS, files // 2)

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._accepted = [each for each in self._accepted if each.fileno() >= 0]
        if len(self._accepted) >= self._most:
            connection.close()
            raise BlockingIOError
        self._accepted.append(connection)
        return connection, address


class HttpServer:
    """Takes its address when built, so that a wrong one is refused before any site starts."""

    def __init__(
        self,
        sites: Mapping[str, tuple[Site, SiteAccess]],
        address: str = DEFAULT_ADDRESS,
        tokens: Tokens | None = None,
    ) -> None:
        self._sites = sites
        self._tokens = tokens or Tokens()
        self._host, port = _split(address)
        self._socket = _listen(self._host, port, self._tokens)
        self._running: tuple[FastAPI, uvicorn.Server, threading.Thread] | None = None
        host, port = self._socket.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def start(self) -> None:
        """Returns at once. Connections wait on the socket until the thread takes them."""
        own_names = [self._host, socket.gethostname()] if self._tokens.required else [self._host]
        app = build_app(self._sites, self._tokens, own_names)
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="error",
            access_log=False,
            loop="asyncio",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(
            target=server.run, args=([self._socket],), name="http", daemon=True
        )
        self._running = app, server, thread
        thread.start()

    def stop(self) -> None:
        if self._running:
            app, server, thread = self._running
            app.state.feed.closing = server.should_exit = True
            thread.join(_GRACE + 4)
        self._socket.close()


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("http://").removesuffix("/").rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65_536):
        raise InputError(f'--http "{address}": give host:port, such as {DEFAULT_ADDRESS}')
    return host.strip("[]") or "127.0.0.1", int(port)


def _listen(host: str, port: int, tokens: Tokens) -> socket.socket:
    place = f"--http {host}:{port}"
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f'{place}: the host "{host}" is not known') from None
    family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
    if not (tokens.required or is_loopback(str(address[0]))):
        raise InputError(
            f"{place}: other machines could reach this address, so it needs a token: set "
            f"{OPERATOR_VARIABLE}, {VIEWER_VARIABLE} or both, or listen on 127.0.0.1"
        )
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        causes = {
            errno.EADDRINUSE: f"port {port} is already in use, perhaps by another twin",
            errno.EADDRNOTAVAIL: f"{host} is not an address of this machine",
            errno.EACCES: f"this user may not listen on port {port}",
        }
        cause = causes.get(error.errno or 0, error.strerror)
        raise InputError(f"{place}: {cause}; choose another address with --http") from None
    # asyncio turns Nagle's 40 ms delay off only for sockets that name their protocol.
    return _Listener(family, kind, protocol, listener.detach())
