"""What every request must pass before it reaches a route.

A page of another origin can make a browser send requests here, and by pointing its own name at
this address it can even read the answers. The Origin check stops the first, the Host check the
second. GET only ever views, and every other method needs the operator's right.
"""

from __future__ import annotations

from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from layers.application.api.access import HOSTS_VARIABLE, Right, Tokens, ip_address, is_loopback

LARGEST_BODY = 16_384
_GUARDED = ("/api", "/metrics")
_TOO_LARGE = f"the body is larger than {LARGEST_BODY} bytes"
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware. It leaves the caller's right in `request.state.right`."""

    def __init__(self, app: ASGIApp, tokens: Tokens, own_names: Iterable[str]) -> None:
        self._app = app
        self._tokens = tokens
        self._names = {name.lower() for name in (*own_names, *tokens.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        right = self._tokens.right(headers.get("authorization", ""))
        scope.setdefault("state", {})["right"] = right
        app = self._app
        try:
            self._check_host(headers)
            if scope["path"].startswith(_GUARDED):
                self._check_origin(headers)
                _check_right(right, scope["method"])
            if int(headers.get("content-length", 0)) > LARGEST_BODY:
                raise HTTPException(413, _TOO_LARGE)
        except HTTPException as refusal:
            app = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        await app(scope, _limited(receive), send_with_headers)

    def _check_host(self, headers: Headers) -> None:
        host = _host_name(f"//{headers.get('host', '')}")
        if not (is_loopback(host) or host in self._names or self._is_own_address(host)):
            advice = f"if the twin is known by this name, add it to {HOSTS_VARIABLE}"
            raise HTTPException(403, f"the Host header is foreign: {advice}")

    def _is_own_address(self, host: str) -> bool:
        """Behind a port mapping the twin cannot know its address, but then it has a token."""
        return self._tokens.required and ip_address(host) is not None

    def _check_origin(self, headers: Headers) -> None:
        origin = headers.get("origin")
        if origin is None:
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            foreign &= headers.get("sec-fetch-dest") != "document"
        else:
            own = origin.lower().partition("://")[2] == headers["host"].lower()
            # A proxy in front may rewrite Host. Browsers then vouch for the page themselves.
            proxied = headers.get("sec-fetch-site") == "same-origin"
            foreign = not (own or (proxied and _host_name(origin) in self._tokens.hosts))
        if foreign:
            raise HTTPException(403, "a page of another origin may not use this API")


def _host_name(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError:
        return ""
    return "" if "@" in parts.netloc else parts.hostname or ""


def _check_right(right: Right | None, method: str) -> None:
    if right is None:
        detail = "a valid token is needed, as `Authorization: Bearer <token>`"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    if right != "operator" and method not in ("GET", "HEAD"):
        raise HTTPException(403, "this needs the operator's token: the viewer's may only look")


def _limited(receive: Receive) -> Receive:
    """Ends a body that did not declare its length once it is too large."""
    size = 0

    async def receive_limited() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > LARGEST_BODY:
            raise HTTPException(413, _TOO_LARGE)
        return message

    return receive_limited
