"""The `[[compressor]]` table."""

from __future__ import annotations

from typing import Annotated, NamedTuple

from pydantic import Field

from twin.site.elements import Link
from twin.site.fields import Power, Pressure, Share, Speed, Temperature


class CurvePoint(NamedTuple):
    """A point of the maker's curves: rev/s, actual m3/s at suction, polytropic J/kg, share."""

    speed: float
    flow: float
    head: float
    efficiency: float


class Compressor(Link):
    """A compressor run at a `ratio`, to a `discharge_pressure`, or at a `speed` on its `curves`.

    A stopped machine passes gas forward only if it has a `bypass`.
    """

    kind = "compressor"
    ratio: Annotated[float, Field(ge=1)] | None = None
    discharge_pressure: Pressure | None = None
    speed: Speed | None = None
    curves: tuple[CurvePoint, ...] = ()
    running: bool = True
    bypass: bool = False
    efficiency: Share = 0.8
    mechanical_loss: Power = 0.0
    min_speed: Speed | None = None
    max_speed: Speed | None = None
    max_discharge_temperature: Temperature | None = None
