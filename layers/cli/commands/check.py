"""`twin check`"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from layers.cli.common import JsonOption, SiteArgument, print_json
from layers.cli.options.connections import connection_options
from layers.cli.options.tables import with_history_options
from layers.cli.output.history_review import print_review
from layers.cli.output.steady import note_fast_gas, outside_limits, print_warnings
from layers.data.mqtt.broker import Broker
from twin.display import show
from twin.errors import InputError, SolveError
from twin.estimation.observability import handicaps, unobservable
from twin.files.history.review import review_history
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.hydraulics import Hydraulics, State
from twin.hydraulics.metering import Metering
from twin.site import Site

_LOCAL_BROKER = Broker.from_url("mqtt://127.0.0.1:1883")


@connection_options
@with_history_options
def command(
    source: SiteArgument,
    options: TableOptions,
    history: Annotated[
        Path | None, typer.Option(help="Also show how this recorded file will be read.")
    ] = None,
    listening: Annotated[
        bool, typer.Option("--listen", help="Also show what arrives, and what it maps to.")
    ] = False,
    seconds: Annotated[float, typer.Option(min=0, max=86_400, help="How long to listen.")] = 10.0,
    topic: Annotated[str, typer.Option(help="The topics to listen to.")] = "#",
    broker: Broker = _LOCAL_BROKER,
    json: JsonOption = False,
) -> None:
    """Check a site file, solve it, and say what its sensors cannot observe."""
    if not history and replace(options, progress=None) != TableOptions():
        raise InputError("the options for reading a file need --history FILE")
    site = load_site(source)
    try:
        hydraulics = Hydraulics(site)
        state = hydraulics.steady()
    except SolveError as error:
        raise SolveError(f"{source} has no steady state: {error}", error.assets) from None
    note_fast_gas(site, state)
    report = _report(site, state)
    if not json:
        _print_report(site, state, report)
    if history:
        nominal = Metering(site).read(state, hydraulics.inputs(), state.gas)
        report["history"] = review_history(history, site, options, nominal)
        if not json:
            print_review(site, report["history"])
    if listening:
        from layers.cli.listen import listen, print_traffic

        report["traffic"] = listen(site, broker, seconds, topic)
        if not json:
            print_traffic(report["traffic"])
    if json:
        print_json(report)


def _report(site: Site, state: State) -> dict[str, Any]:
    return {
        "site": site.name,
        "nodes": len(site.nodes),
        "links": Counter(link.kind for link in site.links),
        "sensors": len(site.sensors),
        "outside_limits": outside_limits(site, state),
        "cut_off": state.cut_off,
        "unobservable": unobservable(site),
        "handicaps": list(handicaps(site)),
    }


def _print_report(site: Site, state: State, report: dict[str, Any]) -> None:
    counts = {"node": report["nodes"], **report["links"], "sensor": report["sensors"]}
    listed = (f"{n} {kind.replace('_', ' ')}{'s' * (n != 1)}" for kind, n in counts.items())
    print(f"{site.name} is a valid site: {', '.join(listed)}.")
    lowest, highest = (
        show(site, "pressure", p) for p in (min(state.pressure), max(state.pressure))
    )
    print(f"Its steady pressures run from {lowest} to {highest}.")
    print_warnings(site, state)
    if report["unobservable"]:
        print(
            "\n  ".join(["What the sensors cannot observe:", *report["unobservable"]]), flush=True
        )
    else:
        print("The sensors observe the whole network.", flush=True)
    if report["handicaps"]:
        print("\n  ".join(["What diagnosis must allow for:", *report["handicaps"]]), flush=True)
