"""The units and time zones of a running twin's sites, for the commands that ask it."""

from __future__ import annotations

from datetime import UTC, datetime, tzinfo

from layers.cli.api_client import ApiClient, site_path
from twin.errors import TwinError
from twin.times import find_zone
from twin.units import Unit


class SiteUnits:
    def __init__(self, api: ApiClient) -> None:
        self._api = api
        self._zones: dict[str, tzinfo] = {}

    def smallest(self, site: str, quantity: str) -> Unit:
        unit = self._api.get(site_path(site, "units"))["units"][quantity]
        while "smaller" in unit:
            unit = unit["smaller"]
        return Unit(unit["name"], quantity, unit["scale"], unit["offset"])

    def local(self, site: str, stamp: str) -> datetime:
        """An ISO time by the site's clock. It stays in UTC while the site cannot say its zone."""
        if site not in self._zones:
            try:
                self._zones[site] = find_zone(self._api.get(site_path(site, "units"))["timezone"])
            except (TwinError, ValueError):
                return datetime.fromisoformat(stamp).astimezone(UTC)
        return datetime.fromisoformat(stamp).astimezone(self._zones[site])

    def moment(self, site: str, stamp: str) -> str:
        return f"{self.local(site, stamp):%Y-%m-%d %H:%M:%S %Z}"
