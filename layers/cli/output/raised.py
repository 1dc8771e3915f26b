"""The alerts of a whole run, for the commands that report at their end."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from textwrap import fill, indent

from layers.application.site_access import Json
from layers.cli.output.printable import printable
from twin.site import Site
from twin.times import find_zone


def print_alerts(site: Site, alerts: Sequence[Json]) -> None:
    print(f"Alerts ({site.timezone}):" if alerts else "No alerts.")
    for alert in alerts:
        until = f", cleared {_minute(site, alert['cleared_at'])}" if alert["cleared_at"] else ""
        subject = printable(f"{alert['kind']} {alert['asset']}")
        print(f"  {_minute(site, alert['raised_at'])}  {subject}{until}")
        print(indent(fill(printable(alert["message"]), 90), " " * 6))


def _minute(site: Site, moment: str) -> str:
    return f"{datetime.fromisoformat(moment).astimezone(find_zone(site.timezone)):%Y-%m-%d %H:%M}"
