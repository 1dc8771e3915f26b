"""The alerts of a whole run."""

from __future__ import annotations

from collections.abc import Callable

from layers.application.site_access import Json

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
