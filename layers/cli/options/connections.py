"""The --broker and --influx flags, with their TLS files and their secrets."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from layers.cli.options.flags import Command, with_flags
from layers.data.endpoint import Endpoint, Tls, tls_context
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.data.secrets import read_secret
from twin.errors import InputError

E = TypeVar("E", bound=Endpoint)


def _file(purpose: str) -> Any:
    return Annotated[Path | None, typer.Option(metavar="FILE", help=purpose)]


def _url(purpose: str) -> Any:
    return Annotated[str | None, typer.Option(metavar="URL", help=purpose)]


_BROKER_FLAGS = {
    "broker": _url(
        "The MQTT broker: mqtt://host:1883, mqtts://host:8883, or ws(s)://host:port/path. "
        "Credentials come from TWIN_BROKER_USER and TWIN_BROKER_PASSWORD."
    ),
    "broker_ca": _file("The authority that signed the broker's certificate."),
    "broker_cert": _file("The client certificate to show the broker."),
    "broker_key": _file("The key of the client certificate."),
    "broker_client_id": Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The client id, in which {site} stands for the site's name. "
            "Connections other than the one for readings add an ending, such as -alerts.",
        ),
    ],
}
_INFLUX_FLAGS = {
    "influx": _url(
        "InfluxDB: http://host:8086/database. Credentials come from "
        "TWIN_INFLUX_USER and TWIN_INFLUX_PASSWORD, or TWIN_INFLUX_TOKEN."
    ),
    "influx_ca": _file("The authority that signed InfluxDB's certificate."),
}


def connection_options(command: Command) -> Command:
    """Replaces `broker: Broker` and `influx: InfluxTarget`, where there are such, with flags."""
    parameters = inspect.signature(command).parameters
    for name, flags, read in (
        ("broker", _BROKER_FLAGS, _broker),
        ("influx", _INFLUX_FLAGS, _influx),
    ):
        if name in parameters:
            build = _builder(name, read, parameters[name].default)
            command = with_flags(command, name, flags, build)
    return command


def _builder(
    name: str, read: Callable[..., Endpoint], default: Any
) -> Callable[..., AbstractContextManager[Any]]:
    def build(**given: Any) -> AbstractContextManager[Any]:
        if given[name] is None and isinstance(default, Endpoint):
            given[name] = default.url
        if given[name] is None:
            if default is not None or any(given.values()):
                raise InputError(f"--{name} is needed")
            return nullcontext()
        try:
            return nullcontext(read(**given))
        except InputError as error:
            raise InputError(f"--{name}: {error}") from None

    return build


def _broker(
    broker: str,
    broker_ca: Path | None,
    broker_cert: Path | None,
    broker_key: Path | None,
    broker_client_id: str | None,
) -> Broker:
    tls = Tls(broker_ca, broker_cert, broker_key, read_secret("TWIN_BROKER_KEY_PASSWORD"))
    user, password = read_secret("TWIN_BROKER_USER"), read_secret("TWIN_BROKER_PASSWORD")
    settings = _secured(Broker.from_url(broker), tls, user, password)
    if settings.password and not settings.user:
        raise InputError("a password needs a user: set TWIN_BROKER_USER")
    if broker_client_id is not None and not (broker_client_id and broker_client_id.isprintable()):
        raise InputError("a client id is text with no control characters")
    return replace(settings, client_id=broker_client_id)


def _influx(influx: str, influx_ca: Path | None) -> InfluxTarget:
    secret = read_secret("TWIN_INFLUX_TOKEN") or read_secret("TWIN_INFLUX_PASSWORD")
    user = read_secret("TWIN_INFLUX_USER")
    return _secured(InfluxTarget.from_url(influx), Tls(influx_ca), user, secret)


def _secured(server: E, tls: Tls, user: str | None, password: str | None) -> E:
    """The files are tried here, so that a wrong one stops the command at once."""
    if server.tls:
        tls_context(tls)
    elif tls.ca or tls.cert or tls.key:
        raise InputError(f"certificates need an address that starts with {server.SCHEMES[1]}://")
    return replace(
        server,
        user=server.user or user,
        password=server.password or password,
        tls=tls if server.tls else None,
    )
