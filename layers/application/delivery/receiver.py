"""Posts JSON to an address that may itself be a secret."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import httpx

from layers.application.delivery.channel import Rejected
from layers.application.http_client import http_client, web_address, why_unreachable
from twin.errors import InputError, TwinError

TIMEOUT = 10.0
_ABOUT_THE_MESSAGE = (400, 413, 422)


class Receiver:
    """An HTTP endpoint. Redirects are not followed, and the body of its answer is not read.

    `status` is that of the answer to the last post, or 0 if there was none.
    """

    def __init__(self, url: str) -> None:
        if not (address := web_address(url)):
            raise InputError("its url is not an http:// or https:// address")
        self._url = address
        # httpx would log the whole address of every request.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        logging.getLogger("httpcore").setLevel(logging.WARNING)
        self._client: httpx.Client | None = None
        self.status = 0

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        if self._client is None:
            self._client = http_client(self._url, TIMEOUT)
        headers = {"Content-Type": "application/json", "User-Agent": "gas-twin", **(headers or {})}
        self.status = 0
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as answer:
                self.status = status = answer.status_code
        except httpx.HTTPError as error:
            raise TwinError(why_unreachable(error)) from None
        if not answer.is_success:
            failure = Rejected if status in _ABOUT_THE_MESSAGE else TwinError
            raise failure(f"the receiver answered {status} {httpx.codes.get_reason_phrase(status)}")

    def close(self) -> None:
        if self._client:
            self._client.close()
