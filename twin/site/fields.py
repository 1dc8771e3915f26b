"""Field types for the tables of a site file.

In a file every quantity is text with a unit. From Python a bare number is taken as SI.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationInfo,
)
from pydantic_core import CoreSchema, core_schema

from twin.units import ATMOSPHERE, parse_quantity


class Table(BaseModel):
    """One table of a site file: frozen, and refusing keys that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, allow_inf_nan=False, defer_build=True
    )


@dataclass(frozen=True)
class FileContext:
    """What a field needs from the rest of its file. It is the validation context."""

    folder: Path
    read_curves: Callable[[Path], Any]
    atmosphere: float = ATMOSPHERE
    standard_density: Callable[[], float] | None = None


def atmosphere_of(info: ValidationInfo) -> float:
    return info.context.atmosphere if info.context else ATMOSPHERE


@dataclass(frozen=True)
class Quantity:
    """Marks a float that is written as text with a unit of `dimension`."""

    dimension: str

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        number = core_schema.no_info_after_validator_function(_of_real_size, handler(source))
        return core_schema.with_info_before_validator_function(self._convert, number)

    def _convert(self, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str) and info.context is None:
            return value
        also = ("standard_flow",) if self.dimension == "mass_flow" else ()
        number, unit = parse_quantity(
            str(value), self.dimension, *also, atmosphere=atmosphere_of(info)
        )
        if unit.dimension != "standard_flow":
            return unit.to_si(number)
        if info.context is None or info.context.standard_density is None:
            raise ValueError("a volume flow needs the gas of a site file: use kg/s")
        return unit.to_si(number) * info.context.standard_density()


def _of_real_size(value: float) -> float:
    """Refuses what no plant has, before a formula overflows on it."""
    if value and not 1e-30 < abs(value) < 1e15:
        raise ValueError(f"is too {'large' if abs(value) > 1 else 'small'} to be real")
    return value


# Control characters, line breaks, the marks that reverse text, and what is not a character at all.
_NOT_TEXT = re.compile(
    "[\\x00-\\x1f\\x7f-\\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]"
)


def _as_id(value: Any) -> Any:
    """An id as text that is the same in a topic, a database tag, a URL and a terminal."""
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFC", value).strip()
    if found := _NOT_TEXT.search(text):
        raise ValueError(f"an id cannot hold the control character U+{ord(found[0]):04X}")
    if "\\" in text:
        raise ValueError("an id cannot hold a backslash, which InfluxDB does not keep")
    if text in (".", ".."):
        raise ValueError(f"{text!r} cannot be an id, as it means a folder in paths and URLs")
    return text


Id = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_as_id)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]
Pressure = Annotated[Positive, Quantity("pressure")]
PressureDifference = Annotated[NonNegative, Quantity("pressure_difference")]
Temperature = Annotated[Positive, Quantity("temperature")]
MassFlow = Annotated[float, Quantity("mass_flow")]
Length = Annotated[Positive, Quantity("length")]
Roughness = Annotated[NonNegative, Quantity("length")]
Elevation = Annotated[float, Quantity("length")]
Duration = Annotated[Positive, Quantity("duration")]
Delay = Annotated[NonNegative, Quantity("duration")]
Speed = Annotated[Positive, Quantity("speed")]
Velocity = Annotated[Positive, Quantity("velocity")]
Fraction = Annotated[float, Field(ge=0, le=1), Quantity("fraction")]
Density = Annotated[NonNegative, Quantity("density")]
Power = Annotated[NonNegative, Quantity("power")]
