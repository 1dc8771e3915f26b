"""The `[gas]` table."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from twin.site.fields import NonNegative, Positive, Pressure, Quantity, Table, Temperature

Component = Literal[
    "methane", "nitrogen", "carbon_dioxide", "ethane", "propane", "isobutane", "n_butane",
    "isopentane", "n_pentane", "hexane", "heptane", "octane", "nonane", "decane", "hydrogen",
    "oxygen", "carbon_monoxide", "water", "hydrogen_sulfide", "helium", "argon",
]  # fmt: skip
COLDEST, HOTTEST = 170, 700
"""In K: well inside the table of properties."""

_MOLAR_MASS_KEYS = ("specific_gravity", "molar_mass", "composition")
_ANY_CORRELATION = (*_MOLAR_MASS_KEYS, "heat_capacity_ratio")
_PSEUDOCRITICAL = ("pseudocritical_pressure", "pseudocritical_temperature")
# By model: the keys that it needs, and those that it also takes.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "gerg2008": ((), ("composition", "specific_gravity", "heating_value")),
    "air": ((), ()),
    "ideal": ((), _ANY_CORRELATION),
    "linear": (("z_per_bar",), (*_ANY_CORRELATION, "z_at_zero")),
    "papay": (_PSEUDOCRITICAL, _ANY_CORRELATION),
}


def _sums_to_100(composition: dict[Component, float]) -> dict[Component, float]:
    total = sum(composition.values())
    if composition and abs(total - 100) > 2:
        raise ValueError(f"the composition sums to {total:g}: in mol % it must sum to 100")
    return composition


Composition = Annotated[dict[Component, NonNegative], AfterValidator(_sums_to_100)]


class GasSpec(Table):
    """The gas in the network. `composition` is in mol %, and `heating_value` is gross."""

    model: Literal["gerg2008", "ideal", "air", "linear", "papay"] = "gerg2008"
    temperature: Temperature = 288.15
    composition: Composition = Field(default_factory=dict)
    specific_gravity: Annotated[float, Field(ge=0.05, le=5)] | None = None
    heating_value: Annotated[float, Field(ge=25e6, le=55e6), Quantity("heating_value")] | None = (
        None
    )
    molar_mass: Annotated[float, Field(ge=0.001, le=0.15), Quantity("molar_mass")] | None = None
    heat_capacity_ratio: Annotated[float, Field(gt=1, le=1.7)] | None = None
    z_at_zero: Annotated[float, Field(ge=0.3, le=2)] | None = None
    z_per_bar: Annotated[float, Field(ge=-0.05, le=0.05)] | None = None
    pseudocritical_pressure: Pressure | None = None
    pseudocritical_temperature: Temperature | None = None
    viscosity: Annotated[Positive, Quantity("viscosity")] | None = None
    thermal: bool = False
    wet: bool = False

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        needed, allowed = _KEYS[self.model]
        every = dict.fromkeys(key for groups in _KEYS.values() for keys in groups for key in keys)
        given = [key for key in every if getattr(self, key) not in (None, {})]
        if stray := [key for key in given if key not in needed + allowed]:
            models = [name for name, (need, take) in _KEYS.items() if stray[0] in need + take]
            raise ValueError(
                f'{stray[0]} does not go with model = "{self.model}": '
                f'remove it, or set model = "{models[0]}"'
            )
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f'model = "{self.model}" needs {" and ".join(missing)}')
        if self.model == "gerg2008":
            self._check_natural_gas(given)
        elif allowed and sum(key in given for key in _MOLAR_MASS_KEYS) != 1:
            raise ValueError("give one of specific_gravity, molar_mass and composition")
        return self

    def _check_natural_gas(self, given: list[str]) -> None:
        if not given:
            raise ValueError(
                'model = "gerg2008" needs composition, specific_gravity or heating_value'
            )
        if self.composition and len(given) > 1:
            raise ValueError("gravity and heating value follow from the composition: give it alone")
        if self.specific_gravity and not 0.55 <= self.specific_gravity <= 0.9:
            raise ValueError(
                "no natural gas has that specific_gravity: give the composition, "
                'or set model = "ideal"'
            )
        if self.specific_gravity and self.heating_value:
            # Methane made that heavy by nitrogen alone, and by ethane and propane alone.
            heavier = self.specific_gravity - 0.554
            if not 37.0e6 - heavier * 91.5e6 <= self.heating_value <= 38.2e6 + heavier * 60e6:
                raise ValueError("no natural gas has both that specific_gravity and heating_value")

    @model_validator(mode="after")
    def _is_a_gas_in_range(self) -> Self:
        if not COLDEST <= self.temperature <= HOTTEST:
            raise ValueError(
                f"the temperature, {self.temperature:g} K, is not within {COLDEST} to {HOTTEST} K"
            )
        return self
