"""The `[black_powder]` and `[[source]]` tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from twin.errors import Problem
from twin.site.elements import Pipe
from twin.site.fields import (
    Density,
    Duration,
    Fraction,
    Id,
    Length,
    NonNegative,
    Positive,
    Quantity,
    Table,
    Velocity,
)

if TYPE_CHECKING:
    from twin.site import Site

DepositionLaw = Literal["wood", "fan_ahmadi"]


class Source(Table):
    """A place where black powder may enter the gas: the upstream end of the pipe `at`.

    `concentration` is what the simulator adds there. The twin learns the level from readings.
    """

    id: Id
    at: Id
    concentration: Density | None = None
    high: Density | None = None


class ParticleSize(Table):
    """One size of particle, and its share by mass of what the sources give off."""

    diameter: Length
    share: Fraction = 1.0


class BlackPowder(Table):
    """The dust, how it settles, and when it calls for an alert or a pig."""

    sizes: tuple[ParticleSize, ...] = Field(default_factory=lambda: (ParticleSize(diameter=1e-7),))
    particle_density: Annotated[Positive, Quantity("density")] = 5150.0
    law: DepositionLaw = "wood"
    deposition_uncertainty: Fraction = 0.5
    deposition_factor: dict[Id, NonNegative] = Field(default_factory=dict)
    split: dict[Id, Positive] = Field(default_factory=dict)
    pickup_velocity: Velocity | None = None
    pickup_time: Duration = 86_400.0
    bed_density: Annotated[Positive, Quantity("density")] = 2500.0
    pigging_height: Length = 1e-3
    alert_rise: Annotated[Positive, Quantity("fraction")] = 0.5

    @field_validator("sizes")
    @classmethod
    def _shares_add_up(cls, sizes: tuple[ParticleSize, ...]) -> tuple[ParticleSize, ...]:
        total = sum(size.share for size in sizes)
        if abs(total - 1) > 0.011:
            raise ValueError(f"the shares add up to {100 * total:g} %, not to 100 %")
        return sizes


def check(site: Site) -> list[Problem]:
    """Faults in what these tables say about the site's pipes."""
    pipes = {link.id for link in site.links if isinstance(link, Pipe)}
    named = [(f"source {source.id}, at", source.at) for source in site.sources]
    for key in ("deposition_factor", "split"):
        named += [(f"black_powder, {key}", pipe) for pipe in getattr(site.black_powder, key)]
    return [Problem(place, f"there is no pipe {id_!r}") for place, id_ in named if id_ not in pipes]
