"""The alerts of a whole run, for the commands that report at their end."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill, indent

from layers.application.site_access import Json
from layers.cli.output.printable import printable


def print_alerts(alerts: Sequence[Json]) -> None:
    print("Alerts (UTC):" if alerts else "No alerts.")
    for alert in alerts:
        until = f", cleared {_minute(alert['cleared_at'])}" if alert["cleared_at"] else ""
        subject = printable(f"{alert['kind']} {alert['asset']}")
        print(f"  {_minute(alert['raised_at'])}  {subject}{until}")
        print(indent(fill(printable(alert["message"]), 90), " " * 6))


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")
