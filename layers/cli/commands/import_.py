"""`twin import`"""

from __future__ import annotations

import shlex
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import JsonOption, note, print_json
from layers.cli.networks import ForceOption, ScenarioOption, print_assumptions, write_site_file
from layers.cli.options.tables import with_table_options
from twin.files.inventory import REACH, import_inventory, is_inventory
from twin.files.networks.reader import load_network
from twin.files.site.writer import dump_site
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.text import quoted, refuse
from twin.units import to_si


@with_table_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Spreadsheets, GeoJSON files and shapefiles, or their folder."
            " Or one GasLib .net file, or pandapipes JSON.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The site file to write. Default: standard output."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help='What the sheets do not say, as "atmosphere=14.2 psia".'),
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(help="The coordinate system, such as EPSG:25832, where a file states none."),
    ] = None,
    snap: Annotated[
        str | None, typer.Option(help=f"How near line ends must be to join. Default: {REACH:g} m.")
    ] = None,
    scenario: ScenarioOption = None,
    options: TableOptions = NO_OPTIONS,
    force: ForceOption = False,
    json: JsonOption = False,
) -> None:
    """Turn spreadsheets and maps, or another tool's network, into a site file."""
    if len(files) > 1 or is_inventory(files[0]):
        if scenario:
            raise refuse("--scenario", "is for a GasLib network")
        site, text, assumptions = import_inventory(
            files,
            _name(files, output),
            settings=map(_setting, settings or ()),
            options=options,
            crs=crs,
            reach=REACH if snap is None else _reach(snap),
        )
    elif settings or crs or snap:
        raise refuse(files[0], "is no spreadsheet or map, so it takes no --set, --crs or --snap")
    else:
        site, assumptions = load_network(files[0], scenario)
        text = dump_site(site, [f"Imported from {files[0].name}.", *assumptions])
    if output:
        write_site_file(output, text, force=force)
    if json:
        counts = {"nodes": len(site.nodes), "links": Counter(link.kind for link in site.links)}
        written = {"file": str(output)} if output else {"toml": text}
        print_json({"site": site.name, **counts, "assumptions": assumptions, **written})
    elif output:
        print_assumptions(assumptions)
        sensors = f", {len(site.sensors)} sensors" * bool(site.sensors)
        note(f"Wrote {output}: {len(site.nodes)} nodes, {len(site.links)} links{sensors}.")
        note(f"Next: twin check {shlex.quote(str(output))}")
    else:
        typer.echo(text.encode(), nl=False)


def _name(files: list[Path], output: Path | None) -> str:
    """That of the site file, or else of the folder that the sheets are in."""
    first = files[0].resolve()
    stem = output.stem if output else (first if first.is_dir() else first.parent).name
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in stem)[:100] or "site"


def _setting(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not value.strip():
        raise refuse("--set", f'{quoted(text)} is not a key and a value, as "timezone=Europe/Oslo"')
    return key.strip(), value.strip()


def _reach(text: str) -> float:
    try:
        metres = to_si(text, "length")
    except ValueError as error:
        raise refuse("--snap", str(error)) from None
    if not 0 <= metres <= 5000:
        raise refuse("--snap", "must be from 0 to 5 km")
    return metres
