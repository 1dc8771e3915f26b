"""The routes for the state of sites. A site's name is matched as a path: it may hold `/`."""

from __future__ import annotations

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request

from layers.application.alerts.life_cycle import ANNOUNCED
from layers.application.alerts.records import RANK
from layers.application.api import schemas
from layers.application.api.monitoring import verdict
from layers.application.api.schemas import JsonAnswer
from layers.application.api.sites import RunningSites
from layers.application.site_access import Json

FORECAST_PATIENCE = 120.0
router = APIRouter(prefix="/api", tags=["sites"])


@router.get("/access", response_model=schemas.Access)
async def get_access(request: Request) -> JsonAnswer:
    """The right of the caller."""
    return JsonAnswer({"right": request.state.right})


@router.get("/sites", response_model=list[schemas.SiteSummary])
async def list_sites(sites: RunningSites) -> JsonAnswer:
    """Every site in brief. One that is down is listed with the reason."""
    health, (alerts, _) = await asyncio.gather(sites.health(), sites.ask_all("alerts"))
    return JsonAnswer(
        [
            {"name": site} | verdict(health[site]) | _summary(health[site], alerts.get(site))
            for site in sites.names
        ]
    )


def _summary(health: Json, alerts: list[Json] | None) -> Json:
    age = {"stale": health.get("stale", True), "age_s": health.get("age_s")}
    if alerts is None:
        return age | {"alerts": None, "unacknowledged": None}
    severities = [alert["severity"] for alert in alerts if alert["state"] in ANNOUNCED]
    return age | {
        "alerts": {severity: severities.count(severity) for severity in RANK},
        "unacknowledged": sum(alert["state"] in ("unacknowledged", "returned") for alert in alerts),
    }


@router.get("/sites/{site:path}/health", response_model=schemas.SiteFigures)
async def get_site_health(site: str, sites: RunningSites) -> JsonAnswer:
    """One site's problems, with the figures that `/metrics` gives for it."""
    health = await sites.ask(site, "health")
    return JsonAnswer(health | verdict(health))


@router.get("/sites/{site:path}/state", response_model=schemas.State)
async def get_state(site: str, sites: RunningSites) -> JsonAnswer:
    """The results of the last scan, and each sensor's last reading."""
    return JsonAnswer(await sites.ask(site, "state"))


@router.get("/sites/{site:path}/trend", response_model=schemas.Trend)
async def get_trend(
    site: str,
    sites: RunningSites,
    asset: Annotated[str, Query(description="A node, link, sensor or source.")],
    seconds: Annotated[float, Query(gt=0, le=1e9, description="How far back.")] = 3600.0,
) -> JsonAnswer:
    """Recent measured and modelled values of one asset."""
    return JsonAnswer(await sites.ask(site, "trend", asset, seconds))


@router.get("/sites/{site:path}/forecast", response_model=schemas.Forecast)
async def get_forecast(
    site: str,
    sites: RunningSites,
    change: Annotated[
        list[str], Query(default_factory=list, max_length=50, description='Such as "C1 trips".')
    ],
    horizon_s: Annotated[float | None, Query(gt=0, le=1e9)] = None,
) -> JsonAnswer:
    """Looks ahead from the present state. It changes nothing in the twin."""
    return JsonAnswer(
        await sites.ask(site, "forecast", change, horizon_s, patience=FORECAST_PATIENCE)
    )


@router.post("/sites/{site:path}/pig-runs", response_model=schemas.RecordedPigRun)
async def record_pig_run(site: str, run: schemas.PigRun, sites: RunningSites) -> JsonAnswer:
    """Records that a pipe has just been pigged, which resets its deposit."""
    await sites.ask(site, "record_pig_run", run.pipe)
    return JsonAnswer({"site": site, "pipe": run.pipe})
