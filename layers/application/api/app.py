"""Puts the routes, the page and the guard together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Security
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer

from layers.application.api import alert_routes, monitoring, site_routes
from layers.application.api.access import Tokens
from layers.application.api.guard import Guard
from layers.application.api.schemas import JsonAnswer, Refusal
from layers.application.api.sites import Sites
from layers.application.api.stream import Feed
from layers.application.page.routes import description_router, page_router
from layers.application.site_access import SiteAccess
from twin.errors import InputError, TwinError
from twin.site import Site

_REFUSALS: dict[int | str, dict[str, Any]] = {
    "default": {
        "description": "Bad input (400, 413), no right (401, 403), not found (404), or a site "
        "that is down (503).",
        "content": {"application/json": {"schema": Refusal.model_json_schema()}},
    }
}


def build_app(
    sites: Mapping[str, tuple[Site, SiteAccess]], tokens: Tokens, own_names: Iterable[str]
) -> FastAPI:
    # The interactive docs pages load their scripts from the internet, so they are left out.
    app = FastAPI(
        title="gas-twin",
        version=version("gas-twin"),
        docs_url=None,
        redoc_url=None,
        responses=_REFUSALS,
        exception_handlers={TwinError: _refuse, RequestValidationError: _refuse_request},
    )
    app.state.sites = Sites({name: access for name, (_, access) in sites.items()})
    app.state.feed = Feed(app.state.sites)
    # This only describes the token. The guard enforces it, so that no route can be forgotten.
    token = Security(HTTPBearer(auto_error=False, description="The viewer's or operator's token."))
    for routes in (monitoring.router, site_routes.router, alert_routes.router):
        app.include_router(routes, dependencies=[token])
    app.include_router(description_router(sites), dependencies=[token])
    app.include_router(page_router(), include_in_schema=False)
    app.add_middleware(Guard, tokens=tokens, own_names=own_names)
    return app


async def _refuse(request: Request, error: TwinError) -> JsonAnswer:
    return JsonAnswer({"detail": str(error)}, 400 if isinstance(error, InputError) else 503)


async def _refuse_request(request: Request, error: RequestValidationError) -> JsonAnswer:
    if isinstance(error.body, bytes):
        return JsonAnswer({"detail": "send the body as Content-Type: application/json"}, 400)
    faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors())
    return JsonAnswer({"detail": "; ".join(faults).encode(errors="replace").decode()}, 400)
