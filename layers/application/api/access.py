"""Who may use the API: tokens, rights, and the names by which it may be called."""

from __future__ import annotations

import hmac
import ipaddress
import os
from dataclasses import dataclass, field
from typing import Literal

from layers.data.secrets import read_secret
from twin.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8080"
OPERATOR_VARIABLE = "TWIN_OPERATOR_TOKEN"
VIEWER_VARIABLE = "TWIN_VIEWER_TOKEN"
HOSTS_VARIABLE = "TWIN_ALLOWED_HOSTS"
SHORTEST_TOKEN = 16

Right = Literal["viewer", "operator"]


@dataclass(frozen=True)
class Tokens:
    """The tokens of the two rights, and further host names. With no token, anyone operates."""

    operator: str | None = field(default=None, repr=False)
    viewer: str | None = field(default=None, repr=False)
    hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.operator and self.operator == self.viewer:
            raise InputError(f"{OPERATOR_VARIABLE} and {VIEWER_VARIABLE} must differ")

    @classmethod
    def from_environment(cls) -> Tokens:
        hosts = tuple(os.environ.get(HOSTS_VARIABLE, "").lower().replace(",", " ").split())
        for host in hosts:
            if set(host) & set("/:*"):
                raise InputError(f'{HOSTS_VARIABLE}: give plain host names, not "{host}"')
        return cls(_token(OPERATOR_VARIABLE), _token(VIEWER_VARIABLE), hosts)

    @property
    def required(self) -> bool:
        return bool(self.operator or self.viewer)

    def right(self, authorization: str) -> Right | None:
        """The right that an Authorization header gives."""
        if not self.required:
            return "operator"
        scheme, _, offered = authorization.partition(" ")
        rights: dict[Right, str | None] = {"operator": self.operator, "viewer": self.viewer}
        for right, token in rights.items():
            if token and hmac.compare_digest(offered.strip().encode(), token.encode()):
                return right if scheme.lower() == "bearer" else None
        return None


def _token(variable: str) -> str | None:
    if not (token := (read_secret(variable) or "").strip()):
        return None
    if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{variable} must have at least {SHORTEST_TOKEN} printable ASCII characters: "
            "`openssl rand -hex 24` makes a good one"
        )
    return token


def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"
