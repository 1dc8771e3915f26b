"""Nodes, and the links that join them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from twin.site.fields import (
    Elevation,
    Fraction,
    Id,
    Length,
    MassFlow,
    Milepost,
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
from twin.site.gas import Composition
from twin.site.route import Coordinates, Latitude, Longitude, ProfilePoint
from twin.site.sizes import NOMINAL, outer_inches
from twin.site.specification import Specification
from twin.site.stations import Flow, MostFlow, check_controls

if TYPE_CHECKING:
    from twin.site import Site

_WIDEST_PIPE = 20.0
# A point of a profile within this share of the length from an end is that end.
_AT_THE_END = 1e-3
# In m: by more than this, a profile and a node do not describe the same ground.
_SAME_HEIGHT = 10.0


def _nominal_size(value: Any) -> Any:
    inches = outer_inches(value) if isinstance(value, str) else None
    return value if inches is None else f"{inches} in"


def _one_of(table: Table, first: str, second: str) -> None:
    if (getattr(table, first) is None) == (getattr(table, second) is None):
        raise ValueError(f"give exactly one of {first} and {second}")


class Node(Table):
    """A junction. It holds a `pressure`, or gives up an `offtake` (negative injects).

    `composition` is that of the gas it supplies, in mol %.
    """

    id: Id
    pressure: Pressure | None = None
    offtake: MassFlow | None = None
    temperature: Temperature | None = None
    composition: Composition = Field(default_factory=dict)
    specification: Specification | None = None
    elevation: Elevation = 0.0
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    override_pressure: Pressure | None = None
    x: float | None = None
    y: float | None = None
    longitude: Longitude | None = None
    latitude: Latitude | None = None
    milepost: Milepost | None = None

    @property
    def supplies(self) -> bool:
        """Whether the site file lets gas enter here."""
        return self.pressure is not None or (self.offtake or 0.0) < 0 or bool(self.composition)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.composition and self.pressure is None and (self.offtake or 0.0) > 0:
            raise ValueError(
                "composition is for a node that supplies gas: one that holds a pressure, "
                "or whose offtake is negative or zero"
            )
        if self.pressure is not None and self.offtake is not None:
            raise ValueError("give pressure or offtake, not both: the one follows from the other")
        if self.min_pressure and self.max_pressure and self.min_pressure >= self.max_pressure:
            raise ValueError("min_pressure must be below max_pressure")
        if self.override_pressure and not self.offtake:
            raise ValueError(
                "override_pressure cuts back an offtake or a supply, and there is none"
            )
        if (self.longitude is None) != (self.latitude is None):
            raise ValueError("give both longitude and latitude, or neither")
        return self


class Link(Table):
    """Anything between two nodes. Flow is positive from `from_node` to `to_node`."""

    kind: ClassVar[str]
    id: Id
    from_node: Id = Field(validation_alias="from")
    to_node: Id = Field(validation_alias="to")

    @model_validator(mode="after")
    def _joins_two_nodes(self) -> Self:
        if self.from_node == self.to_node:
            raise ValueError(f"from and to are the same node, {self.from_node!r}")
        return self


class Pipe(Link):
    """A pipe with Colebrook friction from `roughness`, or a fixed Darcy `friction_factor`.

    `diameter` is the bore, `wall` the steel's thickness and `burial_depth` the cover over the pipe.
    """

    kind = "pipe"
    length: Length
    outer_diameter: Annotated[Length, BeforeValidator(_nominal_size)] | None = None
    wall: Length | None = None
    diameter: Length = Field(default=0.0, validate_default=True)
    roughness: Roughness | None = None
    friction_factor: Positive | None = None
    critical_reynolds: Annotated[float, Field(ge=500, le=10_000)] = 2000.0
    loss_coefficient: NonNegative = 0.0
    burial_depth: Annotated[float, Field(ge=0, le=100), Quantity("length")] | None = None
    soil_conductivity: Annotated[float, Field(ge=0.05, le=10), Quantity("conductivity")] | None = (
        None
    )
    soil_heat_capacity: (
        Annotated[float, Field(ge=1e4, le=1e7), Quantity("heat_capacity")] | None
    ) = None
    heat_transfer: Annotated[NonNegative, Quantity("heat_transfer")] | None = None
    ground_temperature: Temperature | None = None
    mileposts: tuple[Milepost, Milepost] | None = None
    route: tuple[Coordinates, ...] = ()
    profile: tuple[ProfilePoint, ...] = ()
    maop: Pressure | None = None

    @model_validator(mode="before")
    @classmethod
    def _nominal_size_is_outside(cls, table: Any) -> Any:
        if isinstance(table, dict) and NOMINAL.fullmatch(str(table.get("diameter"))):
            return {"outer_diameter": table["diameter"]} | table | {"diameter": 0.0}
        return table

    @field_validator("diameter", mode="wrap")
    @classmethod
    def _bore(cls, value: Any, stated: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        outer, wall = info.data.get("outer_diameter"), info.data.get("wall")
        is_stated = not (type(value) is float and value == 0)
        if is_stated:
            value = stated(value)
            if outer and wall and abs(value - (outer - 2 * wall)) > 0.002 * outer:
                raise ValueError("is not the outer diameter less two walls: give two of the three")
            return value
        if not {"outer_diameter", "wall"} <= info.data.keys():
            raise PydanticKnownError("default_factory_not_called")  # Their own fault says enough.
        if not outer:
            raise ValueError("is missing: give the bore, or outer_diameter and wall")
        if not wall or wall >= outer / 2:
            raise ValueError("the bore needs a wall, of less than half the outer diameter")
        return outer - 2 * wall

    @model_validator(mode="after")
    def _profile_runs_along(self) -> Self:
        distances = [point.distance for point in self.profile]
        if any(near >= far for near, far in pairwise(distances)):
            raise ValueError("the distances of the profile must rise from point to point")
        if distances and distances[-1] > self.length * (1 + _AT_THE_END):
            raise ValueError("the profile runs past the end of the pipe")
        return self

    def heights(self, first: float, last: float) -> tuple[list[float], list[float]]:
        """Distances and elevations along the pipe, between ends at `first` and `last` m."""
        inner = [
            p for p in self.profile if _AT_THE_END < p.distance / self.length < 1 - _AT_THE_END
        ]
        return (
            [0.0, *(point.distance for point in inner), self.length],
            [first, *(point.elevation for point in inner), last],
        )

    @model_validator(mode="after")
    def _has_one_friction(self) -> Self:
        _one_of(self, "roughness", "friction_factor")
        if self.roughness and self.roughness > self.diameter / 4:
            raise ValueError("the roughness is over a quarter of the diameter: check their units")
        return self

    @model_validator(mode="after")
    def _wall_suits_bore(self) -> Self:
        if self.wall and self.wall > 2 * self.diameter:
            raise ValueError("the wall is over twice as thick as the bore: check their units")
        return self

    @field_validator("diameter")
    @classmethod
    def _is_no_slip_of_units(cls, diameter: float) -> float:
        if diameter > _WIDEST_PIPE:
            raise ValueError(f"{diameter:g} m is wider than any pipe: check its unit")
        return diameter


class ShortPipe(Link):
    """A connection with no pressure loss."""

    kind = "short_pipe"


class Resistor(Link):
    """A local loss: `drag` velocity heads in `diameter`, or a fixed `pressure_loss`."""

    kind = "resistor"
    drag: NonNegative | None = None
    diameter: Length | None = None
    pressure_loss: PressureDifference | None = None

    @model_validator(mode="after")
    def _has_one_loss(self) -> Self:
        _one_of(self, "drag", "pressure_loss")
        if self.drag is not None and self.diameter is None:
            raise ValueError("a drag needs the diameter in which its velocity is taken")
        return self


class Valve(Link):
    """A block valve: open with no loss, or closed. A `check` valve passes gas forward only."""

    kind = "valve"
    open: bool = True
    check: bool = False


class Regulator(Link):
    """A regulating valve, run by its `opening` and `cv`, to a `set_pressure` or to a `set_flow`.

    The set pressure is that of its outlet, or of the node `pressure_at`.
    """

    kind = "regulator"
    cv: Positive | None = None
    xt: Annotated[float, Field(ge=0.05, le=1)] = 0.7
    opening: Fraction | None = None
    trim: Literal["equal_percentage", "linear"] = "equal_percentage"
    set_pressure: Pressure | None = None
    set_flow: Flow | None = None
    pressure_at: Id | None = None
    max_flow: MostFlow | None = None
    max_outlet_pressure: Pressure | None = None
    min_inlet_pressure: Pressure | None = None

    @model_validator(mode="after")
    def _is_run_one_way(self) -> Self:
        if [self.opening, self.set_pressure, self.set_flow].count(None) != 2:
            raise ValueError("give exactly one of opening, set_pressure and set_flow")
        check_controls(
            self, "set_pressure", ("max_flow", "max_outlet_pressure", "min_inlet_pressure")
        )
        if self.opening is not None and self.cv is None:
            raise ValueError("an opening needs cv, the flow coefficient of the valve wide open")
        return self


class Cooler(Link):
    """An air cooler: it holds `outlet_temperature`, or exchanges heat through `conductance`."""

    kind = "cooler"
    outlet_temperature: Temperature | None = None
    conductance: Annotated[Positive, Quantity("conductance")] | None = None
    air_temperature: Temperature = 288.15
    pressure_loss: PressureDifference = 0.0
    fan_power: Power | None = None
    design_duty: Power | None = None

    @model_validator(mode="after")
    def _cools_one_way(self) -> Self:
        _one_of(self, "outlet_temperature", "conductance")
        return self


def check(site: Site) -> Iterator[tuple[str, str]]:
    """The place and cause of each fault between a link and its nodes."""
    for pipe in site.links:
        if isinstance(pipe, Pipe) and pipe.profile:
            ends = zip(site.ends(pipe), (pipe.profile[0], pipe.profile[-1]), (0, 1), strict=True)
            for node, point, share in ends:
                at_end = abs(point.distance / pipe.length - share) <= _AT_THE_END
                if at_end and abs(point.elevation - node.elevation) > _SAME_HEIGHT:
                    cause = (
                        f"does not end at the elevation of node {node.id!r}: correct one of them"
                    )
                    yield f"pipe {pipe.id}, profile", cause
