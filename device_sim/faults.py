"""What can be made to happen to the simulated plant and to its sensors."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from twin.hydraulics import Inputs, Restriction
from twin.hydraulics import Leak as PipeLeak
from twin.site import Site
from twin.site.elements import Pipe

if TYPE_CHECKING:
    from device_sim.plant import Plant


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

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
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

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        index, position = self.place(plant.site)
        inputs.restrictions.append(Restriction(index, position, level * plant.clean_drag(index)))


@dataclass(frozen=True, kw_only=True)
class Leak(_PipeFault):
    """Loses `size` of the site's nominal throughput."""

    size: float = 0.02

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        inputs.leaks.append(PipeLeak(*self.place(plant.site), level * plant.throughput))


class ShutIn(PlantFault):
    """Shuts a pipe in: supply, offtake and every valve or machine at its two ends."""

    acts_on = "pipe"

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        site = plant.site
        pipe = site.links[site.link_index[self.asset]]
        ends = {pipe.from_node, pipe.to_node}
        nodes = [site.node_index[end] for end in ends]
        inputs.pressure[nodes] = np.nan
        inputs.offtake[nodes] = 0.0
        for index, link in enumerate(site.links):
            if link.kind in ("valve", "regulator", "compressor"):
                inputs.active[index] &= ends.isdisjoint((link.from_node, link.to_node))


@dataclass(frozen=True, kw_only=True)
class Fouling(PlantFault):
    """A compressor loses `size` of its head, and half as much of its efficiency."""

    acts_on = "compressor"
    size: float = 0.06

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        index = plant.site.link_index[self.asset]
        inputs.head_scale[index] *= 1 - level
        inputs.efficiency_scale[index] *= 1 - level / 2


class Stop(PlantFault):
    """A compressor stands still."""

    acts_on = "compressor"

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        inputs.active[plant.site.link_index[self.asset]] = False


class Close(PlantFault):
    """A block valve is shut."""

    acts_on = "valve"

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
        inputs.active[plant.site.link_index[self.asset]] = False


@dataclass(frozen=True, kw_only=True)
class Demand(PlantFault):
    """A node's offtake changes by `size` of itself."""

    acts_on = "node"
    size: float = 0.2

    def act(self, level: float, inputs: Inputs, plant: Plant) -> None:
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
    "shut_in": ShutIn,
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
