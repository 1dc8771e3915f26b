"""Builds a Site from a document laid out as a site file, reporting every fault at once."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from twin.files.site.faults import Faults, KeyPath, Locate
from twin.files.site.rules import MAX_NODES, Entry, check_areas, check_references
from twin.files.site.schema import keys_of, repeated_tables, top_level
from twin.files.site.spelling import respell
from twin.files.tables.curves import read_curves
from twin.site import SITE_FORMAT, Site
from twin.site.elements import Link, Node
from twin.site.fields import FileContext, Table
from twin.site.gas import GasSpec
from twin.text import quoted, refuse
from twin.times import find_zone
from twin.units import ATMOSPHERE, Base, parse_quantity

T = TypeVar("T", bound=Table)
_CONDITIONS = {
    "atmosphere": ("pressure", 40e3, 120e3, "an absolute pressure from 0.4 to 1.2 bara"),
    "base_pressure": ("pressure", 90e3, 110e3, 'absolute and near one atmosphere, as "14.73 psia"'),
    "base_temperature": ("temperature", 273.0, 304.0, "from 0 to 30 degC (32 to 86 degF)"),
}


def build_site(document: dict[str, Any], locate: Locate, folder: Path | None = None) -> Site:
    """The site in `document`. Without the `folder` of a file, bare numbers are taken as SI."""
    faults = Faults(locate)
    top = respell(document, top_level(), (), faults)
    _check_format(top.pop("format", None), locate, faults)
    entries = _take_entries(top, locate, faults)
    check_references(entries, faults)
    _check_timezone(top, faults)
    context = _context(top, folder, faults) if folder else None
    parts = _validate_entries(entries, context, faults)
    site = _validate(Site, top | parts, (), context, faults)
    check_areas(site or _stand_in(top, parts, context), entries, faults)
    faults.raise_any()
    assert site is not None
    return site


def _check_format(stated: object, locate: Locate, faults: Faults) -> None:
    text = str(stated).strip().removesuffix(".0")
    if stated is None:
        faults.add(("format",), f"is missing: start the file with format = {SITE_FORMAT}")
    elif text.isdecimal() and len(text) < 20 and int(text) > SITE_FORMAT:
        raise refuse(
            locate(("format",))[1],
            f"format {text} is newer than this version of gas-twin reads ({SITE_FORMAT}): upgrade",
        )
    elif text != str(SITE_FORMAT):
        faults.add(("format",), f"must be {SITE_FORMAT}")


def _take_entries(top: dict[str, Any], locate: Locate, faults: Faults) -> list[Entry]:
    nodes = top.get("node")
    if not nodes:
        faults.add(("node",), "a site needs at least one [[node]]")
    elif isinstance(nodes, list) and len(nodes) > MAX_NODES:
        raise refuse(locate(())[1], f"has {len(nodes):,} nodes: the limit is {MAX_NODES:,}")
    entries = []
    for name, (kind, _) in repeated_tables().items():
        given = top.pop(name, [])
        for index, table in enumerate(given if isinstance(given, list) else [given]):
            if not isinstance(table, dict):
                faults.add((name, index), f"must be a table headed [[{name}]]")
                continue
            entry = Entry(name, index, respell(table, keys_of(kind), (name, index), faults))
            faults.labels[entry.path] = (
                f"{name} {quoted(entry.name()) if entry.name() else index + 1}"
            )
            entries.append(entry)
    return entries


def _check_timezone(top: dict[str, Any], faults: Faults) -> None:
    if isinstance(top.get("timezone"), str):
        top["timezone"] = top["timezone"].strip()
        try:
            find_zone(top["timezone"])
        except ValueError as error:
            faults.add(("timezone",), str(error))


def _context(top: dict[str, Any], folder: Path, faults: Faults) -> FileContext:
    """The conditions and the gas, which other keys need. Their own faults are found later."""
    stated = {key: _condition(top, key, faults) for key in _CONDITIONS}
    context = FileContext(
        folder,
        read_curves,
        stated["atmosphere"] or ATMOSPHERE,
        lambda dimension: 1.0,
        Base(stated["base_pressure"], stated["base_temperature"]),
        top.get("units") == "field",
    )
    try:
        top["gas"] = gas = GasSpec.model_validate(top.get("gas"), context=context)
    except ValidationError:
        return context
    return replace(context, kilograms_per=partial(_kilograms_per, gas))


def _condition(top: dict[str, Any], key: str, faults: Faults) -> float | None:
    dimension, low, high, rule = _CONDITIONS[key]
    with suppress(KeyError, ValueError):
        number, unit = parse_quantity(str(top[key]), dimension)
        if low <= unit.to_si(number) <= high and not (dimension == "pressure" and unit.offset):
            return unit.to_si(number)
        faults.add((key,), f"must be {rule}")
    return None


def _kilograms_per(spec: GasSpec, dimension: str) -> float:
    from twin.gas import make_gas

    return make_gas(spec).kilograms_per(dimension)


def _validate_entries(
    entries: list[Entry], context: FileContext | None, faults: Faults
) -> dict[str, list[Table]]:
    """The sound elements, by the attribute of Site that holds them."""
    parts: dict[str, list[Table]] = {attribute: [] for _, attribute in repeated_tables().values()}
    left_out: set[str] = set()
    for entry in entries:
        kind, attribute = repeated_tables()[entry.table]
        element = _validate(kind, entry.values, entry.path, context, faults)
        if context and isinstance(element, Node) and element.composition and element.offtake:
            own = partial(_kilograms_per, GasSpec(composition=element.composition))
            element = _validate(
                kind, entry.values, entry.path, replace(context, kilograms_per=own), faults
            )
        if element is None or not entry.sound or (left_out and entry.name("at") in left_out):
            entry.sound = False
            element = Node.model_construct(id=entry.name()) if kind is Node else None
            if issubclass(kind, Link):
                left_out.add(entry.name())
        if element is not None:
            parts[attribute].append(element)
    return parts


def _validate(
    kind: type[T], values: object, path: KeyPath, context: FileContext | None, faults: Faults
) -> T | None:
    try:
        return kind.model_validate(values, context=context)
    except ValidationError as error:
        faults.add_invalid(path, error)
        return None


def _stand_in(top: dict[str, Any], parts: dict[str, Any], context: FileContext | None) -> Site:
    """A site with the top-level keys that are sound, so that the rules can still be run."""
    sound: dict[str, Any] = {"name": "site", "gas": GasSpec(model="air"), **parts}
    for key, value in top.items():
        with suppress(ValidationError):
            Site.model_validate(sound | {key: value}, context=context)
            sound[key] = value
    return Site.model_validate(sound, context=context)
