"""Rows and lines as the pipes of a site file."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from twin.files.inventory.geometry import corners, on_plane
from twin.files.inventory.points import Element
from twin.files.inventory.records import Record
from twin.site.route import distances_along
from twin.site.sizes import NOMINAL, outer_inches
from twin.text import quoted
from twin.units import find_unit, to_si

# In m: how closely the points that are kept follow the line on the map, and its heights.
_ROUTE_TOLERANCE, _PROFILE_TOLERANCE = 20.0, 3.0
# A stated length and a line on the map that differ by more than this share are pointed out.
_SAME_LENGTH = 0.15
_SIZES = ("outer_diameter", "dn", "nps", "nominal_diameter", "diameter")


def pipe_of(link: Record, profile: list[Record], ends: list[Record], height_unit: float) -> Element:
    """`ends` are its two points, and `height_unit` is the m in a unit of the map's heights."""
    log = link.log
    pipe: Element = {
        "length": _length(link),
        **_size(link),
        "roughness": link.quantity("roughness"),
    }
    if "roughness" not in link.cells:
        pipe["roughness"] = "700 uin" if log.field_units else "0.018 mm"
        log.assume(f"The roughness is {pipe['roughness']}, as for clean bare steel", link.id)
    pipe["maop"] = link.quantity("maop", "design_pressure")
    pipe["burial_depth"] = link.quantity("burial_depth")
    if all(posts := [link.quantity("from_post"), link.quantity("to_post")]):
        pipe["mileposts"] = posts
    if len(link.shape) > 2:
        kept = corners(on_plane(link.shape, link.shape[0]), _ROUTE_TOLERANCE)[1:-1]
        pipe["route"] = [list(link.shape[index]) for index in kept] or None
    if pipe["length"] and not link.faulty:
        length = to_si(pipe["length"], "length")
        heights = _surveyed(link, profile, ends, length) or _mapped(link, length, height_unit)
        pipe["profile"] = _profile(link, heights, ends, length) or None
    return pipe


def _length(link: Record) -> str | None:
    drawn = distances_along(link.shape)[-1]
    key = "length" if "length" in link.cells else "distance"
    if key in link.cells and (link.cells[key].unit or not drawn):
        if drawn and (stated := link.metres(key)) and abs(drawn / stated - 1) > _SAME_LENGTH:
            link.log.assume(
                "The stated length is used, though the line on the map is far from it",
                f"{link.id} ({link.log.distance(drawn)} on the map)",
            )
        return link.quantity(key)
    first, last = link.metres("from_post"), link.metres("to_post")
    if first is not None and last is not None:
        link.log.assume("The length is that between the posts", link.id)
        return link.log.distance(abs(last - first), 6)
    if drawn:
        link.log.assume("The length is measured on the map", link.id)
        return link.log.distance(drawn, 5)
    return None


def _size(link: Record) -> Element:
    wall = link.quantity("wall")
    if bore := link.quantity("inner_diameter"):
        link.used.update(_SIZES)
        return {"diameter": bore, "wall": wall}
    key = next((key for key in _SIZES if key in link.cells), "")
    link.used.update(_SIZES)
    outer = _nominal(link, key) or link.quantity(key) if key else None
    if not outer:
        return {}
    if key == "diameter" and not NOMINAL.fullmatch(outer):
        if not wall:
            link.log.assume("A diameter with no wall is the bore", link.id)
            return {"diameter": outer}
        link.log.assume("A diameter with a wall is the outer one", link.id)
    return {"outer_diameter": outer, "wall": wall or _usual_wall(link, outer)}


def _nominal(link: Record, key: str) -> str | None:
    cell = link.cells[key]
    if NOMINAL.fullmatch(cell.text):
        return cell.text
    if key in ("outer_diameter", "diameter") or cell.number is None:
        return None
    in_inches = key == "nps" or (
        key != "dn"
        and (cell.unit.lower().startswith(("in", '"')) or (not cell.unit and link.log.field_units))
    )
    return f"{'NPS' if in_inches else 'DN'} {cell.number:g}"


def _usual_wall(link: Record, outer: str) -> str:
    """The wall of the pipe's schedule, or else of standard weight, by ASME B36.10M."""
    from fluids.piping import nearest_pipe

    schedule, wall = link.text("schedule").upper().removeprefix("SCH").strip(" ."), None
    with suppress(ValueError, IndexError):
        inches = outer_inches(outer)
        size = inches * 0.0254 if inches else to_si(outer, "length")
        *_, listed, thickness = nearest_pipe(Do=0.99 * size, schedule=schedule or "STD")
        wall = thickness if listed < 1.02 * size or not schedule else None
    if schedule and not wall:
        link.fault(
            f"there is no schedule {quoted(schedule)} in this size: give the wall", "schedule"
        )
    wall = wall or 0.0127
    text = f"{wall / 0.0254:.3f} in" if link.log.field_units else f"{wall * 1e3:.3g} mm"
    if not schedule:
        link.log.assume("A wall that is not given is of standard weight", f"{link.id} ({text})")
    return text


def _surveyed(
    link: Record, rows: list[Record], ends: list[Record], length: float
) -> list[tuple[float, float]]:
    """Distances and heights from a table, which may go by the posts of the whole line."""
    first, last = (
        link.metres(key)
        if key in link.cells
        else point.metres("milepost" if "milepost" in point.cells else "post")
        for key, point in zip(("from_post", "to_post"), ends, strict=True)
    )
    heights = []
    for row in rows:
        key = next((key for key in ("distance", "post", "milepost") if key in row.cells), "")
        distance, height = row.metres(key), row.metres("elevation")
        if distance is None or height is None:
            if not row.faulty:
                row.fault("a point of a profile needs its distance and its elevation")
            continue
        if key != "distance" and first is not None and last is not None and first != last:
            distance = (distance - first) / (last - first) * length
        if not -0.01 <= distance / length <= 1.01:
            row.fault(f"lies outside pipe {quoted(link.id)}", key)
        heights.append((distance, height))
    return sorted(heights)


def _mapped(link: Record, length: float, unit: float) -> list[tuple[float, float]]:
    distances = distances_along(link.shape)
    if not link.heights or not distances[-1]:
        return []
    return [
        (d / distances[-1] * length, z * unit) for d, z in zip(distances, link.heights, strict=True)
    ]


def _profile(
    link: Record, heights: list[tuple[float, float]], ends: list[Record], length: float
) -> list[list[str]]:
    """The points between the ends that matter, each far enough on to be told from the last."""
    inner = {round(d / length, 3) * length: z for d, z in heights if 0.002 < d / length < 0.998}
    if not inner:
        return []
    first, last = (point.metres("elevation") or 0.0 for point in ends)
    points = np.array([1j * first, *(complex(*pair) for pair in inner.items()), length + 1j * last])
    unit = find_unit("ft" if link.log.field_units else "m", "length")
    return [
        [link.log.distance(point.real, 4), f"{unit.from_si(point.imag):.0f} {unit.name}"]
        for point in points[corners(points, _PROFILE_TOLERANCE)[1:-1]]
    ]


def end_heights(link: Record, rows: list[Record], ends: list[Record]) -> None:
    """Gives the points that have no elevation those at which a pipe's profile starts and ends."""
    length = link.metres("length")
    if length and rows and not link.faulty and (heights := _surveyed(link, rows, ends, length)):
        for point, (distance, height), at in zip(
            ends, (heights[0], heights[-1]), (0, length), strict=True
        ):
            if "elevation" not in point.cells and abs(distance - at) < 0.02 * length:
                point.set(
                    "elevation",
                    *((height / 0.3048, "ft") if link.log.field_units else (height, "m")),
                )
