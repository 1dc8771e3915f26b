"""The models of a gas network: a library with no sockets, clock or database.

The names in `__all__`, as docs/python-api.md describes them, are the whole public Python API.
They are imported on first use, so that a command pays only for what it needs.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from twin.errors import InputError, SolveError, TwinError, UnobservableError
    from twin.files.history.reader import read_scans
    from twin.files.networks.reader import load_network
    from twin.files.site_file import load_site
    from twin.hydraulics import Hydraulics
    from twin.scan import Finding, Outcome, Scan
    from twin.site import Site
    from twin.twin import Twin

__all__ = [
    "Finding",
    "Hydraulics",
    "InputError",
    "Outcome",
    "Scan",
    "Site",
    "SolveError",
    "Twin",
    "TwinError",
    "UnobservableError",
    "load_network",
    "load_site",
    "read_scans",
]

_HOMES = {
    "errors": ("InputError", "SolveError", "TwinError", "UnobservableError"),
    "files.history.reader": ("read_scans",),
    "files.networks.reader": ("load_network",),
    "files.site_file": ("load_site",),
    "hydraulics": ("Hydraulics",),
    "scan": ("Finding", "Outcome", "Scan"),
    "site": ("Site",),
    "twin": ("Twin",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"twin.{home}"), name)
    raise AttributeError(f"module 'twin' has no attribute {name!r}")
