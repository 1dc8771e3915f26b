"""What can be made to happen to the simulated plant and to its sensors."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from device_sim.baseline import Baseline
from twin.errors import InputError
from twin.hydraulics import Hole, Inputs, Restriction
from twin.site import Site
from twin.site.elements import Link, Pipe


@dataclass(frozen=True)
class Fault:
    """Something that happens to `asset`, from `start` seconds into the run, for `duration`.

    It grows to its full `size` over `ramp`. Each kind says what its size is a share of.
    """

    acts_on: ClassVar[str]
    asset: str
    _: KW_ONLY
    start: float = 0.0
    duration: float = math.inf
    ramp: float = 0.0
    size: float = 1.0

    def level(self, elapsed: float) -> float:
        """The size at a moment; zero outside the fault's time."""
        age = elapsed - self.start
        if not 0 <= age < self.duration:
            return 0.0
        return self.size * (min(age / self.ramp, 1.0) if self.ramp else 1.0)

    @classmethod
    def candidates(cls, site: Site) -> list[str]:
        """The ids that this kind of fault can act on."""
        tables = {"node": site.nodes, "sensor": site.sensors, "source": site.sources}
        links = [link for link in site.links if link.kind == cls.acts_on]
        return [item.id for item in tables.get(cls.acts_on, links)]  # type: ignore[attr-defined]


class PlantFault(Fault):
    """A fault that changes the flow of gas."""

    drains: ClassVar[bool] = False
    """Whether it may empty part of the network, so that customers there go without."""

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class _PipeFault(PlantFault):
    acts_on = "pipe"
    position: float = 0.5
    """A share of the pipe's length."""

    def place(self, site: Site) -> tuple[int, float]:
        index = site.link_index[self.asset]
        pipe = site.links[index]
        assert isinstance(pipe, Pipe)
        return index, self.position * pipe.length


class Blockage(_PipeFault):
    """Adds `size` times the pipe's own friction: 1 doubles its pressure drop."""

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        index, position = self.place(plant.site)
        inputs.restrictions.append(Restriction(index, position, level * plant.drag(index)))


@dataclass(frozen=True, kw_only=True)
class Leak(_PipeFault):
    """A hole that loses `size` of the site's nominal throughput, at the nominal pressure."""

    size: float = 0.02

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        place = self.place(plant.site)
        if not (flux := plant.flux(*place)) > 0:
            raise InputError(f"pipe {self.asset} cannot leak: it is not above atmospheric pressure")
        inputs.holes.append(Hole(*place, level * plant.throughput / flux))


class Rupture(_PipeFault):
    """The pipe parts, and both ends blow through `size` of their bore."""

    drains = True

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        index, position = self.place(plant.site)
        inputs.holes.append(Hole(index, position, 2 * level * plant.state.grid.area[index]))


class ShutIn(PlantFault):
    """Closes a pipe at both ends.

    If its two nodes can be shut in with it, they are: their supply, their offtake and each valve or
    machine there. If gas has another way through them, the pipe is closed just inside them.
    """

    acts_on = "pipe"
    drains = True

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        site, own = plant.site, plant.site.link_index[self.asset]
        ends = {site.links[own].from_node, site.links[own].to_node}
        beside = [
            index
            for index, link in enumerate(site.links)
            if index != own and not ends.isdisjoint((link.from_node, link.to_node))
        ]
        if all(_can_close(site.links[index]) for index in beside):
            nodes = [site.node_index[end] for end in ends]
            inputs.pressure[nodes], inputs.offtake[nodes] = np.nan, 0.0
            inputs.active[beside] = False
        else:
            inputs.active[own] = False


def _can_close(link: Link) -> bool:
    return link.kind in ("valve", "regulator", "compressor") and not getattr(link, "bypass", False)


@dataclass(frozen=True, kw_only=True)
class GasChange(PlantFault):
    """`size` of the gas that a node supplies, by moles, gives way to the gas `added`."""

    acts_on = "supply"
    added: ClassVar[dict[str, float]]
    size: float = 0.1

    @classmethod
    def candidates(cls, site: Site) -> list[str]:
        known = site.gas.model == "gerg2008" or site.gas.composition
        return [node.id for node in site.nodes if node.supplies and known]

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        shares = inputs.composition[plant.site.node_index[self.asset]]
        added = np.array([self.added.get(name, 0.0) for name in plant.components])
        shares += min(level, 1.0) * (added - shares)


class Hydrogen(GasChange):
    added: ClassVar = {"hydrogen": 1.0}


class RichGas(GasChange):
    added: ClassVar = {"ethane": 0.75, "propane": 0.25}


class Nitrogen(GasChange):
    added: ClassVar = {"nitrogen": 1.0}


@dataclass(frozen=True, kw_only=True)
class Fouling(PlantFault):
    """A compressor loses `size` of its head, and half as much of its efficiency."""

    acts_on = "compressor"
    size: float = 0.06

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        index = plant.site.link_index[self.asset]
        inputs.head_scale[index] *= 1 - level
        inputs.efficiency_scale[index] *= 1 - level / 2


class Stop(PlantFault):
    """A compressor stands still."""

    acts_on = "compressor"

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        inputs.active[plant.site.link_index[self.asset]] = False


class Close(PlantFault):
    """A block valve is shut."""

    acts_on = "valve"

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        inputs.active[plant.site.link_index[self.asset]] = False


@dataclass(frozen=True, kw_only=True)
class Demand(PlantFault):
    """A node's offtake changes by `size` of itself."""

    acts_on = "node"
    size: float = 0.2

    def act(self, level: float, inputs: Inputs, plant: Baseline) -> None:
        inputs.offtake[plant.site.node_index[self.asset]] *= 1 + level


class DustSource(Fault):
    """A black powder source rises by `size` of itself: 1 doubles it."""

    acts_on = "source"


class SensorFault(Fault):
    """A fault that changes what one sensor reports."""

    acts_on = "sensor"

    def distort(
        self, level: float, value: float, last: float, rng: np.random.Generator
    ) -> float | None:
        raise NotImplementedError


class Stuck(SensorFault):
    """Repeats its last reading."""

    def distort(self, level: float, value: float, last: float, rng: np.random.Generator) -> float:
        return last


@dataclass(frozen=True, kw_only=True)
class Drift(SensorFault):
    """Reads high by `size` of the true value."""

    size: float = 0.03

    def distort(self, level: float, value: float, last: float, rng: np.random.Generator) -> float:
        return value * (1 + level)


@dataclass(frozen=True, kw_only=True)
class Spikes(SensorFault):
    """One reading in four is off by `size`, up or down."""

    size: float = 0.05

    def distort(self, level: float, value: float, last: float, rng: np.random.Generator) -> float:
        return value * (1 + level * rng.choice([-1.0, 0.0, 1.0], p=[0.125, 0.75, 0.125]))


class Silence(SensorFault):
    """Sends nothing."""

    def distort(self, level: float, value: float, last: float, rng: np.random.Generator) -> None:
        return None


FAULTS: dict[str, type[Fault]] = {
    "blockage": Blockage,
    "leak": Leak,
    "rupture": Rupture,
    "shut_in": ShutIn,
    "hydrogen": Hydrogen,
    "rich_gas": RichGas,
    "nitrogen": Nitrogen,
    "fouling": Fouling,
    "stop": Stop,
    "close": Close,
    "demand": Demand,
    "black_powder": DustSource,
    "stuck": Stuck,
    "drift": Drift,
    "spikes": Spikes,
    "silence": Silence,
}
