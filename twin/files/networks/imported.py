"""What reading another tool's network gives."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from twin.errors import InputError
from twin.files.site.builder import build_site
from twin.site import SITE_FORMAT, Site
from twin.text import refuse, shortened

MAX_BYTES = 200 * 2**20

Element = dict[str, Any]
"""One table of a site file, with bare numbers in SI."""


class Imported(NamedTuple):
    """A site, and in plain words everything about it that its file did not say."""

    site: Site
    assumptions: tuple[str, ...] = ()


def as_site(path: Path, gas: Element, tables: dict[str, list[Element]]) -> Site:
    """Holds what was read from `path` to the rules of a site file."""
    name = "".join(c if c.isalnum() or c in "-_ " else "_" for c in path.stem).strip() or "network"
    document = {"format": SITE_FORMAT, "name": name[:100], "gas": gas, **tables}
    return build_site(document, lambda _: (0, str(path)))


def not_a_network(path: Path, what: str) -> InputError:
    formats = "a site file (TOML), GasLib's XML or pandapipes' JSON"
    return refuse(path, f"{what}. A network is read from {formats}")


def some(names: Collection[str], most: int = 8) -> str:
    """The first few names, for a sentence."""
    return shortened(names, most)
