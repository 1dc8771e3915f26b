"""The routes of the page."""

from __future__ import annotations

from collections.abc import Mapping

from fastapi import APIRouter, HTTPException, Request, Response

from layers.application.page.description import Description, Units, describe, units_of
from layers.application.page.files import file_response
from twin.site import Site


def page_router() -> APIRouter:
    """The page's files. They say nothing of any site, so they need no token."""
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page(request: Request) -> Response:
        return file_response("index.html", request)

    @router.get("/static/{name}")
    def static_file(name: str, request: Request) -> Response:
        return file_response(name, request)

    return router


def description_router(sites: Mapping[str, tuple[Site, object]]) -> APIRouter:
    """The site in `sites` is replaced when its file is edited."""
    router = APIRouter()
    described: dict[str, tuple[Site, str]] = {}

    def running(site: str) -> Site:
        if site not in sites:
            raise HTTPException(404, f"there is no site {site!r}")
        if not sites[site][0].nodes:
            raise HTTPException(503, f"{site} is not running: its site file was refused")
        return sites[site][0]

    def encoded(site: Site) -> str:
        if site.name not in described or described[site.name][0] is not site:
            described[site.name] = site, describe(site).model_dump_json()
        return described[site.name][1]

    @router.get("/api/sites/{site:path}/description", response_model=Description)
    def description(site: str) -> Response:
        """The site's assets, display units, schematic layout and compressor maps."""
        return Response(encoded(running(site)), media_type="application/json")

    @router.get("/api/sites/{site:path}/units")
    def units(site: str) -> Units:
        """The site's time zone, and the unit in which it shows each quantity."""
        return units_of(running(site))

    return router
