"""The `[[compressor]]` table."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from twin.errors import InputError
from twin.site.curves import CurvePoint, speed_lines
from twin.site.elements import Link
from twin.site.fields import (
    Fraction,
    Id,
    NonNegative,
    Positive,
    Power,
    Pressure,
    Quantity,
    Share,
    Speed,
    Temperature,
)
from twin.site.stations import Flow, MostFlow, check_controls

__all__ = ["Compressor", "CurvePoint"]

_USUAL_CLEARANCE = 0.3
_USUAL_DRIVER_EFFICIENCY = {"gas_turbine": 0.35, "gas_engine": 0.37, "electric": 0.95}


class Compressor(Link):
    """A compressor run at a `ratio`, to a `discharge_pressure` or a `set_flow`, or at a `speed`.

    What a speed gives is told by the `curves` of a centrifugal machine, and by the `displacement`
    in a turn and the `clearance` of a reciprocating one.

    A stopped machine passes gas forward only if it has a `bypass`.
    """

    kind = "compressor"
    ratio: Annotated[float, Field(ge=1)] | None = None
    discharge_pressure: Pressure | None = None
    speed: Speed | None = None
    set_flow: Flow | None = None
    pressure_at: Id | None = None
    max_flow: MostFlow | None = None
    max_discharge_pressure: Pressure | None = None
    min_suction_pressure: Pressure | None = None
    type: Literal["centrifugal", "reciprocating"] = "centrifugal"
    displacement: Annotated[Positive, Quantity("actual_volume")] | None = None
    clearance: Annotated[NonNegative, Field(le=3), Quantity("fraction")] = _USUAL_CLEARANCE
    curves: tuple[CurvePoint, ...] = ()
    running: bool = True
    bypass: bool = False
    efficiency: Share = 0.8
    mechanical_loss: Power = 0.0
    driver: Literal["gas_turbine", "gas_engine", "electric"] = "gas_turbine"
    driver_efficiency: Share | None = None
    fuel_from: Id | None = None
    min_speed: Speed | None = None
    max_speed: Speed | None = None
    max_power: Power | None = None
    max_discharge_temperature: Temperature | None = None
    min_surge_margin: Fraction = 0.1
    max_degradation: Annotated[Fraction, Field(gt=0)] = 0.02
    baseline_from: datetime | None = None

    @property
    def efficiency_of_driver(self) -> float:
        """Shaft power over that of the fuel's net heat, or of the electricity."""
        return self.driver_efficiency or _USUAL_DRIVER_EFFICIENCY[self.driver]

    @field_validator("curves", mode="wrap")
    @classmethod
    def _file_or_points(
        cls, value: Any, points: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> tuple[CurvePoint, ...]:
        if isinstance(value, str | Path) and info.context:
            path = info.context.folder / value
            if not path.is_file():
                raise ValueError(f"there is no file {path}")
            try:
                curves = info.context.read_curves(path)
            except InputError as error:
                raise ValueError("; ".join(map(str, error.problems[:5]))) from error
        else:
            curves = points(value)
        lines = speed_lines(curves)
        if curves and not lines:
            raise ValueError("the curves need three or more flows at one speed")
        for line in lines:
            surge, *_, choke = sorted(line, key=lambda point: point.flow)
            if choke.head > surge.head:
                raise ValueError(f"at {surge.speed * 60:g} rpm the head must fall as flow rises")
        return curves

    @model_validator(mode="after")
    def _run_one_way(self) -> Self:
        if [self.ratio, self.discharge_pressure, self.speed, self.set_flow].count(None) != 3:
            raise ValueError("give exactly one of ratio, discharge_pressure, speed and set_flow")
        overrides = ("max_flow", "max_discharge_pressure", "min_suction_pressure")
        check_controls(self, "discharge_pressure", overrides)
        if self.fuel_from and self.driver == "electric":
            raise ValueError("an electric driver burns no fuel: remove fuel_from")
        if self.type == "reciprocating":
            if self.curves:
                raise ValueError("curves are for a centrifugal machine: give the displacement")
            if self.speed and not self.displacement:
                raise ValueError('a speed needs the displacement in one turn, such as "4.2 acf"')
        elif self.displacement or self.clearance != _USUAL_CLEARANCE:
            raise ValueError('displacement and clearance need type = "reciprocating"')
        elif self.speed and not self.curves:
            raise ValueError('a speed needs the maker\'s curves: add curves = "file.csv"')
        if self.min_speed and self.max_speed and self.min_speed > self.max_speed:
            raise ValueError("min_speed is above max_speed")
        return self
