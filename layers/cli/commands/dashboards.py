"""`twin dashboards`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from layers.application.dashboards import grafana_files
from layers.cli.common import JsonOption, print_json
from layers.cli.networks import ForceOption, write_files
from twin.files.site_file import load_site


def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[SITE]", help="The site whose units to use. Default: any site."),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder.")] = Path("grafana"),
    force: ForceOption = False,
    json: JsonOption = False,
) -> None:
    """Write Grafana's dashboards and provisioning, in a site's units and time zone."""
    written = write_files(output, grafana_files(load_site(source) if source else None), force=force)
    if json:
        print_json({"files": list(map(str, written))})
    else:
        print(f"Wrote {len(written)} files in {output}: dashboards/ and provisioning/.")
