"""Reads a fault as it is written on the command line: "blockage P3 start=10min size=50%"."""

from __future__ import annotations

import dataclasses
import shlex

from device_sim.faults import FAULTS, Fault
from twin.errors import InputError, Problem
from twin.site import Site
from twin.units import to_si

_DIMENSIONS = {
    "start": "duration",
    "duration": "duration",
    "ramp": "duration",
    "size": "fraction",
    "position": "fraction",
}


def parse_fault(text: str, site: Site) -> Fault:
    try:
        return _parse(shlex.split(text), site)
    except ValueError as error:
        raise InputError([Problem(f"--fault {text!r}", str(error))]) from None


def _parse(words: list[str], site: Site) -> Fault:
    if len(words) < 2 or words[0] not in FAULTS:
        raise ValueError(f'write "KIND ASSET [key=value ...]"; the kinds are {", ".join(FAULTS)}')
    kind, asset = FAULTS[words[0]], words[1]
    candidates = kind.candidates(site)
    if asset not in candidates:
        known = ", ".join(candidates[:20]) or "none"
        raise ValueError(f"{site.name} has no {kind.acts_on} {asset!r}; it has {known}")
    keys = [field.name for field in dataclasses.fields(kind) if field.name != "asset"]
    settings = {}
    for word in words[2:]:
        key, _, value = word.partition("=")
        if key not in keys:
            raise ValueError(f"{word!r} is not key=value with a key among {', '.join(keys)}")
        settings[key] = to_si(value, _DIMENSIONS[key])
        if settings[key] < 0 and not (key == "size" and words[0] in ("demand", "drift")):
            raise ValueError(f"{key} cannot be negative")
    if settings.get("position", 0.0) > 1:
        raise ValueError("position is a share of the pipe's length, from 0% to 100%")
    return kind(asset, **settings)
