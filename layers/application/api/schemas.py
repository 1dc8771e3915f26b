"""The bodies of requests and answers, for checking the first and describing both."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import Response

from layers.application.alerts.records import Alert, encode
from layers.application.api.access import Right
from twin.scan import Severity


class JsonAnswer(Response):
    """Sent as the site gave it, without passing large states through the response models."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return encode(content)


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Sender(Body):
    by: str = Field(
        default="operator", min_length=1, max_length=100, description="For the audit trail."
    )


class Action(Sender):
    note: str = Field(default="", max_length=2000)


class Shelving(Action):
    seconds: float = Field(gt=0, strict=True)


class PigRun(Body):
    pipe: str = Field(min_length=1, max_length=200)


class RecordedPigRun(BaseModel):
    site: str
    pipe: str


class Refusal(BaseModel):
    detail: str


class Access(BaseModel):
    right: Right


class SiteHealth(BaseModel):
    ok: bool = Field(description="Whether the site takes readings, and no part of it has failed.")
    problems: list[str]


class SiteStatus(SiteHealth):
    stale: bool
    age_s: float | None = Field(description="Seconds since the last scan's readings.")


class SiteFigures(SiteStatus):
    subscribed: bool
    counters: dict[str, float]
    gauges: dict[str, float | None]
    rejects: list[dict[str, Any]] = Field(description="The last messages that could not be used.")
    notes: list[str] = Field([], description="Keys in payloads that are not used, and the like.")


class Health(BaseModel):
    ok: bool
    sites: dict[str, SiteHealth] = Field(description="Empty for a caller who may not view.")


class SiteSummary(SiteStatus):
    name: str
    alerts: dict[Severity, int] | None = Field(description="Active, not shelved or suppressed.")
    unacknowledged: int | None


class FleetAlerts(BaseModel):
    alerts: list[Alert]
    unavailable: dict[str, str] = Field(description="The sites that did not answer, and why.")


class SensorState(BaseModel):
    value: float | None = Field(description="SI, with pressure absolute.")
    time: str | None
    quality: str | None
    silent: bool


class State(BaseModel):
    site: str
    time: str | None = Field(description="Of the last scan, ISO 8601.")
    age_s: float | None = Field(description="Seconds since the last scan's readings.")
    stale: bool
    scan_interval_s: float
    results: Annotated[
        dict[str, dict[str, dict[str, float | bool | str | None]]],
        Field(description="Table, asset, field. The name of a field carries its unit."),
    ]
    sensors: dict[str, SensorState]
    edition: int = Field(0, description="Rises when the site takes up an edit of its file.")


class Series(BaseModel):
    label: str
    sensor: str | None
    measures: str
    time: list[float] = Field(description="Seconds since the epoch.")
    measured: list[float | None]
    modelled: list[float | None]


class Trend(BaseModel):
    asset: str
    series: list[Series]


class NodeForecast(BaseModel):
    """The quality of the gas is given where the site has more than one."""

    pressure_pa: list[float]
    specific_gravity: list[float] | None = None
    heating_value_j_m3: list[float] | None = None
    wobbe_index_j_m3: list[float] | None = None
    hydrogen_share: list[float] | None = None


class OffSpecification(BaseModel):
    asset: str
    quantity: str = Field(description="The name of a series of the node, which gives the unit.")
    limit: Literal["low", "high"]
    level: float
    in_s: float
    until_s: float | None
    extreme: float


class Crossing(BaseModel):
    asset: str
    limit: Literal["low", "high"]
    limit_pa: float
    in_s: float


class Forecast(BaseModel):
    horizon_s: float
    changes: list[str]
    time_s: list[float]
    nodes: dict[str, NodeForecast]
    linepack_kg: list[float]
    crossings: list[Crossing]
    off_specification: list[OffSpecification] = []
    failure: str | None = Field(description="Why the look-ahead ends before its horizon.")
