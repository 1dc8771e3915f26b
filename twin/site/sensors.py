"""The `[[sensor]]` table."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import PlainValidator, ValidationInfo, field_validator

from twin.site.fields import Duration, Id, NonNegative, Positive, Table, atmosphere_of
from twin.site.gas import Component
from twin.units import FLOWS, Unit, find_unit, parse_quantity

Measures = Literal[
    "pressure", "flow", "temperature", "speed", "opening", "composition", "black_powder"
]
DIMENSIONS: dict[str, tuple[str, ...]] = {
    "pressure": ("pressure",),
    "flow": FLOWS,
    "temperature": ("temperature",),
    "speed": ("speed",),
    "opening": ("fraction",),
    "composition": ("fraction",),
    "black_powder": ("density",),
}
# The standard deviation of a sensor that states none: a share of the reading, and a floor in SI.
_DEFAULT_SIGMA = {
    "pressure": (0.001, 10.0),
    "flow": (0.005, 1e-6),
    "temperature": (0.0, 0.3),
    "speed": (0.001, 0.01),
    "opening": (0.0, 0.005),
    "composition": (0.01, 1e-5),
    "black_powder": (0.05, 1e-12),
}
_UNKNOWN_UNIT = Unit("", "", 1.0)


def _unit(name: Any, info: ValidationInfo) -> Unit:
    if isinstance(name, Unit):
        return name
    if "measures" not in info.data:
        return _UNKNOWN_UNIT
    dimensions = DIMENSIONS[info.data["measures"]]
    return find_unit(str(name), *dimensions, atmosphere=atmosphere_of(info))


class Sensor(Table):
    """An instrument. `sigma`, `high`, `low` and `deadband` are in the SI form of its unit."""

    id: Id
    measures: Measures
    at: Id | None = None
    component: Component | None = None
    unit: Annotated[Unit, PlainValidator(_unit)]
    sigma: Positive | None = None
    high: float | None = None
    low: float | None = None
    deadband: NonNegative | None = None
    interval: Duration | None = None
    on_change: bool = False
    topic: str | None = None
    tag: str | None = None
    path: str | None = None
    scale: float = 1.0
    offset: float = 0.0

    def noise(self, value: float) -> float:
        """The standard deviation of a reading near `value`."""
        share, floor = _DEFAULT_SIGMA[self.measures]
        return self.sigma or max(share * abs(value), floor)

    @field_validator("sigma", "deadband", "high", "low", mode="before")
    @classmethod
    def _in_own_dimension(cls, value: Any, info: ValidationInfo) -> Any:
        own = info.data.get("unit", _UNKNOWN_UNIT)
        if own is _UNKNOWN_UNIT:
            return None
        if not isinstance(value, str) and info.context is None:
            return value
        difference = info.field_name in ("sigma", "deadband")
        dimensions = [own.dimension]
        if difference and own.dimension == "pressure":
            dimensions.insert(0, "pressure_difference")
        number, unit = parse_quantity(str(value), *dimensions, atmosphere=atmosphere_of(info))
        return number * unit.scale if difference else unit.to_si(number)
