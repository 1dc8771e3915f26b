"""Nodes, and the links that join them."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from twin.site.fields import (
    Elevation,
    Fraction,
    Id,
    Length,
    MassFlow,
    NonNegative,
    Positive,
    Power,
    Pressure,
    PressureDifference,
    Quantity,
    Roughness,
    Table,
    Temperature,
)


class Node(Table):
    """A junction. It holds a `pressure`, or gives up an `offtake` (negative injects)."""

    id: Id
    pressure: Pressure | None = None
    offtake: MassFlow | None = None
    temperature: Temperature | None = None
    elevation: Elevation = 0.0
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    x: float | None = None
    y: float | None = None


class Link(Table):
    """Anything between two nodes. Flow is positive from `from_node` to `to_node`."""

    kind: ClassVar[str]
    id: Id
    from_node: Id = Field(validation_alias="from")
    to_node: Id = Field(validation_alias="to")


class Pipe(Link):
    """A pipe with Colebrook friction from `roughness`, or a fixed Darcy `friction_factor`."""

    kind = "pipe"
    length: Length
    diameter: Length
    roughness: Roughness | None = None
    friction_factor: Positive | None = None
    loss_coefficient: NonNegative = 0.0
    heat_transfer: Annotated[NonNegative, Quantity("heat_transfer")] = 2.0
    ground_temperature: Temperature | None = None


class ShortPipe(Link):
    """A connection with no pressure loss."""

    kind = "short_pipe"


class Resistor(Link):
    """A local loss: `drag` velocity heads in `diameter`, or a fixed `pressure_loss`."""

    kind = "resistor"
    drag: NonNegative | None = None
    diameter: Length | None = None
    pressure_loss: PressureDifference | None = None


class Valve(Link):
    """A block valve: open with no loss, or closed."""

    kind = "valve"
    open: bool = True


class Regulator(Link):
    """A regulating valve, run by its `opening` and `cv` or to a downstream `set_pressure`."""

    kind = "regulator"
    cv: Positive | None = None
    opening: Fraction | None = None
    trim: Literal["equal_percentage", "linear"] = "equal_percentage"
    set_pressure: Pressure | None = None


class Cooler(Link):
    """An air cooler: it holds `outlet_temperature`, or exchanges heat through `conductance`."""

    kind = "cooler"
    outlet_temperature: Temperature | None = None
    conductance: Annotated[Positive, Quantity("conductance")] | None = None
    air_temperature: Temperature = 288.15
    pressure_loss: PressureDifference = 0.0
    fan_power: Power | None = None
    design_duty: Power | None = None
