"""How commands talk to a running twin."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import quote

import httpx
import orjson
import typer

from layers.application.api.access import (
    DEFAULT_ADDRESS,
    OPERATOR_VARIABLE,
    VIEWER_VARIABLE,
    Tokens,
)
from layers.application.http_client import http_client, web_address, why_unreachable
from twin.errors import InputError, TwinError

DEFAULT_URL = f"http://{DEFAULT_ADDRESS}"
UrlOption = Annotated[str, typer.Option("--url", envvar="TWIN_URL", help="The running twin.")]
SiteOption = Annotated[
    str | None, typer.Option("--site", help="The site's name, if the twin runs several.")
]
_TIMEOUT = 130.0
"""Longer than the server waits for a look-ahead."""
_STREAM_SILENCE = 30.0
"""Three heartbeats."""


class Unreachable(TwinError):
    """No twin answers."""


def is_bare(context: typer.Context) -> bool:
    """Whether no subcommand follows. Options before one would be lost, so they are refused."""
    if (subcommand := context.invoked_subcommand) is None:
        return True
    sources = map(context.get_parameter_source, context.params)
    if any(source and source.name == "COMMANDLINE" for source in sources):
        raise InputError(f"put the options after `{subcommand}`")
    return False


def site_path(site: str, *parts: str) -> str:
    return "/api/sites/" + "/".join(quote(os.fsencode(part), safe="") for part in (site, *parts))


class ApiClient:
    """Every failure is a `TwinError` in plain words. The token comes from the environment."""

    def __init__(self, url: str = DEFAULT_URL) -> None:
        if not (address := web_address(url if "://" in url else f"http://{url}")):
            raise InputError(f"--url must be the address of a running twin, such as {DEFAULT_URL}")
        self._url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._client = http_client(address, _TIMEOUT)
        self._client.base_url = httpx.URL(self._url)
        tokens = Tokens.from_environment()
        if token := tokens.operator or tokens.viewer:
            self._client.headers["Authorization"] = f"Bearer {token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def get(self, path: str, **query: Any) -> Any:
        with self._request("GET", path, params=_given(query)) as answer:
            return self._document(answer)

    def post(self, path: str, **body: Any) -> Any:
        with self._request("POST", path, json=_given(body)) as answer:
            return self._document(answer)

    def stream(self, path: str, last_id: str, **query: Any) -> Iterator[dict[str, str]]:
        """Server-sent messages, each as its fields, until the twin ends the stream."""
        options = {"headers": {"Last-Event-ID": last_id}, "timeout": _STREAM_SILENCE}
        with self._request("GET", path, params=_given(query), **options) as answer:
            if not answer.headers.get("content-type", "").startswith("text/event-stream"):
                raise self._stranger(answer)
            rest = b""
            for chunk in answer.iter_bytes():
                *messages, rest = (rest + chunk).split(b"\n\n")
                for message in messages:
                    lines = (line.partition(": ") for line in message.decode().split("\n"))
                    if fields := {name: value for name, _, value in lines if name}:
                        yield fields

    def site(self, name: str | None) -> str:
        """The running site with this name or site file, or else the only one."""
        names = [site["name"] for site in self.get("/api/sites")]
        if name is None and len(names) == 1:
            return names[0]
        if name and name not in names and name.endswith(".toml") and Path(name).is_file():
            from twin.files.site_file import load_site

            name = load_site(name).name
        if name is None or name not in names:
            fault = "say which site is meant" if name is None else f'there is no site "{name}"'
            raise InputError(f"{fault}: the twin at {self._url} runs {', '.join(names)}")
        return name

    @contextmanager
    def _request(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._client.stream(method, path, **options) as answer:
                if not answer.is_success:
                    raise self._refusal(answer)
                yield answer
        except UnicodeEncodeError:
            raise InputError("an argument is not valid text in this terminal's encoding") from None
        except httpx.HTTPError as error:
            advice = "start it with `twin run`, or give its address with --url"
            raise Unreachable(
                f"no twin at {self._url}: {why_unreachable(error)}; {advice}"
            ) from None

    def _refusal(self, answer: httpx.Response) -> TwinError:
        if answer.status_code == 401:
            variables = f"{OPERATOR_VARIABLE} or {VIEWER_VARIABLE}"
            return InputError(f"the twin at {self._url} needs its token: set {variables}")
        document = self._document(answer)
        if not isinstance(document, dict) or "detail" not in document:
            return self._stranger(answer)
        return (InputError if answer.is_client_error else TwinError)(str(document["detail"]))

    def _document(self, answer: httpx.Response) -> Any:
        try:
            return orjson.loads(answer.read())
        except orjson.JSONDecodeError:
            raise self._stranger(answer) from None

    def _stranger(self, answer: httpx.Response) -> TwinError:
        return Unreachable(f"{self._url} does not answer like a twin (HTTP {answer.status_code})")


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
