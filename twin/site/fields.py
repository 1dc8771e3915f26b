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

from twin.units import ATMOSPHERE, USUAL_BASE, Base, Unit, find_unit, parse_quantity

_BY_THE_GAS = {"mass_flow": ("standard_flow", "energy_flow")}


class Table(BaseModel):
    """One table of a site file: frozen, and refusing keys that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, allow_inf_nan=False, defer_build=True
    )


@dataclass(frozen=True)
class FileContext:
    """What a field needs from the rest of its file. It is the validation context.

    `kilograms_per` gives the mass of the site's gas in one SI unit of a dimension.
    """

    folder: Path
    read_curves: Callable[[Path], Any]
    atmosphere: float = ATMOSPHERE
    kilograms_per: Callable[[str], float] | None = None
    base: Base = USUAL_BASE
    field_units: bool = False


_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}(,\d{3})+(?![\d,])")


def unit_in_file(name: str, info: ValidationInfo, *dimensions: str) -> Unit:
    """A unit by the atmosphere and base conditions of the file that is being read."""
    if info.context is None:
        return find_unit(name, *dimensions)
    return find_unit(name, *dimensions, atmosphere=info.context.atmosphere, base=info.context.base)


def quantity_in_file(text: str, info: ValidationInfo, *dimensions: str) -> tuple[float, Unit]:
    """A number and its unit. Only with field units is a comma sure to mark thousands."""
    file = info.context
    if file is None:
        return parse_quantity(text, *dimensions)
    if file.field_units and (digits := _THOUSANDS.match(text)):
        text = digits[0].replace(",", "") + text[digits.end() :]
    return parse_quantity(text, *dimensions, atmosphere=file.atmosphere, base=file.base)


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
        also = _BY_THE_GAS.get(self.dimension, ())
        number, unit = quantity_in_file(str(value), info, self.dimension, *also)
        if unit.dimension not in also:
            return unit.to_si(number)
        if info.context is None or info.context.kilograms_per is None:
            raise ValueError("a volume or energy flow needs the gas of a site file: use kg/s")
        return unit.to_si(number) * info.context.kilograms_per(unit.dimension)


def _bare_miles(value: Any, info: ValidationInfo) -> Any:
    in_miles = info.context and info.context.field_units and type(value) in (int, float)
    return f"{value} mi" if in_miles else value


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
Milepost = Annotated[float, Quantity("length"), BeforeValidator(_bare_miles)]
Duration = Annotated[Positive, Quantity("duration")]
Delay = Annotated[NonNegative, Quantity("duration")]
Speed = Annotated[Positive, Quantity("speed")]
Velocity = Annotated[Positive, Quantity("velocity")]
Fraction = Annotated[float, Field(ge=0, le=1), Quantity("fraction")]
Density = Annotated[NonNegative, Quantity("density")]
Power = Annotated[NonNegative, Quantity("power")]
