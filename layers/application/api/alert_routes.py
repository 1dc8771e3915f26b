"""The routes that list, stream and act on alerts."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from layers.application.alerts.records import Alert, Event, urgency
from layers.application.alerts.selection import Selection
from layers.application.api.schemas import Action, FleetAlerts, JsonAnswer, Sender, Shelving
from layers.application.api.sites import RunningSites, Sites
from layers.application.api.stream import (
    MOST_STREAMS,
    fleet_position,
    fleet_positions,
    site_position,
)
from twin.errors import InputError
from twin.scan import Severity
from twin.site.alerts import Kind, matches

router = APIRouter(prefix="/api", tags=["alerts"])
_ALERTS = "/sites/{site:path}/alerts"


class EventStream(StreamingResponse):
    media_type = "text/event-stream"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        feed = scope["app"].state.feed
        if feed.streams >= MOST_STREAMS:
            detail = f"{MOST_STREAMS} event streams are open, which is the most: use MQTT instead"
            headers = {"Retry-After": "30", "Connection": "close"}
            return await JsonAnswer({"detail": detail}, 503, headers)(scope, receive, send)
        feed.streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            feed.streams -= 1


async def _selection(
    kind: Annotated[list[Kind], Query(default_factory=list)],
    asset: Annotated[list[str], Query(default_factory=list, description="`*` fits any text.")],
    severity: Annotated[Severity, Query(description="The least that is wanted.")] = "advisory",
) -> Selection:
    return Selection(kinds=kind, assets=asset, severity=severity)


async def _chosen_sites(
    sites: RunningSites,
    site: Annotated[list[str], Query(default_factory=list, description="`*` fits any text.")],
) -> list[str]:
    for pattern in site:
        if not any(matches(name, [pattern]) for name in sites.names):
            sites.require(pattern)
    return [name for name in sites.names if matches(name, site)]


Selected = Annotated[Selection, Depends(_selection)]
ChosenSites = Annotated[list[str], Depends(_chosen_sites)]
LastEventId = Annotated[str, Header(description="The `id` of the last message received.")]
_UNBUFFERED = {"X-Accel-Buffering": "no"}


@router.get("/alerts", response_model=FleetAlerts)
async def list_all_alerts(sites: RunningSites, chosen: ChosenSites, wanted: Selected) -> JsonAnswer:
    """The alerts of every site, most urgent first."""
    answers, failures = await sites.ask_all("alerts", chosen)
    alerts = [alert for listed in answers.values() for alert in listed if wanted.passes(alert)]
    return JsonAnswer({"alerts": sorted(alerts, key=urgency), "unavailable": failures})


@router.get("/alerts/events", response_class=EventStream)
async def follow_all_alerts(
    request: Request, chosen: ChosenSites, wanted: Selected, last_event_id: LastEventId = ""
) -> EventStream:
    """Server-sent events of every site. The data of an `alert` message is an `Event`."""
    positions = fleet_positions(last_event_id, chosen)
    messages = request.app.state.feed.follow(positions, wanted, fleet_position)
    return EventStream(messages, headers=_UNBUFFERED)


@router.get(_ALERTS, response_model=list[Alert])
async def list_alerts(site: str, sites: RunningSites, wanted: Selected) -> JsonAnswer:
    """Every alert that is not back to normal and acknowledged, most urgent first."""
    return JsonAnswer([alert for alert in await sites.ask(site, "alerts") if wanted.passes(alert)])


@router.get(f"{_ALERTS}/history", response_model=list[Event])
async def list_events(
    site: str,
    sites: RunningSites,
    after: Annotated[int | None, Query(ge=0, lt=2**62, description="An event's number.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> JsonAnswer:
    """The audit trail, oldest first: the events that follow `after`, or else the last ones."""
    start = -limit if after is None else after
    return JsonAnswer(await sites.ask(site, "alert_events", start, limit))


@router.get(f"{_ALERTS}/events", response_class=EventStream)
async def follow_alerts(
    site: str,
    request: Request,
    sites: RunningSites,
    wanted: Selected,
    last_event_id: LastEventId = "",
) -> EventStream:
    """Server-sent events of one site. The data of an `alert` message is an `Event`."""
    sites.require(site)
    positions = {site: site_position(last_event_id)}
    messages = request.app.state.feed.follow(positions, wanted, lambda at: _number(at[site]))
    return EventStream(messages, headers=_UNBUFFERED)


def _number(position: int | None) -> str:
    return "" if position is None else str(position)


@router.post(f"{_ALERTS}/test", response_model=Alert)
async def send_test_alert(site: str, sites: RunningSites, body: Sender | None = None) -> JsonAnswer:
    """Raises an alert that goes to every subscriber and ends by itself."""
    return JsonAnswer(await sites.ask(site, "send_test_alert", (body or Sender()).by))


@router.post(f"{_ALERTS}/{{alert}}/acknowledge", response_model=Alert)
async def acknowledge(
    site: str, alert: str, sites: RunningSites, body: Action | None = None
) -> JsonAnswer:
    """Records that an operator has seen the alert."""
    return await _act(sites, site, alert, "acknowledge", body or Action())


@router.post(f"{_ALERTS}/{{alert}}/shelve", response_model=Alert)
async def shelve(site: str, alert: str, sites: RunningSites, body: Shelving) -> JsonAnswer:
    """Keeps the alert quiet for a time."""
    return await _act(sites, site, alert, "shelve", body, body.seconds)


@router.post(f"{_ALERTS}/{{alert}}/unshelve", response_model=Alert)
async def unshelve(
    site: str, alert: str, sites: RunningSites, body: Action | None = None
) -> JsonAnswer:
    """Ends the shelving before its time."""
    return await _act(sites, site, alert, "unshelve", body or Action())


async def _act(
    sites: Sites, site: str, alert: str, action: str, body: Action, seconds: float = 0.0
) -> JsonAnswer:
    try:
        acted = await sites.ask(site, "act_on_alert", alert, action, body.by, body.note, seconds)
    except InputError as error:
        if any(listed["id"] == alert for listed in await sites.ask(site, "alerts")):
            raise
        raise HTTPException(404, str(error)) from None
    return JsonAnswer(acted)
