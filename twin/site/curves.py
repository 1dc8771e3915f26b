"""The maker's curves of a compressor, given in the site file or in a table beside it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, NamedTuple

from twin.site.fields import Positive, Quantity, Share, Speed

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
