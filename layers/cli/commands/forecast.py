"""`twin forecast`: pressures ahead, and the time until a limit is crossed."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from layers.cli.api_client import DEFAULT_URL, ApiClient, Unreachable, site_path
from layers.cli.common import (
    JsonOption,
    SiteArgument,
    duration_option,
    note,
    print_json,
    print_table,
)
from twin.display import display_unit, show, show_duration
from twin.files.site_file import load_site
from twin.forecast import look_ahead_from_file
from twin.forecast.specification import in_words
from twin.site import Site


def command(
    source: SiteArgument,
    change: Annotated[
        list[str] | None, typer.Option(help='Such as "C1 trips" or "M3 +20 %". May be repeated.')
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(help='How far to look, such as "6 h". [default: the site\'s]')
    ] = None,
    url: Annotated[
        str | None, typer.Option(envvar="TWIN_URL", help=f"The twin. [default: {DEFAULT_URL}]")
    ] = None,
    offline: Annotated[
        bool, typer.Option("--offline", help="Start from the site file's steady state.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Look ahead from the running twin's present state.

    If no --url is given and no twin answers, it starts from the site file's steady state instead,
    and says so.
    """
    site, changes = load_site(source), change or []
    seconds = duration_option("--horizon", horizon) or site.forecast.horizon
    forecast = None if offline else _ask(url, site, changes, seconds)
    if forecast is None:
        forecast = look_ahead_from_file(site, changes, seconds).as_json() | {"start": "site file"}
    if json:
        print_json(forecast)
    else:
        _print(site, forecast)


def _ask(url: str | None, site: Site, changes: list[str], seconds: float) -> dict[str, Any] | None:
    try:
        with ApiClient(url or DEFAULT_URL) as api:
            path = site_path(api.site(site.name), "forecast")
            return api.get(path, change=changes, horizon_s=seconds) | {"start": "running twin"}
    except Unreachable:
        if url:
            raise
        note(f"No twin answers at {DEFAULT_URL}: starting from the site file, not the live state.")
        return None


def _print(site: Site, forecast: dict[str, Any]) -> None:
    unit = display_unit(site, "pressure")
    rows = [
        (name, *(_figure(unit.from_si(p)) for p in (pa[0], pa[-1], min(pa), max(pa))))
        for name, node in forecast["nodes"].items()
        if (pa := node["pressure_pa"])
    ]
    reached = f"in {show_duration(forecast['time_s'][-1])}"
    title = f"Pressure in {unit.name}, from the {forecast['start']}"
    print_table(title, ("node", "now", reached, "lowest", "highest"), rows)
    for crossing in forecast["crossings"]:
        limit = f"{crossing['limit']} limit of {show(site, 'pressure', crossing['limit_pa'])}"
        when = f"in {show_duration(crossing['in_s'])}" if crossing["in_s"] else "already"
        print(f"{crossing['asset']} is past its {limit} {when}.")
    off_specification = forecast.get("off_specification", [])
    for found in off_specification:
        when = f"in {show_duration(found['in_s'])}" if found["in_s"] else "already"
        until = f", until {show_duration(found['until_s'])} from now" if found["until_s"] else ""
        print(f"{found['asset']} gets gas with {in_words(site, found)}, {when}{until}.")
    if forecast["failure"]:
        print(f"The look-ahead ends early: {forecast['failure']}")
    elif not forecast["crossings"] and not off_specification:
        print("No limit is crossed.")


def _figure(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 10_000 else f"{number:.5g}"
