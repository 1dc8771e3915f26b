"""Reads the maker's curves of a compressor."""

from __future__ import annotations

from pathlib import Path

from twin.errors import InputError, Problem
from twin.files.tables.table import read_table
from twin.site.curves import CurvePoint

COLUMNS = ("speed_rpm", "flow_m3_h", "head_kj_kg", "efficiency")


def read_curves(path: Path) -> tuple[CurvePoint, ...]:
    """The points in a table with `COLUMNS`. Efficiency is a share or in per cent throughout."""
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
