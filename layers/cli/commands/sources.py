"""`twin sources`: the black powder sources behind one set of readings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from layers.cli.common import JsonOption, SiteArgument, note, print_json, print_table
from layers.cli.options.tables import with_table_options
from twin.black_powder.advice import Advice
from twin.black_powder.inversion import Estimate, Method
from twin.black_powder.steady import SourceReport, find_sources
from twin.display import display_unit, show
from twin.files.site_file import load_site
from twin.files.tables.dust_readings import read_readings
from twin.files.tables.options import TableOptions
from twin.site import Site
from twin.units import Unit


@with_table_options
def command(
    site: SiteArgument,
    readings: Annotated[
        Path, typer.Argument(metavar="READINGS.csv", help="Columns: sensor, value.")
    ],
    options: TableOptions,
    method: Annotated[
        Method, typer.Option(help="The swarm is the published search, for comparison.")
    ] = "exact",
    as_json: JsonOption = False,
) -> None:
    """Find black powder sources from steady readings, under the site file's flows."""
    loaded = load_site(site)
    values = read_readings(readings, loaded, options)
    report = find_sources(loaded, values, method)
    if report.unexplained:
        misses = ", ".join(
            f"{name} reads {show(loaded, 'black_powder', values[name])} where the best fit gives"
            f" {show(loaded, 'black_powder', fitted)}"
            for name, fitted in report.unexplained.items()
        )
        note(
            f"warning: no sources explain these readings: {misses}. A sensor, the flows or the"
            " deposition may be wrong, or a source may have changed within the last hours."
        )
    if as_json:
        print_json({"method": method} | _document(loaded, report))
    else:
        _print(loaded, report)


def _document(site: Site, report: SourceReport) -> dict[str, Any]:
    unit, advice = display_unit(site, "black_powder"), report.advice
    groups = {name: list(group.sources) for group in report.groups for name in group.sources}
    return {
        "unit": unit.name,
        "sources": {
            name: _in_unit(estimate, unit)
            | {"identifiable": estimate.value is not None}
            | {"group": None if estimate.value is not None else groups.get(name, [name])}
            for name, estimate in report.sources.items()
        },
        "groups": [
            {"sources": group.sources, "at": group.at} | _in_unit(group.total, unit)
            for group in report.groups
        ],
        "missing": report.missing,
        "unexplained": list(report.unexplained),
        "add_sensor": advice
        and {"at": advice.node, "separates": advice.separates, "narrows": advice.narrows},
    }


def _in_unit(estimate: Estimate, unit: Unit) -> dict[str, Any]:
    values = {"value": estimate.value, "low": estimate.low, "high": estimate.high}
    return {key: None if value is None else unit.from_si(value) for key, value in values.items()}


def _print(site: Site, report: SourceReport) -> None:
    unit = display_unit(site, "black_powder")

    def cells(estimate: Estimate) -> list[str]:
        values = _in_unit(estimate, unit).values()
        value, low, high = ("-" if number is None else f"{number:.3g}" for number in values)
        return [value, "-" if estimate.high is None else f"{low} to {high}"]

    remarks = {
        name: f"cannot be told from {', '.join(peer for peer in group.sources if peer != name)}"
        for group in report.groups
        for name in group.sources
    }
    rows = []
    for source in site.sources:
        estimate = report.sources[source.id]
        unseen = "no sensor sees it" if estimate.high is None else ""
        rows.append([source.id, source.at, *cells(estimate), remarks.get(source.id, unseen)])
    for group in report.groups:
        together = f"together, as if all from {group.at}"
        rows.append([" + ".join(group.sources), "", *cells(group.total), together])
    columns = ["source", "pipe", unit.name, "90 % interval", ""]
    print_table(f"Black powder in {site.name}", columns, rows)
    if report.missing:
        print(f"No reading from {', '.join(report.missing)}.")
    if report.advice:
        print(_advice(report.advice))


def _advice(advice: Advice) -> str:
    gains = [f"determine {', '.join(advice.separates)}"] if advice.separates else []
    gains += [f"narrow the interval of {', '.join(advice.narrows)}"] if advice.narrows else []
    effect = " and ".join(gains) or "split a group"
    return f"One more sensor would help most at node {advice.node}: it would {effect}."
