"""The alerts of a whole run, for the commands that report at their end."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from layers.application.site_access import Json
from layers.cli.common import print_table

_PAGE = 1000


def raised_alerts(events: Callable[[int, int], list[Json]], after: int = 0) -> list[Json]:
    """Each time that an alert was raised, in order, with the last that was known of it."""
    alerts: dict[tuple[str, str], Json] = {}
    while page := events(after, _PAGE):
        for event in page:
            alert = event["alert"]
            occurrence = alert["id"], alert["raised_at"]
            if occurrence in alerts or alert["state"] != "suppressed":
                alerts[occurrence] = alert
        after = page[-1]["number"]
    return list(alerts.values())


def print_alerts(alerts: Sequence[Json]) -> None:
    if not alerts:
        print("No alerts.")
        return
    rows = [
        (_minute(a["raised_at"]), _minute(a["cleared_at"]), a["kind"], a["asset"], a["message"])
        for a in alerts
    ]
    print_table("Alerts (UTC)", ("raised", "cleared", "kind", "asset", "message"), rows)


def _minute(moment: str | None) -> str:
    return moment[:16].replace("T", " ") if moment else ""
