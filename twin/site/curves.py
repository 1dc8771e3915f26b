"""The maker's curves of a compressor, given in the site file or in a table beside it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, NamedTuple

from twin.errors import InputError, Problem
from twin.site.fields import Positive, Quantity, Share, Speed

COLUMNS = ("speed_rpm", "flow_m3_h", "head_kj_kg", "efficiency")
# Test-bed points of one speed line differ a little in speed.
_SAME_SPEED = 1.01


class CurvePoint(NamedTuple):
    """A point of the maker's curves: rev/s, actual m3/s at suction, polytropic J/kg, share."""

    speed: Speed
    flow: Annotated[Positive, Quantity("actual_flow")]
    head: Annotated[Positive, Quantity("specific_energy")]
    efficiency: Share


def speed_lines(curves: Iterable[CurvePoint]) -> list[list[CurvePoint]]:
    """The points by rising speed. Only lines with three flows or more have ends to trust."""
    lines: list[list[CurvePoint]] = []
    for point in sorted(curves):
        if not lines or point.speed > lines[-1][0].speed * _SAME_SPEED:
            lines.append([])
        lines[-1].append(point)
    return [line for line in lines if len({point.flow for point in line}) >= 3]


def read_curves(path: Path) -> tuple[CurvePoint, ...]:
    """The points in a table with `COLUMNS`. Efficiency is a share or in per cent throughout."""
    from twin.files.tables import read_table

    rows = [
        (row.place, [row.number(column) or 0.0 for column in COLUMNS])
        for row in read_table(path, columns=COLUMNS)
    ]
    whole = 100 if all(numbers[3] > 1 for _, numbers in rows) else 1
    problems = [
        Problem(place, f"{column} needs a number above zero")
        for place, numbers in rows
        for column, number in zip(COLUMNS, numbers, strict=True)
        if number <= 0
    ] + [
        Problem(place, f"efficiency {numbers[3]:g} is above {whole}")
        for place, numbers in rows
        if numbers[3] > whole
    ]
    if problems:
        raise InputError(problems)
    return tuple(
        CurvePoint(speed / 60, flow / 3600, head * 1e3, efficiency / whole)
        for _, (speed, flow, head, efficiency) in rows
    )
