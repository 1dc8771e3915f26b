"""The `[[sensor]]` table."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from twin.site.fields import (
    Delay,
    Duration,
    Fraction,
    Id,
    Length,
    NonNegative,
    Positive,
    Table,
    quantity_in_file,
    unit_in_file,
)
from twin.site.gas import Component
from twin.site.mapping import SPARKPLUG, JsonPath, Source, Texts, TopicFilter
from twin.units import FLOWS, Unit

Measures = Literal[
    "pressure", "flow", "temperature", "speed", "opening", "composition", "black_powder",
    "status", "total", "differential_pressure", "specific_gravity", "heating_value",
    "ground_temperature", "air_temperature",
]  # fmt: skip
GAS_QUALITY = ("composition", "specific_gravity", "heating_value")
SURROUNDINGS = ("ground_temperature", "air_temperature")
IN_TRANSIT = 0.5
"""The status of a valve that is neither open (1) nor closed (0), or a machine that is starting."""
DIMENSIONS: dict[str, tuple[str, ...]] = {
    "pressure": ("pressure",),
    "flow": FLOWS,
    "temperature": ("temperature",),
    "speed": ("speed",),
    "opening": ("fraction",),
    "composition": ("fraction",),
    "black_powder": ("density",),
    "status": ("number",),
    "total": ("standard_volume", "actual_volume", "mass", "energy"),
    "differential_pressure": ("pressure_difference",),
    "specific_gravity": ("number",),
    "heating_value": ("heating_value",),
    "ground_temperature": ("temperature",),
    "air_temperature": ("temperature",),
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
    "status": (0.0, 1e-3),
    "total": (0.0, 1e-9),
    "differential_pressure": (0.002, 10.0),
    "specific_gravity": (0.001, 1e-4),
    "heating_value": (0.001, 1e3),
    "ground_temperature": (0.0, 0.3),
    "air_temperature": (0.0, 0.3),
}
# What a gas plant's instrument can show, in SI. The bounds leave room for a zero that is a little
# off and for reverse flow, and shut out fault codes such as -9999 and 65535.
_POSSIBLE = {
    "pressure": (1.0, 1e8),
    "flow": (-5e4, 5e4),
    "temperature": (90.0, 1100.0),
    "speed": (-5.0, 3000.0),
    "opening": (-0.1, 1.1),
    "composition": (-0.001, 1.01),
    "black_powder": (0.0, 8000.0),
    "total": (-1e25, 1e25),
    "differential_pressure": (-1e4, 1e6),
    "specific_gravity": (0.05, 2.5),
    "heating_value": (1e6, 1.5e8),
    "ground_temperature": (210.0, 345.0),
    "air_temperature": (200.0, 345.0),
}
LEVELS = ("low_low", "low", "high", "high_high")
DIFFERENCES = ("sigma", "deadband", "max_rise", "max_fall")
"""The keys that are given in the sensor's own dimension: as values, and as differences."""
_SHARE_OF_READING = re.compile(r"(?P<share>.*%)\s*(?P<said>of\s+(the\s+)?reading)?\s*", re.I)
_LONGEST_CYCLE = 900.0
_UNKNOWN_UNIT = Unit("", "", 1.0)


def _unit(name: Any, info: ValidationInfo) -> Unit:
    if isinstance(name, Unit):
        return name
    if "measures" not in info.data:
        return _UNKNOWN_UNIT
    dimensions = DIMENSIONS[info.data["measures"]]
    return unit_in_file(str(name), info, *dimensions)


class Orifice(Table):
    """A plate with a hole of `bore`, in a meter tube whose inside is `diameter`.

    `static_tap` is the side of the plate on which the pressure of its node is taken.
    """

    bore: Length
    diameter: Length
    taps: Literal["flange", "corner", "radius"] = "flange"
    static_tap: Literal["upstream", "downstream"] = "upstream"

    @model_validator(mode="after")
    def _is_within_the_standard(self) -> Orifice:
        if not 0.1 <= (ratio := self.bore / self.diameter) <= 0.7501:
            raise ValueError(f"bore over diameter is {ratio:.3g}: ISO 5167 holds from 0.1 to 0.75")
        return self


class Sensor(Table):
    """An instrument. `sigma`, the limits and `deadband` are in the SI form of its unit."""

    id: Id
    measures: Measures
    at: Id | None = None
    end: Literal["from", "to"] = "from"
    component: Component | None = None
    unit: Annotated[Unit, PlainValidator(_unit)]
    orifice: Orifice | None = None
    sigma: Positive | None = None
    relative_sigma: Annotated[Fraction, Field(gt=0)] | None = None
    high: float | None = None
    low: float | None = None
    high_high: float | None = None
    low_low: float | None = None
    max_rise: Positive | None = None
    max_fall: Positive | None = None
    rate_window: Duration = 60.0
    deadband: NonNegative | None = None
    interval: Duration | None = None
    delay: Delay | None = None
    on_change: bool = False
    topic: TopicFilter | None = None
    tag: Annotated[str, Field(min_length=1)] | None = None
    path: JsonPath | None = None
    time_path: JsonPath | None = None
    quality_path: JsonPath | None = None
    source: Source | None = None
    good_quality: Texts = ()
    ignore_keys: Texts = ()
    scale: float = 1.0
    offset: float = 0.0

    def noise(self, value: float) -> float:
        """The standard deviation of a reading near `value`."""
        share, floor = _DEFAULT_SIGMA[self.measures]
        floor *= self._usual_size
        if self.relative_sigma:
            return max(self.relative_sigma * abs(value), self.sigma or floor)
        return self.sigma or max(share * abs(value), floor)

    def is_possible(self, value: float) -> bool:
        """Whether a working instrument could show this SI value."""
        if self.measures == "status":
            return value in (0, IN_TRANSIT, 1)
        low, high = _POSSIBLE[self.measures]
        if self.measures == "black_powder":
            low -= 5 * self.noise(0.0)
        return low <= value / self._usual_size <= high

    @property
    def lateness(self) -> float:
        """Seconds from a sample of gas to its reading. A chromatograph takes one cycle."""
        if self.delay is None and self.measures == "composition" and not self.on_change:
            return min(self.interval or 0.0, _LONGEST_CYCLE)
        return self.delay or 0.0

    @property
    def _usual_size(self) -> float:
        """A kilogram or a cubic metre of natural gas holds about 50 MJ."""
        return 5e7 if self.unit.dimension == "energy_flow" else 1.0

    @model_validator(mode="before")
    @classmethod
    def _sigma_as_percentage(cls, table: Any) -> Any:
        """`sigma = "0.5 %"` is a share of the reading, unless the reading is itself a share."""
        if not isinstance(table, dict) or table.get("relative_sigma") is not None:
            return table
        match = _SHARE_OF_READING.fullmatch(str(table.get("sigma")))
        reads_shares = DIMENSIONS.get(str(table.get("measures"))) == ("fraction",)
        if not match or (reads_shares and not match["said"]):
            return table
        return table | {"sigma": None, "relative_sigma": match["share"]}

    @model_validator(mode="before")
    @classmethod
    def _plain_number_has_no_unit(cls, table: Any) -> Any:
        if isinstance(table, dict) and DIMENSIONS.get(str(table.get("measures"))) == ("number",):
            return {"unit": ""} | table
        return table

    @field_validator(*LEVELS, *DIFFERENCES, mode="before")
    @classmethod
    def _in_own_dimension(cls, value: Any, info: ValidationInfo) -> Any:
        own = info.data.get("unit", _UNKNOWN_UNIT)
        if own is _UNKNOWN_UNIT or value is None:
            return None
        if not isinstance(value, str) and info.context is None:
            return value
        difference = info.field_name in DIFFERENCES
        dimensions = [own.dimension]
        if own.dimension in FLOWS:
            dimensions += [other for other in FLOWS if other != own.dimension]
        if difference and own.dimension == "pressure":
            dimensions.insert(0, "pressure_difference")
        number, unit = quantity_in_file(str(value), info, *dimensions)
        if own.dimension in FLOWS and unit.dimension != own.dimension:
            theirs, ours = (u.dimension.replace("_", " ") for u in (unit, own))
            raise ValueError(
                f"{value!r} is {theirs}, but the sensor reads {ours}: write it in {own.name}"
            )
        return number * unit.scale if difference else unit.to_si(number)

    @model_validator(mode="after")
    def _only_an_analysis_is_late(self) -> Sensor:
        if self.delay is not None and self.measures not in GAS_QUALITY:
            raise ValueError("delay is for composition, specific_gravity and heating_value")
        return self

    @model_validator(mode="after")
    def _limits_in_order(self) -> Sensor:
        given = [key for key in LEVELS if getattr(self, key) is not None]
        for lower, upper in pairwise(given):
            if getattr(self, lower) >= getattr(self, upper):
                raise ValueError(f"{lower} must be below {upper}")
        return self

    @model_validator(mode="after")
    def _gives_a_flow(self) -> Sensor:
        if (self.measures == "differential_pressure") != (self.orifice is not None):
            raise ValueError(
                'measures = "differential_pressure" and orifice go together, as in '
                'orifice = { bore = "150 mm", diameter = "300 mm", taps = "flange" }'
            )
        if self.measures == "total" and self.sigma:
            raise ValueError('the sigma of a total is a share of its flow, such as "0.5 %"')
        return self

    @model_validator(mode="after")
    def _mapping_is_whole(self) -> Sensor:
        if self.path and self.tag:
            raise ValueError("give tag or path, not both")
        if self.path and (self.topic is None or self.topic.startswith(SPARKPLUG)):
            raise ValueError("path needs a topic that carries JSON")
        if (self.time_path or self.quality_path) and not self.path:
            raise ValueError("time_path and quality_path need path")
        if self.source and not (self.topic or self.tag):
            raise ValueError("source needs a topic or tag")
        if self.scale == 0:
            raise ValueError("scale cannot be zero")
        if (self.scale, self.offset) != (1, 0) and not (self.topic or self.tag):
            raise ValueError(
                "scale and offset need a topic or tag: the standard topics carry the sensor's unit"
            )
        return self
