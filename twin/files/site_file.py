"""Reads a site file."""

from __future__ import annotations

import os
from pathlib import Path

from twin.files.site.builder import build_site
from twin.files.site.toml_text import TomlFile
from twin.names import did_you_mean
from twin.site import Site
from twin.site.compressor import Compressor
from twin.text import notes, quoted, refuse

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
    site = build_site(file.document, file.place, file.path.parent)
    for link in site.links:
        if isinstance(link, Compressor) and link.curves:
            _note_poor_map(site, link, file.path)
    return site


def _note_poor_map(site: Site, machine: Compressor, path: Path) -> None:
    from twin.display import show
    from twin.hydraulics.machine_map import MOST_MISFIT, fit_map

    fitted = fit_map(machine.curves)
    if fitted.misfit > MOST_MISFIT:
        point = fitted.worst_point
        flow = show(site, "actual_flow", point.flow, digits=6)
        notes.warning(
            f"warning: {path}, compressor {quoted(machine.id)}, curves: the fitted map misses the"
            f" head at {point.speed * 60:g} rpm and {flow} by"
            f" {fitted.misfit:.0%}. Check that point: if it is right, the curves do not follow the"
            " fan laws, and results that rest on the map are that far off."
        )
