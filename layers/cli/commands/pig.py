"""`twin pig`: the pigging list of a running twin, and the record of a run."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Annotated

import typer

from layers.application.site_access import Json
from layers.cli.api_client import DEFAULT_URL, ApiClient, SiteOption, UrlOption, is_bare, site_path
from layers.cli.common import JsonOption, note, print_json, print_table
from layers.cli.output.printable import printable
from layers.cli.output.site_units import SiteUnits
from twin.units import Unit

command = typer.Typer(rich_markup_mode=None)
_CENTURY = 100 * 365.25 * 86_400


@command.callback(invoke_without_command=True)
def list_pipes(
    context: typer.Context,
    site: SiteOption = None,
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """List the pipes by their black powder deposit, the first to be pigged at the top."""
    if not is_bare(context):
        return
    with ApiClient(url) as api:
        name, units = api.site(site), SiteUnits(api)
        state = api.get(site_path(name, "state"))
        mass, depth = units.smallest(name, "mass"), units.smallest(name, "diameter")
        now = state["time"] and units.local(name, state["time"])
    deposits = state["results"].get("deposit", {})
    pipes = [{"pipe": pipe, **row, "due": _due(now, row)} for pipe, row in deposits.items()]
    pipes.sort(key=lambda row: row["rank"])
    if as_json:
        print_json({key: state[key] for key in ("site", "time", "stale")} | {"pipes": pipes})
    elif pipes:
        columns = ["rank", "pipe", f"deposit {mass.name}", f"bed {depth.name}", "due"]
        rows = [_cells(row, mass, depth) for row in pipes]
        print_table(f"Pigging list of {printable(state['site'])}", columns, rows)
        if state["stale"]:
            note(f"The site is silent. This is the state at {now:%Y-%m-%d %H:%M:%S %Z}.")
    elif state["time"] is None:
        print("No pigging list yet: the twin has had no scan.")
    else:
        print("No pigging list: the twin has no estimate of black powder for this site.")


@command.command()
def record(
    pipe: Annotated[str, typer.Argument(help="The pipe's id.")],
    site: SiteOption = None,
    url: UrlOption = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Record that a pipe has just been pigged. Its deposit starts again from nothing."""
    with ApiClient(url) as api:
        run = api.post(site_path(api.site(site), "pig-runs"), pipe=pipe)
    if as_json:
        print_json(run)
    else:
        print(printable(f"Recorded a pig run in {pipe} of {run['site']}."))
        print("The pigging list shows it from the next scan.")


def _due(now: datetime, row: Json) -> str | None:
    seconds = row.get("due_in_s")
    if seconds is None or seconds > _CENTURY:
        return None
    return (now + timedelta(seconds=seconds)).date().isoformat()


def _cells(row: Json, mass: Unit, depth: Unit) -> list[str]:
    due = "now" if row["due"] and row["due_in_s"] <= 0 else row["due"] or "not in sight"
    amounts = [
        f"{mass.from_si(row['mass_kg']):.1f}",
        f"{depth.from_si(row['bed_height_m']):.{2 if depth.scale < 0.01 else 3}f}",
    ]
    return [f"{row['rank']:.0f}", row["pipe"], *amounts, due]
