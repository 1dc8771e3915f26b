"""The `[specification]` table: limits on the quality of the gas that is delivered."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.site.fields import Fraction, Positive, Quantity, Table

HeatingValue = Annotated[Positive, Quantity("heating_value")]
Gravity = Annotated[float, Field(ge=0.05, le=5)]


class Specification(Table):
    """Heating value and Wobbe index are gross, and hydrogen is a mol share."""

    min_heating_value: HeatingValue | None = None
    max_heating_value: HeatingValue | None = None
    min_wobbe_index: HeatingValue | None = None
    max_wobbe_index: HeatingValue | None = None
    min_specific_gravity: Gravity | None = None
    max_specific_gravity: Gravity | None = None
    max_hydrogen: Fraction | None = None

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        for name in ("heating_value", "wobbe_index", "specific_gravity"):
            low, high = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if low and high and low >= high:
                raise ValueError(f"min_{name} must be below max_{name}")
        return self
