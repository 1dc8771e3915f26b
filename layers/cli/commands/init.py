"""`twin init`"""

from __future__ import annotations

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import JsonOption, print_json
from layers.cli.networks import ForceOption, write_site_file


def command(
    file: Annotated[
        Path, typer.Argument(help="The site file to write, or a folder to write site.toml in.")
    ] = Path("site.toml"),
    force: ForceOption = False,
    json: JsonOption = False,
) -> None:
    """Write a commented site file, with three pipes and their sensors, to start from."""
    path = file / "site.toml" if file.is_dir() else file
    write_site_file(
        path, files("twin.files.site").joinpath("starter.toml").read_text("utf-8"), force=force
    )
    if json:
        print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Edit it, then run: twin check {shlex.quote(str(path))}")
