"""Outgoing HTTP, for subscribers and for the commands. No message quotes an address."""

from __future__ import annotations

import ssl

import httpx

from layers.application.api.access import is_loopback


def web_address(text: str) -> httpx.URL | None:
    """None unless the text is an http:// or https:// address."""
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, UnicodeError):
        return None
    usable = url.scheme in ("http", "https") and url.host and (url.port or 0) < 65_536
    return url if usable else None


def http_client(url: httpx.URL, timeout: float) -> httpx.Client:
    """A client that uses the environment's proxy, except for this machine."""
    # Loading the certificate authorities takes time and memory that plain HTTP does not need.
    secure = url.scheme == "https"
    trust = httpx.create_ssl_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return httpx.Client(verify=trust, timeout=timeout, trust_env=not is_loopback(url.host))


def why_unreachable(error: httpx.HTTPError) -> str:
    """The cause in plain words, without the address."""
    if isinstance(error, httpx.TimeoutException):
        return "no answer in time"
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return "its certificate is not trusted (SSL_CERT_FILE names a private authority)"
    if isinstance(cause, OSError) and cause.strerror:
        return f"no connection ({cause.strerror})"
    return "the connection broke off"
