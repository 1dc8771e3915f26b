"""The `[gas]` table."""

from __future__ import annotations

from typing import Annotated, Literal, get_args

from pydantic import Field

from twin.site.fields import NonNegative, Positive, Quantity, Table, Temperature

Component = Literal[
    "methane", "nitrogen", "carbon_dioxide", "ethane", "propane", "isobutane", "n_butane",
    "isopentane", "n_pentane", "hexane", "heptane", "octane", "nonane", "decane", "hydrogen",
    "oxygen", "carbon_monoxide", "water", "hydrogen_sulfide", "helium", "argon",
]  # fmt: skip
COMPONENTS: tuple[str, ...] = get_args(Component)


class GasSpec(Table):
    """The gas in the network. `composition` is in mol %."""

    model: Literal["gerg2008", "ideal", "air"] = "gerg2008"
    temperature: Temperature = 288.15
    composition: dict[Component, NonNegative] = Field(default_factory=dict)
    specific_gravity: Positive | None = None
    viscosity: Annotated[Positive, Quantity("viscosity")] | None = None
    thermal: bool = False
    wet: bool = False
