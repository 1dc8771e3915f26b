"""`twin init`"""

from __future__ import annotations

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import JsonOption, print_json
from layers.cli.networks import ForceOption, write_files, write_site_file
from twin.files.inventory.blank import blank_sheets
from twin.site.display import System
from twin.text import refuse


def command(
    file: Annotated[
        Path | None,
        typer.Argument(help="The site file to write, or a folder. Default: site.toml, or sheets."),
    ] = None,
    sheets: Annotated[
        bool, typer.Option("--sheets", help="Write a folder of blank sheets for twin import.")
    ] = False,
    units: Annotated[
        System | None, typer.Option(help="The units of the sheets. Default: metric.")
    ] = None,
    force: ForceOption = False,
    json: JsonOption = False,
) -> None:
    """Write a commented site file, with three pipes and their sensors, to start from."""
    if sheets:
        _write_sheets(file or Path("sheets"), units or "metric", force=force, json=json)
        return
    if units:
        raise refuse("--units", "is for the blank sheets: add --sheets")
    file = file or Path()
    path = file / "site.toml" if file.is_dir() else file
    write_site_file(
        path, files("twin.files.site").joinpath("starter.toml").read_text("utf-8"), force=force
    )
    if json:
        print_json({"file": str(path)})
    else:
        print(f"Wrote {path}. Edit it, then run: twin check {shlex.quote(str(path))}")


def _write_sheets(folder: Path, units: System, *, force: bool, json: bool) -> None:
    texts = write_files(folder, blank_sheets(units), force=force)
    if json:
        print_json({"files": list(map(str, texts))})
    else:
        print(
            f"Wrote {', '.join(path.name for path in texts)} in {folder}. Rows that start with #"
            f" are examples. Fill them in, then run: twin import {shlex.quote(str(folder))}"
            " -o site.toml"
        )
