"""`twin import`"""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import JsonOption, note, print_json
from layers.cli.networks import (
    ForceOption,
    NetworkArgument,
    ScenarioOption,
    print_assumptions,
    write_site_file,
)
from twin.files.networks.reader import load_network
from twin.files.site.writer import dump_site


def command(
    file: NetworkArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The site file to write. Default: standard output."),
    ] = None,
    scenario: ScenarioOption = None,
    force: ForceOption = False,
    json: JsonOption = False,
) -> None:
    """Turn a GasLib network or a pandapipes net into a site file, saying what was assumed."""
    site, assumptions = load_network(file, scenario)
    text = dump_site(site, [f"Imported from {Path(file).name}.", *assumptions])
    if output:
        write_site_file(output, text, force=force)
    if json:
        counts = {"nodes": len(site.nodes), "links": Counter(link.kind for link in site.links)}
        written = {"file": str(output)} if output else {"toml": text}
        print_json({"site": site.name, **counts, "assumptions": assumptions, **written})
    elif output:
        print_assumptions(assumptions)
        note(f"Wrote {output}: {len(site.nodes)} nodes, {len(site.links)} links.")
    else:
        typer.echo(text.encode(), nl=False)
