"""Reads the lines and points of GeoJSON files and shapefiles, in degrees of WGS 84."""

from __future__ import annotations

import json
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

from twin.files.inventory.headings import COLUMNS, column_of
from twin.files.inventory.records import Cell, Log, Record, fill
from twin.files.text import as_western, read_bytes, read_text
from twin.names import tidy
from twin.site.route import Coordinates, separation
from twin.text import quoted, refuse

MAX_BYTES = 200 * 2**20
SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".qmd", ".sbn", ".sbx")
Project = Callable[[float, float], Coordinates]
Layer = tuple[str, str | None, list[Any]]
"""A name for messages, the coordinate system if it is stated, and GeoJSON features."""


def is_map(path: Path) -> bool:
    if path.suffix.lower() in (".geojson", ".shp"):
        return True
    if path.suffix.lower() == ".zip":
        return zipfile.is_zipfile(path)
    return path.suffix.lower() == ".json" and b'"Feature' in read_bytes(path, 2**16)


@lru_cache(maxsize=8)
def projection(system: str | None) -> Project:
    """From a coordinate system's x and y to degrees. It raises ValueError for what is neither."""
    transform = None
    if system:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            transform = Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
        except ProjError:
            raise ValueError(
                f"{quoted(system)} is no coordinate system, such as EPSG:25832"
            ) from None

    def project(x: float, y: float) -> Coordinates:
        east, north = transform(x, y) if transform else (x, y)
        if not (abs(east) <= 180 and abs(north) <= 90):
            raise ValueError(
                f"{x:.10g}, {y:.10g} is not a longitude and latitude:"
                " name the coordinate system, as in --crs EPSG:25832"
            )
        return Coordinates(round(east, 6), round(north, 6))

    return project


def read_map(path: Path, system: str | None, log: Log) -> Iterator[tuple[str, Record]]:
    """Each line as a link and each point as a point. `system` is for a file that states none."""
    layers = _shapefiles(path) if path.suffix.lower() in (".shp", ".zip") else [_geojson(path)]
    for name, stated, features in layers:
        try:
            project = projection(stated or system)
        except ValueError as error:
            raise refuse(name, str(error)) from None
        for number, feature in enumerate(features, 1):
            record = Record(f"{name}, feature {number}", log, Path(name).name)
            try:
                kind = _take_shape(record, feature["geometry"], project)
                properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
            except ValueError as error:
                log.fault(name if "--crs" in str(error) else record.place, str(error))
                if "--crs" in str(error):
                    break
            except (AttributeError, LookupError, TypeError, OverflowError):
                log.fault(record.place, "is not a GeoJSON feature with a geometry")
            else:
                if kind:
                    yield kind, _described(record, kind, properties)
                else:
                    log.assume("What is neither a line nor a point is left out", record.place)


def _geojson(path: Path) -> Layer:
    text = read_text(path, MAX_BYTES)
    try:
        document = json.loads(as_western(text) or text)
        features = [document] if document["type"] == "Feature" else list(document["features"])
        crs = document.get("crs")
        return str(path), crs and str(crs["properties"]["name"]), features
    except json.JSONDecodeError as error:
        raise refuse(f"{path}, line {error.lineno}", f"not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, RecursionError, ValueError):
        raise refuse(path, "is not a GeoJSON collection of features") from None


def _shapefiles(path: Path) -> list[Layer]:
    with ExitStack() as stack:
        if path.suffix.lower() == ".shp":
            read_bytes(path, 1)
            beside = [file for file in path.parent.iterdir() if file.stem == path.stem]
            sizes = {file.name: file.stat().st_size for file in beside}
            read: Callable[[str], bytes] = lambda name: (path.parent / name).read_bytes()  # noqa: E731
        else:
            archive = stack.enter_context(zipfile.ZipFile(path))
            sizes = {part.filename: part.file_size for part in archive.infolist()}
            read = archive.read
        if sum(sizes.values()) > MAX_BYTES:
            raise refuse(path, f"is larger than the limit of {MAX_BYTES // 2**20} MB")
        names = {name.lower(): name for name in sizes if "__MACOSX" not in name}
        stems = [name[:-4] for name in names if name.endswith(".shp")]
        if not stems:
            raise refuse(path, "holds no shapefile")
        return [
            _shapefile(
                str(path if len(stems) == 1 else path / names[f"{stem}.shp"]),
                {end: names[stem + end] for end in (".shp", *SIDECARS) if stem + end in names},
                read,
            )
            for stem in stems
        ]


def _shapefile(name: str, parts: Mapping[str, str], read: Callable[[str], bytes]) -> Layer:
    import shapefile

    if ".dbf" not in parts:
        raise refuse(name, "its .dbf file, which holds the attributes, is not beside it")
    try:
        page = read(parts[".cpg"]).decode().strip() if ".cpg" in parts else "utf-8"
        files = {
            end[1:]: BytesIO(read(parts[end])) for end in (".shp", ".shx", ".dbf") if end in parts
        }
        encoding = f"cp{page}" if page.isdigit() else page
        reader = shapefile.Reader(**files, encoding=encoding, encodingErrors="surrogateescape")
        features = [
            {"geometry": _geometry(item.shape), "properties": item.record.as_dict()}
            for item in reader.iterShapeRecords()
        ]
        return name, read(parts[".prj"]).decode("latin-1") if ".prj" in parts else None, features
    except Exception as error:  # Damage shows as any of many types, by where it falls.
        raise refuse(name, f"is not a shapefile that can be read ({error})") from None


def _geometry(shape: Any) -> dict[str, Any] | None:
    """A shape as GeoJSON, with the heights that the library's own conversion leaves out."""
    family = shape.shapeTypeName.rstrip("ZM")
    heights = list(getattr(shape, "z", ()))
    points = [[*xy[:2], *heights[n : n + 1]] for n, xy in enumerate(shape.points)]
    if family == "POINT":
        return {"type": "Point", "coordinates": points[0]}
    if family != "POLYLINE":
        return None
    ends = [*shape.parts[1:], len(points)]
    parts = [points[start:end] for start, end in zip(shape.parts, ends, strict=True)]
    return {"type": "MultiLineString", "coordinates": parts}


def _take_shape(record: Record, geometry: Any, project: Project) -> str | None:
    form = geometry["type"] if geometry else None
    if form not in ("Point", "LineString", "MultiLineString"):
        return None
    given = geometry["coordinates"]
    parts = [[given]] if form == "Point" else [given] if form == "LineString" else given
    lines = [[(project(float(p[0]), float(p[1])), p[2:3]) for p in part] for part in parts]
    line = lines.pop(0)
    while lines:
        # Parts come in any order and direction: join the nearest to either end, in turn.
        ways = [
            (a, b, n)
            for n, part in enumerate(lines)
            for a in (line, line[::-1])
            for b in (part, part[::-1])
        ]
        first, second, taken = min(ways, key=lambda way: separation(way[0][-1][0], way[1][0][0]))
        line = first + second if first is line else (first + second)[::-1]
        del lines[taken]
    if form != "Point" and len(line) < 2:
        raise ValueError("a line needs two points")
    record.shape = [place for place, _ in line]
    heights = [float(z[0]) for _, z in line if z and z[0] is not None]
    # A map with no heights often has zeros, or a code far below any ground.
    if len(heights) == len(line) and any(heights) and all(-2000 < z < 3e4 for z in heights):
        record.heights = heights
    return "point" if form == "Point" else "link"


def _described(record: Record, kind: str, properties: Mapping[str, Any]) -> Record:
    cells, source = [], record.source
    # A feature's own id is often just its row, so it comes after the names in its properties.
    for heading, value in sorted(properties.items(), key=lambda pair: pair[0].lower() == "id"):
        if value is None or not (text := tidy(as_western(str(value)) or str(value))):
            continue
        if not (column := column_of(heading)):
            record.log.assume(f"These properties in {source} are not used", quoted(heading))
            continue
        number, unit = _number(text) if COLUMNS[column.key][0] else (None, "")
        text = text.removesuffix(".0") if isinstance(value, float) else text
        cells.append((column, Cell(text, number, unit or column.unit, heading, source)))
    return fill(record, kind, cells)


def _number(text: str) -> tuple[float | None, str]:
    digits, _, unit = text.partition(" ")
    try:
        number = float(digits)
    except ValueError:
        return None, ""
    return (number if math.isfinite(number) else None), unit
