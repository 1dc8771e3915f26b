"""InfluxDB's /write and /query endpoints, which 1.x has and 2.x and 3 keep for compatibility."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote

import orjson

from layers.data.endpoint import Endpoint, describe, tls_context
from layers.data.readings import excerpt
from twin.errors import TwinError

_TIMEOUT_MS = 30_000
_LONGEST_RETRY_AFTER_S = 300
# What servers answer when some lines are at fault. 201 is InfluxDB Cloud's partial write, and 403
# one of its answers to a point beyond retention.
_MAY_BLAME_A_LINE = (201, 400, 403, 413, 422)
_DROPPED = re.compile(r"\bdropped=(\d{1,9})\b")


@dataclass(frozen=True)
class InfluxTarget(Endpoint):
    """A database (or bucket). `prefix` is the path at which a proxy serves InfluxDB."""

    SCHEMES = ("http", "https")
    PORTS = (8086, 443)
    EXAMPLE = "http://host:8086/database"

    database: str = ""
    prefix: str = ""

    @classmethod
    def from_url(cls, url: str) -> InfluxTarget:
        fields, path = cls._split(url)
        prefix, _, database = f"/{path}".rpartition("/")
        if not database or not unquote(database).isprintable():
            raise cls._bad_url()
        return cls(**fields, database=unquote(database), prefix=prefix)


class InfluxUnavailable(TwinError):
    """The write failed for a reason that time or the operator can mend."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Refusal(NamedTuple):
    """Not every line was taken. `dropped` is the number that were not, if the server says it."""

    status: int
    message: str
    dropped: int | None
    retry_after: float = 0.0


class _Answer(NamedTuple):
    status: int
    message: str
    retry_after: float = 0.0


class InfluxApi:
    def __init__(self, target: InfluxTarget) -> None:
        self._target = target

    def write(self, lines: list[bytes]) -> Refusal | None:
        answer = self._write(b"\n".join(lines))
        if answer.status == 204:
            return None
        if answer.status not in _MAY_BLAME_A_LINE:
            raise self._unavailable(answer, "did not take a write")
        counts = _DROPPED.findall(answer.message)
        message = self._safe(answer.message) or f"HTTP {answer.status}"
        dropped = int(counts[0]) if len(counts) == 1 else None
        return Refusal(answer.status, message, dropped, answer.retry_after)

    def prepare(self) -> None:
        """Finds a wrong address or password, and creates the database, before there is data."""
        answer = self._write(b"\n")
        if answer.status not in (201, 204, 400, 422):  # some versions refuse a write of nothing
            raise self._unavailable(answer, "did not take a write")

    def unavailable(self, refusal: Refusal) -> InfluxUnavailable:
        """The error for a refusal that no line has caused."""
        answer = _Answer(refusal.status, refusal.message, refusal.retry_after)
        return self._unavailable(answer, "did not take a write")

    def close(self) -> None:
        if "_client" in vars(self):
            self._client.api_client.rest_client.pool_manager.clear()
            self._client.close()

    @cached_property
    def _client(self) -> Any:
        from influxdb_client import InfluxDBClient

        target = self._target
        signed = target.user or target.password
        return InfluxDBClient(
            target.url + target.prefix,
            token=f"{target.user or 'twin'}:{target.password or ''}" if signed else "",
            auth_basic=bool(signed),
            timeout=_TIMEOUT_MS,
            ssl_context=tls_context(target.tls) if target.tls else None,
            ssl_ca_cert=target.tls.ca if target.tls else None,
            connection_pool_maxsize=1,
        )

    def _write(self, body: bytes) -> _Answer:
        answer = self._post("/write", body=body)
        if answer.status != 404:
            return answer
        self._create_database()
        return self._post("/write", body=body)

    def _create_database(self) -> None:
        name = self._target.database
        quoted = name.replace("\\", "\\\\").replace('"', '\\"')
        answer = self._post("/query", post_params=[("q", f'CREATE DATABASE "{quoted}"')])
        if answer.status != 200 or answer.message:
            raise self._unavailable(answer, f"has no database {name!r} and did not create it")

    def _post(self, path: str, **content: Any) -> _Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError, ReadTimeoutError

        kind = (
            "text/plain; charset=utf-8"
            if "body" in content
            else "application/x-www-form-urlencoded"
        )
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[("db", self._target.database)],
                header_params={"Content-Type": kind},
                _preload_content=False,
                _return_http_data_only=True,
                **content,
            )
            return _Answer(response.status, _error_in(response.data))
        except ApiException as error:
            if not error.status:
                raise self._unreachable(error) from None
            wait = error.retry_after or ""
            seconds = min(int(wait), _LONGEST_RETRY_AFTER_S) if wait.isdecimal() else 0
            return _Answer(error.status, _error_in(error.body or error.reason), seconds)
        except ReadTimeoutError:
            late = f"InfluxDB at {self._target} gave no answer in {_TIMEOUT_MS / 1000:g} s"
            raise InfluxUnavailable(late) from None
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None

    def _unreachable(self, error: BaseException) -> InfluxUnavailable:
        while not isinstance(error, OSError) and (inner := error.__cause__ or error.__context__):
            error = inner
        return InfluxUnavailable(f"InfluxDB at {self._target} cannot be reached: {describe(error)}")

    def _unavailable(self, answer: _Answer, what: str) -> InfluxUnavailable:
        text = f"{what} (HTTP {answer.status}: {self._safe(answer.message)})"
        if answer.status in (401, 403):
            user = f" of user {self._target.user!r}" if self._target.user else ""
            text += (
                f": the credentials{user} are wrong, missing or lack the right. Check "
                "TWIN_INFLUX_USER and TWIN_INFLUX_PASSWORD, or TWIN_INFLUX_TOKEN"
            )
        return InfluxUnavailable(f"InfluxDB at {self._target} {text}", answer.retry_after)

    def _safe(self, message: str) -> str:
        if self._target.password:
            message = message.replace(self._target.password, "***")
        return excerpt(message.strip().encode(errors="replace"))


def _error_in(body: bytes | str | None) -> str:
    try:
        document = orjson.loads(body or b"{}")
        result = document.get("results", [document])[0]
        return str(result.get("error") or result.get("message") or "")
    except (ValueError, LookupError, AttributeError, TypeError):
        return body.decode(errors="replace") if isinstance(body, bytes) else str(body)
