"""`twin alerts`: the alerts of a running twin, through its HTTP API."""

from __future__ import annotations

import getpass
import time
from functools import partial
from typing import Annotated

import orjson
import typer

from layers.application.site_access import Json
from layers.cli.api_client import (
    DEFAULT_URL,
    ApiClient,
    SiteOption,
    Unreachable,
    UrlOption,
    is_bare,
    site_path,
)
from layers.cli.common import JsonOption, duration_option, note, print_json, print_table
from layers.cli.output.printable import printable
from layers.cli.output.site_units import SiteUnits
from twin.errors import InputError, TwinError
from twin.scan import Severity

command = typer.Typer(rich_markup_mode=None)

AlertArgument = Annotated[str, typer.Argument(metavar="ID", help="As `twin alerts` lists it.")]
KindOption = Annotated[list[str] | None, typer.Option(help="Only this kind. Repeatable.")]
AssetOption = Annotated[list[str] | None, typer.Option(help="Only this asset; * fits any text.")]
SeverityOption = Annotated[Severity, typer.Option(help="The least severity to show.")]
ByOption = Annotated[str | None, typer.Option(help="Who acts.  [default: your login name]")]
NoteOption = Annotated[str, typer.Option("--note", help="For the audit trail.")]


@command.callback(invoke_without_command=True)
def list_alerts(
    context: typer.Context,
    site: SiteOption = None,
    kind: KindOption = None,
    asset: AssetOption = None,
    severity: SeverityOption = "advisory",
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """List the alerts of a running twin, most urgent first."""
    if not is_bare(context):
        return
    with ApiClient(url) as api:
        chosen = site and api.site(site)
        answer = api.get("/api/alerts", site=chosen, kind=kind, asset=asset, severity=severity)
        if as_json:
            print_json(answer)
        elif answer["alerts"]:
            units = SiteUnits(api)
            print("\n\n".join(_describe(alert, units) for alert in answer["alerts"]))
        elif not answer["unavailable"]:
            print("No alerts.")
    if answer["unavailable"]:
        causes = "; ".join(f"{name}: {why}" for name, why in answer["unavailable"].items())
        raise TwinError(f"the alerts of some sites are not known: {printable(causes)}")


@command.command()
def follow(
    site: SiteOption = None,
    kind: KindOption = None,
    asset: AssetOption = None,
    severity: SeverityOption = "advisory",
    url: UrlOption = DEFAULT_URL,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON an event.")] = False,
) -> None:
    """Print events as they happen, until Ctrl-C. None is missed if the twin restarts."""
    with ApiClient(url) as api:
        query = {"site": site and api.site(site), "kind": kind, "asset": asset}
        last_id, connected, units = "", False, SiteUnits(api)
        while True:
            try:
                for message in api.stream(
                    "/api/alerts/events", last_id, severity=severity, **query
                ):
                    last_id = message["id"]
                    if not connected:
                        note("Following alerts.")
                    connected = True
                    if message["event"] == "alert":
                        data = message["data"]
                        line = data if as_json else _event_line(orjson.loads(data), units)
                        print(line, flush=True)
            except Unreachable:
                if not (connected or last_id):
                    raise
            if connected:
                note("The connection is lost. Trying again.")
            connected = False
            time.sleep(1)


@command.command()
def history(
    site: SiteOption = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="How many of the last.")] = 50,
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Show the audit trail of a site."""
    with ApiClient(url) as api:
        events = api.get(site_path(api.site(site), "alerts", "history"), limit=limit)
        if as_json:
            print_json({"events": events})
        else:
            units = SiteUnits(api)
            print("\n".join(_event_line(event, units) for event in events) or "No events.")


@command.command()
def ack(
    alert: AlertArgument,
    by: ByOption = None,
    remark: NoteOption = "",
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Acknowledge an alert."""
    _act(url, alert, "acknowledge", as_json, by=_who(by), note=remark)


@command.command()
def shelve(
    alert: AlertArgument,
    duration: Annotated[str, typer.Option("--for", help="How long, such as 30min or 2h.")] = "1h",
    by: ByOption = None,
    remark: NoteOption = "",
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Keep an alert quiet for a time."""
    seconds = duration_option("--for", duration)
    _act(url, alert, "shelve", as_json, seconds=seconds, by=_who(by), note=remark)


@command.command()
def unshelve(
    alert: AlertArgument,
    by: ByOption = None,
    remark: NoteOption = "",
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """End a shelving before its time."""
    _act(url, alert, "unshelve", as_json, by=_who(by), note=remark)


@command.command("test")
def send_test(
    site: SiteOption = None,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for delivery.")] = 15.0,
    by: ByOption = None,
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Send a test alert to every subscriber of a site, and say who got it."""
    with ApiClient(url) as api:
        name = api.site(site)
        before = api.get(site_path(name, "health"))
        alert = api.post(site_path(name, "alerts", "test"), by=_who(by))
        deadline = time.monotonic() + wait
        while True:
            health = api.get(site_path(name, "health"))
            delivered = _delivered(before, health)
            if all(delivered.values()) or time.monotonic() > deadline:
                break
            time.sleep(0.1)
    if as_json:
        print_json({"alert": alert, "delivered": delivered, "problems": health["problems"]})
    else:
        rows = [(to, "yes" if got else "no") for to, got in delivered.items()]
        print_table(f"Test alert {alert['id']}", ["subscriber", "delivered"], rows)
    if not all(delivered.values()):
        causes = ["the test alert has not reached every subscriber", *health["problems"]]
        raise TwinError("\n".join(map(printable, causes)))


def _delivered(before: Json, after: Json) -> dict[str, bool]:
    """By subscriber: whether it has taken something new, has refused nothing and awaits nothing."""

    def gained(counter: str, subscriber: str) -> bool:
        key = f"{counter}:subscriber={subscriber}"
        return bool(after["counters"][key] > before["counters"].get(key, 0))

    prefix = "alert_backlog:subscriber="
    backlogs = {
        k.removeprefix(prefix): n for k, n in after["gauges"].items() if k.startswith(prefix)
    }
    return {
        to: not backlog
        and gained("alert_deliveries", to)
        and not gained("alert_deliveries_rejected", to)
        for to, backlog in backlogs.items()
    }


def _act(url: str, alert: str, action: str, as_json: bool, **body: object) -> None:
    with ApiClient(url) as api:
        listing = api.get("/api/alerts")
        site = next((found["site"] for found in listing["alerts"] if found["id"] == alert), None)
        if site is None:
            silent = "".join(f"; {why}" for why in listing["unavailable"].values())
            raise InputError(
                printable(f'`twin alerts` lists no alert with the id "{alert}"{silent}')
            )
        acted = api.post(site_path(site, "alerts", alert, action), **body)
        if as_json:
            print_json(acted)
        else:
            print(_describe(acted, SiteUnits(api)))


def _who(by: str | None) -> str | None:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        return None


def _describe(alert: Json, units: SiteUnits) -> str:
    state, moment = alert["state"], partial(units.moment, alert["site"])
    if alert["shelved_until"]:
        state += f" until {moment(alert['shelved_until'])}"
    elif cause := alert["suppressed_by"]:
        state += f" by {cause['kind']} at {cause['asset']}"
    times = f"raised {moment(alert['raised_at'])}"
    if alert["cleared_at"]:
        times += f", cleared {moment(alert['cleared_at'])}"
    lines = [f"{alert['id']}  {_subject(alert)}", f"  {state}; {times}", f"  {alert['message']}"]
    return "\n".join(map(printable, lines))


def _event_line(event: Json, units: SiteUnits) -> str:
    alert = event["alert"]
    told = event["event"] in ("raised", "updated", "suppressed", "unsuppressed")
    remarks = [event["by"] and f"by {event['by']}", event["note"], told and alert["message"]]
    words = [
        units.moment(alert["site"], event["time"]),
        alert["id"],
        f"{event['event']:<12}",
        _subject(alert),
    ]
    return printable("  ".join(words + [remark for remark in remarks if remark]))


def _subject(alert: Json) -> str:
    return f"{alert['severity']} {alert['kind']} at {alert['asset']} ({alert['site']})"
