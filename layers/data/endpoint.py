"""What the address of any server holds: host, port, credentials and TLS."""

from __future__ import annotations

import ssl
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import unquote, urlsplit

from twin.errors import InputError


@dataclass(frozen=True)
class Tls:
    """With no `ca` the system's authorities are trusted. The server's name is always checked."""

    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    key_password: str | None = field(default=None, repr=False)


@cache
def tls_context(tls: Tls) -> ssl.SSLContext:
    """One context serves every site, as the system's certificates take about a megabyte."""
    for path in (tls.ca, tls.cert, tls.key):
        if path and not path.is_file():
            raise InputError(f"{path}: no such file")
    if tls.key and not tls.cert:
        raise InputError(f"{tls.key}: a key needs its certificate too")
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise InputError(f"{tls.ca}: not a readable PEM certificate ({describe(error)})") from None
    try:
        if tls.cert:
            # An empty password keeps OpenSSL from prompting for one.
            context.load_cert_chain(tls.cert, tls.key, tls.key_password or "")
    except OSError as error:
        raise InputError(
            f"{tls.cert}: cannot be loaded with its key ({describe(error)}). Both must be PEM, "
            "belong together, and come with the key's password if it has one"
        ) from None
    return context


def describe(error: BaseException) -> str:
    """Why a connection failed, in a few words."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS: {(error.reason or 'failed').replace('_', ' ').lower()}"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


@dataclass(frozen=True)
class Endpoint:
    """A server. Neither `str` nor `repr` shows a secret."""

    SCHEMES: ClassVar[tuple[str, str]]
    """The plain scheme, and that with TLS."""
    PORTS: ClassVar[tuple[int, int]]
    EXAMPLE: ClassVar[str]

    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: Tls | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.SCHEMES[bool(self.tls)]}://{host}:{self.port}"

    def __str__(self) -> str:
        return self.url

    @classmethod
    def _split(cls, url: str) -> tuple[dict[str, Any], str]:
        """The fields that a URL gives, and its path."""
        try:
            parts = urlsplit(url.strip())
            secure = cls.SCHEMES.index(parts.scheme)
            port = parts.port or cls.PORTS[secure]
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError:
            raise cls._bad_url() from None
        if not host or parts.query or parts.fragment or "@" in parts.path:
            raise cls._bad_url()
        fields = {
            "host": host,
            "port": port,
            "user": unquote(parts.username or "") or None,
            "password": unquote(parts.password or "") or None,
            "tls": Tls() if secure else None,
        }
        return fields, parts.path.strip("/")

    @classmethod
    def _bad_url(cls) -> InputError:
        # The text is not repeated, as it may hold a password.
        return InputError(f"the address must look like {cls.EXAMPLE} ({cls.SCHEMES[1]}:// for TLS)")
