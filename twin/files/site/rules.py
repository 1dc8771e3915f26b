"""The rules of a site that span tables: ids are unique, and references name something."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from twin.files.site.faults import Faults, KeyPath
from twin.names import folded, tidy
from twin.site import LINK_TYPES, Site
from twin.site.sensors import GAS_QUALITY, SURROUNDINGS
from twin.text import quoted

MAX_NODES = 200_000
_LINKS = frozenset(kind.kind for kind in LINK_TYPES)
_MEASURED_AT = {
    "speed": ("compressor",),
    "ground_temperature": ("pipe", "node"),
    "air_temperature": ("cooler", "pipe", "node"),
    "opening": ("regulator", "valve"),
    "status": ("valve", "compressor", "regulator"),
}
# Modules of twin.site with a `check(site)` for the rules of their own tables.
_AREAS = ("alerts", "analysers", "black_powder", "elements", "stations")


@dataclass(slots=True)
class Entry:
    """One [[table]] of the file, before it is validated."""

    table: str
    index: int
    values: dict[str, Any]
    sound: bool = True

    @property
    def path(self) -> KeyPath:
        return self.table, self.index

    def name(self, key: str = "id") -> str:
        value = self.values.get(key)
        return tidy(str(value)) if type(value) in (str, int) else ""


def check_references(entries: list[Entry], faults: Faults) -> None:
    """Checks ids and what refers to them. A reference in another letter case is put right."""
    assets = _unique((e for e in entries if e.table == "node" or e.table in _LINKS), faults)
    for table in ("sensor", "source"):
        _unique((entry for entry in entries if entry.table == table), faults)
    nodes = _Targets("node", (e for e in entries if e.table == "node"))
    places = _Targets("node or link", assets)
    pipes = _Targets("pipe", (e for e in entries if e.table == "pipe"))
    for entry in entries:
        if entry.table in _LINKS:
            for key in ("from", "to", "pressure_at", "fuel_from"):
                nodes.resolve(entry, key, faults)
        elif entry.table == "sensor":
            _check_sensor(entry, places.table_of(places.resolve(entry, "at", faults)), faults)
        elif entry.table == "source":
            pipes.resolve(entry, "at", faults)


def _check_sensor(sensor: Entry, at: str | None, faults: Faults) -> None:
    """`at` is the kind of table that the sensor is placed at."""
    measures = str(sensor.values.get("measures"))
    needed = "component" if measures == "composition" else "at"
    if needed not in sensor.values and measures not in (*GAS_QUALITY[1:], *SURROUNDINGS):
        faults.add((*sensor.path, needed), "is missing")
    elif at and at not in _MEASURED_AT.get(measures, at):
        cause = (
            f"{measures} is measured at a {' or '.join(_MEASURED_AT[measures])}, and this is a {at}"
        )
        faults.add((*sensor.path, "at"), cause)


def check_areas(site: Site, entries: list[Entry], faults: Faults) -> None:
    """Runs each area's own rules on the sound part of a site.

    What they say about an element that was left out for its own fault is dropped.
    """
    left_out = {entry.name() for entry in entries if not entry.sound}
    paths = {(entry.table, entry.name()): entry.path for entry in entries}
    for area in _AREAS:
        for place, cause in import_module(f"twin.site.{area}").check(site):
            if not left_out.intersection(re.findall(r"""['"](.*?)['"]""", cause)):
                faults.add(_path_of(place, paths), cause)


def _path_of(place: str, paths: dict[tuple[str, str], KeyPath]) -> KeyPath:
    """The path for a place worded as "source S1, at" or "black_powder, split"."""
    for element, _, key in ((place, "", ""), place.rpartition(", ")):
        table, _, name = element.partition(" ")
        if path := paths.get((table, name)) or paths.get((table, name[1:-1])):
            return (*path, key) if key else path
    return tuple(place.split(", ")) if place else ()


def _unique(entries: Iterable[Entry], faults: Faults) -> list[Entry]:
    first: dict[str, Entry] = {}
    for entry in entries:
        name = entry.name()
        if name and (other := first.setdefault(name, entry)) is not entry:
            shared = "" if other.table == entry.table else "; nodes and links share one set of ids"
            faults.add((*entry.path, "id"), f"duplicate id: it is already a {other.table}{shared}")
            entry.sound = False
    return list(first.values())


class _Targets:
    def __init__(self, what: str, entries: Iterable[Entry]) -> None:
        self._what = what
        self._ids = {entry.name(): entry for entry in entries}
        self._by_folded: dict[str, list[str]] = {}

    def table_of(self, name: str) -> str | None:
        return self._ids[name].table if name else None

    def resolve(self, entry: Entry, key: str, faults: Faults) -> str:
        """The id that `key` of `entry` refers to, or "" if there is none."""
        name = entry.name(key)
        if not name or name in self._ids:
            return name
        if not self._by_folded:
            for known in self._ids:
                self._by_folded.setdefault(folded(known), []).append(known)
        alike = self._by_folded.get(folded(name), [])
        if len(alike) == 1:
            entry.values[key] = alike[0]
            return alike[0]
        hint = faults.suggest(name, self._ids)
        faults.add((*entry.path, key), f"there is no {self._what} {quoted(name)}{hint}")
        entry.sound = False
        return ""
