"""What goes into a solve. Arrays follow `site.nodes` and `site.links`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.gas.blends import Blends
from twin.gas.sources import stated_supplies
from twin.hydraulics.records import ambient_of, run_by
from twin.site import Site


class Restriction(NamedTuple):
    """A loss of `drag` velocity heads in a pipe, which is given by its index or id."""

    link: int | str
    position_m: float
    drag: float


class Leak(NamedTuple):
    """A loss of `flow` kg/s from a pipe, which is given by its index or id."""

    link: int | str
    position_m: float
    flow: float


class Hole(NamedTuple):
    """An opening from a pipe to the air. `area` is in m², times the discharge coefficient."""

    link: int | str
    position_m: float
    area: float


@dataclass(slots=True)
class Inputs:
    """Boundary values and settings, in SI. Change them freely between solves."""

    pressure: np.ndarray
    """By node; NaN where the pressure is not held."""
    offtake: np.ndarray
    """By node; ignored where the pressure is held."""
    temperature: np.ndarray
    """By node. In thermal mode it counts only where gas enters."""
    setting: np.ndarray
    """By link: the opening, pressure, ratio, flow or speed that it is run by."""
    active: np.ndarray
    """By link: open, or running. A pipe is closed at both ends, and keeps its gas."""
    friction_scale: np.ndarray
    head_scale: np.ndarray
    efficiency_scale: np.ndarray
    heat_transfer_scale: np.ndarray
    """By link: multiplies the conductance of a pipe to the ground, or of a cooler to the air."""
    ambient: np.ndarray
    """By link: the temperature of the undisturbed ground, or of the air."""
    composition: np.ndarray
    """Mol shares of the gas that enters, by node and `Hydraulics.components`. Where a row is NaN,
    gas that enters is like the gas already there. With one gas there are no columns."""
    composition_lag: np.ndarray
    """By node: when its `composition` changes, the seconds for which such gas has been entering
    already. A step first puts that gas right. With inf, it is as if it always had."""
    remote: np.ndarray
    """By link: the pressure to hold at its `pressure_at`, else NaN. Its setting then follows."""
    restrictions: list[Restriction] = field(default_factory=list)
    leaks: list[Leak] = field(default_factory=list)
    holes: list[Hole] = field(default_factory=list)
    sinks: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Errors of the model, for the estimator: kg/s lost at each point of the grid, or empty."""
    pushes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The same: Pa lost along each element."""

    @classmethod
    def of(cls, site: Site, blends: Blends | None) -> Inputs:
        nodes, links = site.nodes, site.links
        settings = np.array([getattr(k, key) if (key := run_by(k)) else 0.0 for k in links], float)
        return cls(
            np.array([node.pressure or np.nan for node in nodes]),
            np.array([node.offtake or 0.0 for node in nodes]),
            np.array([node.temperature or site.gas.temperature for node in nodes]),
            settings,
            np.array([getattr(k, "open", getattr(k, "running", True)) for k in links], bool),
            np.ones(len(links)),
            np.ones(len(links)),
            np.ones(len(links)),
            np.ones(len(links)),
            np.array([ambient_of(link, site.gas.temperature) for link in links], float),
            stated_supplies(site, blends) if blends else np.empty((len(nodes), 0)),
            np.zeros(len(nodes)),
            np.where([bool(getattr(k, "pressure_at", None)) for k in links], settings, np.nan),
        )

    def copy(self) -> Inputs:
        return Inputs(*[getattr(self, name).copy() for name in self.__slots__])
