"""The routes of the page."""

from __future__ import annotations

from collections.abc import Mapping

from fastapi import APIRouter

from twin.site import Site


def page_router(sites: Mapping[str, Site]) -> APIRouter:
    return APIRouter()


def description_router(sites: Mapping[str, Site]) -> APIRouter:
    return APIRouter()
