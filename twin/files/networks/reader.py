"""Reads a network from a file of any supported kind, told by its content."""

from __future__ import annotations

import re
from pathlib import Path

from twin.files.formats import binary_format
from twin.files.networks.imported import Imported, not_a_network
from twin.files.site_file import find_site, load_site
from twin.files.text import detect_encoding, read_bytes
from twin.text import refuse

__all__ = ["Imported", "load_network"]

_OTHER_TOOLS = {
    "a MATGAS file": r"(?m)^\s*(function\s+mgc\b|mgc\.\w+\s*=)",
    "a MATPOWER file": r"(?m)^\s*(function\s+mpc\b|mpc\.\w+\s*=)",
    "an EPANET file": r"(?m)^\[(JUNCTIONS|TITLE|PIPES|RESERVOIRS)\]",
    "a GraphML file": r"<graphml\b",
    "a KML file": r"<kml\b",
}
_TOML = re.compile(r"""(?m)^\W*(\[[\w.\[\] "]+\]\s*(#.*)?$|\w+\s*[=:]\s*["'\d])""")


def load_network(source: str | Path, scenario: str | Path | None = None) -> Imported:
    """A site file or bundled example, a GasLib .net file or a pandapipes JSON file.

    `scenario` is the GasLib nomination (.scn) to use, if not the one beside the network.
    """
    path = find_site(source)
    head = read_bytes(path, 4096)
    text = head.decode(detect_encoding(head), "ignore").lstrip()
    start, suffix = text[:1], path.suffix.lower()
    tools = (name for name, sign in _OTHER_TOOLS.items() if re.search(sign, text))
    if other := binary_format(head) or next(tools, ""):
        raise not_a_network(path, f"is {other}, which is not read")
    if suffix == ".net" and start != "<":
        raise not_a_network(path, "is no GasLib file, as it is not XML")
    if start == "<":
        from twin.files.networks.gaslib import read_gaslib

        return read_gaslib(path, Path(scenario) if scenario else None)
    if scenario:
        raise refuse(path, "is not a GasLib network, so it takes no scenario")
    if start == "{" or suffix == ".json":
        from twin.files.networks.pandapipes import read_pandapipes

        return read_pandapipes(path)
    if suffix != ".toml" and not _TOML.search(text) and re.search(r"(?m)^[^#\s]", text):
        raise not_a_network(path, "is in no known format")
    return Imported(load_site(path))
