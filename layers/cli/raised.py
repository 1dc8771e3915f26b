"""The alerts of a whole run, for the commands that report at their end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from textwrap import fill, indent

from layers.application.site_access import Json
from layers.cli.printable import printable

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
    print("Alerts (UTC):" if alerts else "No alerts.")
    for alert in alerts:
        until = f", cleared {_minute(alert['cleared_at'])}" if alert["cleared_at"] else ""
        subject = printable(f"{alert['kind']} {alert['asset']}")
        print(f"  {_minute(alert['raised_at'])}  {subject}{until}")
        print(indent(fill(printable(alert["message"]), 90), " " * 6))


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")
