"""An alert and an event, as they are stored, delivered and served."""

from __future__ import annotations

import hashlib
from datetime import UTC, datetime
from typing import Any

import orjson
from pydantic import BaseModel, Field

from layers.application.alerts.life_cycle import ANNOUNCED, EventName, State
from layers.application.site_access import Json
from twin.scan import Severity

Key = tuple[str, str]
"""The kind and asset of an alert."""

RANK: dict[str, int] = {"advisory": 1, "warning": 2, "critical": 3}
_URGENCY = ("unacknowledged", "acknowledged", "returned", "suppressed", "shelved", "normal")


class Cause(BaseModel):
    """The alert that brings another on."""

    kind: str
    asset: str


class Alert(BaseModel):
    """Something wrong with one asset. Times are ISO 8601, in UTC."""

    id: str = Field(description="Stays until the alert is back to normal.")
    site: str
    kind: str
    asset: str
    severity: Severity
    peak_severity: Severity = Field(description="The worst it has been. Filters go by this.")
    state: State
    active: bool = Field(description="Whether the condition holds.")
    message: str
    evidence: dict[str, Any] = Field(description="The figures behind it, in SI units.")
    raised_at: str
    cleared_at: str | None = None
    shelved_until: str | None = None
    acknowledged_by: str | None = None
    suppressed_by: Cause | None = None


class Event(BaseModel):
    """One entry of a site's audit trail, with the alert as it stood afterwards."""

    number: int = Field(description="Counts from 1 within the site.")
    event_id: str = Field(description="The same on every delivery: use it to drop repeats.")
    event: EventName
    time: str
    by: str | None = Field(description="Who acted; null if the twin did.")
    note: str | None
    previous_state: State
    previous_severity: Severity
    alert: Alert


def key_of(alert: Json) -> Key:
    return alert["kind"], alert["asset"]


def urgency(alert: Json) -> tuple[int, int, int, float]:
    """Sorts the alerts that are put before people first, whether acknowledged or not, and the
    others by state. Within each the worst come first, then the unacknowledged, then the newest."""
    state = _URGENCY.index(alert["state"])
    group = 0 if alert["state"] in ANNOUNCED else state
    return group, -RANK[alert["severity"]], state, -epoch(alert["raised_at"])


def iso(time: float) -> str:
    stamp = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
    return stamp.replace("+00:00", "Z")


def epoch(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def encode(document: object) -> bytes:
    """JSON. Evidence that is no JSON value becomes text, as that must not cost the alert."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(document, default=str, option=options)


def plain(value: object) -> Any:
    """A copy that holds nothing but JSON values."""
    return orjson.loads(encode(value))


def digest(*parts: object, digits: int) -> str:
    return hashlib.sha256(encode(parts)).hexdigest()[:digits]
