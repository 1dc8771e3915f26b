"""Reads a site file."""

from __future__ import annotations

import os
from pathlib import Path

from twin.files.names import did_you_mean
from twin.files.site_builder import build_site
from twin.files.text import refuse
from twin.files.toml_text import TomlFile
from twin.site import Site

EXAMPLES = Path(__file__).parent.parent / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def find_site(source: str | Path) -> Path:
    """The file at `source`, or else that of the bundled example with this name."""
    if os.path.isfile(source):  # noqa: PTH113 - unlike Path's, it does not raise on a bad name
        return Path(source)
    examples = example_names()
    if str(source) in examples:
        return EXAMPLES / f"{source}.toml"
    cause = "is a folder, not a file" if os.path.isdir(source) else "no such file"  # noqa: PTH112
    hint = did_you_mean(str(source), examples) or f" ({', '.join(examples)})"
    raise refuse(source, f"{cause}, and no bundled example has this name{hint}")


def load_site(source: str | Path) -> Site:
    """The site in a TOML file, or the bundled example of that name.

    Raises InputError with every fault in the file, each with its line and element.
    """
    file = TomlFile(find_site(source))
    return build_site(file.document, file.place, file.path.parent)
