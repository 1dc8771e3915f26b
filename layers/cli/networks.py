"""What the commands that read or write a whole network share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import note
from twin.files.output import replacing
from twin.text import refuse

NetworkArgument = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A site file or example, a GasLib .net file or pandapipes JSON."
    ),
]
ScenarioOption = Annotated[
    Path | None,
    typer.Option(help="The GasLib nomination (.scn), if not the one beside the network."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def print_assumptions(assumptions: Sequence[str]) -> None:
    if assumptions:
        note("\n  ".join(["Assumed:", *assumptions]))


def write_site_file(path: Path, text: str, *, force: bool) -> None:
    if path.is_file() and not force:
        raise refuse(path, "exists already: choose another name, or give --force to replace it")
    with replacing(path) as file:
        file.write(text)


def write_files(folder: Path, texts: Mapping[str, str], *, force: bool) -> list[Path]:
    """Writes files by their paths in a folder. Unless forced, none if any would be changed."""
    paths = {folder / name: text for name, text in texts.items()}
    try:
        for path, text in paths.items():
            if not force and path.is_file() and path.read_bytes() != text.encode():
                raise refuse(path, "exists already: choose another folder, or give --force")
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refuse(folder, f"cannot be written: {error.strerror}") from None
    for path, text in paths.items():
        write_site_file(path, text, force=True)
    return list(paths)
