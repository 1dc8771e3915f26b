"""Builds a site file from an operator's own records: spreadsheets, and the lines of a GIS.

Each table is told by its headings. Rows and features become `Record`s, those of one thing are
merged, lines are joined, and the result is held to the rules of a site file, so that a fault is
reported at the row that it came from.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from twin.errors import InputError, Problem
from twin.files.inventory.equipment import equipment_of, table_of
from twin.files.inventory.headings import COLUMNS, spelling
from twin.files.inventory.joining import ENDS, Register, join, merge
from twin.files.inventory.maps import SIDECARS, is_map, read_map
from twin.files.inventory.pipes import end_heights, pipe_of
from twin.files.inventory.points import Element, find_elevations, locate, nodes_of
from twin.files.inventory.records import Cell, Log, Record
from twin.files.inventory.settings import settings_of
from twin.files.inventory.sheets import read_sheets
from twin.files.inventory.site_text import site_text
from twin.files.inventory.tags import sensor_of
from twin.files.site.builder import build_site
from twin.files.site.faults import MAX_SHOWN, KeyPath
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.names import folded, keyword
from twin.site import Site
from twin.text import quoted, refuse
from twin.units import find_unit

REACH = 25.0
"""In m: line ends that are closer than this are joined, unless the caller says otherwise."""

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
Tables = dict[str, list[tuple[Record, Element]]]


class Inventory(NamedTuple):
    """A site, its file, and in plain words everything about it that its sources did not say."""

    site: Site
    text: str
    assumptions: tuple[str, ...]


def is_inventory(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in TABLES or (path.is_file() and is_map(path))


def import_inventory(
    paths: Sequence[Path],
    name: str,
    *,
    settings: Iterable[tuple[str, str]] = (),
    options: TableOptions = NO_OPTIONS,
    crs: str | None = None,
    reach: float = REACH,
) -> Inventory:
    """The site in some files or folders. Raises InputError with every fault and its row."""
    log, files = Log(), list(_files(paths))
    records = _read(files, options, crs, log)
    for key, value in settings:
        cells = {"value": Cell(value, None, "", key, "--set")}
        records["setting"].append(Record(f"--set {key}", log, cells=cells, names=[key]))
    log.field_units = _uses_field_units(records)
    document, places = settings_of(records["setting"], name, log)
    tables = _tables(records, files, options, crs, reach, log)
    _name_unused_cells(tables, log)
    document |= {table: [element for _, element in rows] for table, rows in tables.items()}

    def place_of(path: KeyPath) -> tuple[int, str]:
        if len(path) > 1 and path[0] in tables and isinstance(path[1], int):
            return 0, tables[str(path[0])][path[1]][0].place
        return 0, next((places[str(step)] for step in path if step in places), "")

    site = None
    try:
        site = build_site(document, place_of, Path())
    except InputError as error:
        # A row with a fault of its own also lacks a key, which need not be said again.
        told = tuple(f"{r.place}," for rows in tables.values() for r, _ in rows if r.faulty)
        log.problems |= dict.fromkeys(p for p in error.problems if not p.place.startswith(told))
    if site is None or log.problems:
        raise InputError(_in_order(log.problems))
    assumptions = log.assumptions()
    return Inventory(site, site_text(document, [f.name for f in files], assumptions), assumptions)


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    """The files, and the tables and maps in the folders. A shapefile brings its own sidecars."""
    found = []
    for path in paths:
        if path.is_dir():
            inside = [f for f in sorted(path.iterdir()) if f.is_file() and f.name[0] not in ".~"]
            if not (
                usable := [f for f in inside if f.suffix.lower() != ".txt" and is_inventory(f)]
            ):
                raise refuse(path, "holds no spreadsheet, GeoJSON file or shapefile")
            found += usable
        elif path.suffix.lower() not in SIDECARS:
            found.append(path)
    yield from {path.resolve(): path for path in found}.values()


def _read(
    files: Iterable[Path], options: TableOptions, crs: str | None, log: Log
) -> dict[str, list[Record]]:
    """By kind, with sheets before maps. A file that cannot be read stops the import."""
    records: dict[str, list[Record]] = defaultdict(list)
    unread = False
    for path in files:
        faults, rows = len(log.problems), 0
        try:
            found = read_map(path, crs, log) if is_map(path) else read_sheets(path, options, log)
            for rows, (kind, record) in enumerate(found, 1):  # noqa: B007
                records[kind].append(record)
        except InputError as error:
            log.problems |= dict.fromkeys(error.problems)
        unread |= not rows and len(log.problems) > faults
    if unread:
        raise InputError(_in_order(log.problems))
    for rows_of_kind in records.values():
        rows_of_kind.sort(key=lambda record: bool(record.shape))
    return records


def _uses_field_units(records: dict[str, list[Record]]) -> bool:
    """By the lengths and pressures: diameters are in inches in many metric countries too."""
    stated = [keyword(r.text("value")) for r in records["setting"] if keyword(r.id) == "units"]
    if any(stated):
        return next(filter(None, reversed(stated))) == "field"
    votes = 0
    for record in records["link"] + records["point"]:
        for key in record.cells.keys() & {"length", "maop", "pressure", "elevation"}:
            if found := spelling(record.cells[key].unit, COLUMNS[key][0]):
                votes += 1 if find_unit(found[0], *COLUMNS[key][0]).is_field else -1
    return votes > 0


def _tables(
    records: dict[str, list[Record]],
    files: list[Path],
    options: TableOptions,
    crs: str | None,
    reach: float,
    log: Log,
) -> Tables:
    if not records["link"]:
        raise InputError(
            [*log.problems, Problem(", ".join(map(str, files)), "no pipe or equipment is listed")]
        )
    for point in records["point"]:
        locate(point, crs)
    points, links = merge(records["point"], log), merge(records["link"], log)
    join(points, links, reach, log)
    points = _linked(points, links, log)
    profiles = _profiles(records["profile"], links)
    ends = {k: [p for key, _ in ENDS if (p := points.find(k.text(key)))] for k in links.records}
    for link, rows in profiles.items():
        if len(ends[link]) == 2:
            end_heights(link, rows, ends[link])
    height_unit = find_elevations(points, links, log)
    tables: Tables = defaultdict(list, node=nodes_of(points, log))
    for link in links.records:
        table = table_of(link) if len(ends[link]) == 2 else None
        if table == "pipe":
            keys = pipe_of(link, profiles.get(link, []), ends[link], height_unit)
        elif table:
            curves = _curves(link, records["curve"], options) if table == "compressor" else []
            keys = equipment_of(link, table, curves)
        else:
            table, keys = "valve", {}  # So that tags at a faulty row are not refused as well.
        named = {"id": link.id, "from": link.text("from") or None, "to": link.text("to") or None}
        tables[table].append((link, _filled(named | keys)))
    for tag in records["tag"]:
        if sensor := sensor_of(tag, points, links):
            tables["sensor"].append((tag, _filled(sensor)))
    for row in records["curve"]:
        if not row.used:
            log.assume("Curves that no compressor names are left out", row.source)
    return tables


def _linked(points: Register, links: Register, log: Log) -> Register:
    """Leaves out the points that join nothing, unless gas would be lost with them."""
    used = {link.text(key) for link in links.records for key, _ in ENDS}
    for point in points.records:
        if point.id not in used:
            if any(point.number(key) for key in ("pressure", "offtake", "supply", "flow")):
                if not any(link.faulty for link in links.records):
                    point.fault(f"no pipe or equipment reaches {quoted(point.id)}")
                used.add(point.id)
            else:
                log.assume("Points that no link reaches are left out", point.id or point.place)
    return Register(point for point in points.records if point.id in used)


def _profiles(rows: list[Record], links: Register) -> dict[Record, list[Record]]:
    profiles: dict[Record, list[Record]] = defaultdict(list)
    for row in rows:
        if link := links.find(row.id):
            profiles[link].append(row)
        else:
            row.fault(f"there is no pipe {quoted(row.id)}")
    return profiles


def _curves(machine: Record, rows: list[Record], options: TableOptions) -> list[Record]:
    """The rows of the file or sheet that a compressor names, or those that name the compressor."""
    named = machine.text("curves").replace("\\", "/")
    if not named:
        own = re.compile(rf"(?<![^\W_]){re.escape(folded(machine.id))}(?![^\W_])")
        return [
            r
            for r in rows
            if own.fullmatch(folded(r.id)) or (not r.id and own.search(folded(r.title)))
        ]
    titles = {folded(named), folded(Path(named).stem)}
    if found := [
        r
        for r in rows
        if folded(r.id) in titles
        or (folded(r.title) in titles and folded(r.id) in ("", folded(machine.id)))
    ]:
        return found
    try:
        read = read_sheets(machine.folder / named, options, machine.log)
        if found := [row for kind, row in read if kind == "curve"]:
            return found
        machine.fault(f"{quoted(named)} has no speed, flow, head and efficiency", "curves")
    except InputError as error:
        machine.fault(str(error), "curves")
    return []


def _filled(element: dict[str, Any]) -> Element:
    return {
        k: _filled(v) if isinstance(v, dict) else v for k, v in element.items() if v is not None
    }


def _name_unused_cells(tables: Tables, log: Log) -> None:
    for rows in tables.values():
        for record, _ in rows:
            for key, cell in record.cells.items():
                if key not in record.used:
                    log.assume(
                        f"{cell.source}, column {quoted(cell.heading)} is not used for", record.id
                    )


def _in_order(problems: Iterable[Problem]) -> list[Problem]:
    def by_file_and_row(problem: Problem) -> tuple[str, int]:
        found = re.match(r"(.*?), (?:line|row|feature) (\d+)", problem.place)
        return (found[1], int(found[2])) if found else (problem.place, 0)

    ordered = sorted(problems, key=by_file_and_row)
    rest = len(ordered) - MAX_SHOWN
    return ordered[:MAX_SHOWN] + [Problem("", f"and {rest} more faults")] * (rest > 0)
