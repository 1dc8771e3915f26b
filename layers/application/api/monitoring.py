"""`/healthz` and `/metrics`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest

from layers.application.api.schemas import Health, JsonAnswer
from layers.application.api.sites import RunningSites
from layers.application.site_access import Json

router = APIRouter(tags=["monitoring"])
_EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"


def verdict(health: Json) -> Json:
    """Whether a site takes readings and judges them. Lesser problems are only listed."""
    ok = bool(health["ok"] and health["subscribed"])
    problems = list(health["problems"])
    if not (ok or problems):
        problems.append("not yet subscribed to its sensors' topics")
    return {"ok": ok, "problems": problems}


@router.head("/healthz", include_in_schema=False)
@router.get(
    "/healthz",
    response_model=Health,
    responses={503: {"model": Health, "description": "A site cannot take or judge readings."}},
)
async def get_health(request: Request, sites: RunningSites) -> JsonAnswer:
    """200 while every site takes readings, and no part of it has failed. It needs no token."""
    verdicts = {site: verdict(health) for site, health in (await sites.health()).items()}
    ok = all(site["ok"] for site in verdicts.values())
    shown = verdicts if request.state.right else {}
    return JsonAnswer({"ok": ok, "sites": shown}, 200 if ok else 503)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(sites: RunningSites) -> PlainTextResponse:
    """Counters and gauges of every site, in the text format of Prometheus."""
    text = generate_latest(HealthMetrics(await sites.health()))
    return PlainTextResponse(text, media_type=_EXPOSITION)


class HealthMetrics:
    """Turns each key `name` or `name:label=value` of the sites' health into a sample."""

    def __init__(self, health: Mapping[str, Json]) -> None:
        self._families: dict[str, Metric] = {}
        for site, report in health.items():
            overall = {"up": verdict(report)["ok"], "problems": len(verdict(report)["problems"])}
            for key, value in (report["gauges"] | overall).items():
                self._add("gauge", site, key, value)
            for key, value in report["counters"].items():
                self._add("counter", site, key, value)

    def _add(self, kind: str, site: str, key: str, value: float | None) -> None:
        if value is None:
            return
        stem, _, label = key.partition(":")
        stem = re.sub(r"\W", "_", stem, flags=re.ASCII).removesuffix("_total")
        sample = f"twin_{stem}_total" if kind == "counter" else f"twin_{stem}"
        if sample not in self._families:
            self._families[sample] = Metric(f"twin_{stem}", stem.replace("_", " "), kind)
        labels = dict([label.split("=", 1)]) if "=" in label else {}
        self._families[sample].add_sample(sample, labels | {"site": site}, float(value))

    def collect(self) -> Iterable[Metric]:
        return self._families.values()
