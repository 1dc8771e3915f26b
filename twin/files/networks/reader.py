"""Reads a network from a file of any supported kind, told by its content."""

from __future__ import annotations

from pathlib import Path

from twin.files.networks.imported import Imported
from twin.files.site_file import find_site, load_site
from twin.files.text import detect_encoding, read_bytes
from twin.text import refuse

__all__ = ["Imported", "load_network"]


def load_network(source: str | Path, scenario: str | Path | None = None) -> Imported:
    """A site file or bundled example, a GasLib .net file or a pandapipes JSON file.

    `scenario` is the GasLib nomination (.scn) to use, if not the one beside the network.
    """
    path = find_site(source)
    head = read_bytes(path, 4096)
    start = head.decode(detect_encoding(head), "ignore").lstrip()[:1]
    if start == "<" or path.suffix.lower() == ".net":
        from twin.files.networks.gaslib import read_gaslib

        return read_gaslib(path, Path(scenario) if scenario else None)
    if scenario:
        raise refuse(path, "is not a GasLib network, so it takes no scenario")
    if start == "{" or path.suffix.lower() == ".json":
        from twin.files.networks.pandapipes import read_pandapipes

        return read_pandapipes(path)
    return Imported(load_site(path))
