"""The simulated plant: the truth that sensors measure and that the twin never sees."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from device_sim.dust import DustPlant
from device_sim.faults import DustSource, Fault, PlantFault
from device_sim.flow_meters import IndirectMeters
from device_sim.instruments import Instruments
from device_sim.realism import Realism
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, Inputs
from twin.hydraulics.metering import Metering
from twin.meters import with_flow_meters
from twin.scan import Scan
from twin.site import Site
from twin.site.elements import Link, Pipe
from twin.units import GRAVITY

_DAY = 86_400.0
_LONGEST_STEP = 30.0
_MOST_STEPS_A_SCAN = 48
_CELLS_A_PIPE = 12
_USUAL_FRICTION_FACTOR = 0.012


class Plant:
    """A site under transient flow. The same seed gives the same readings.

    `faults` may be changed between steps. Their times count from `start`.
    """

    def __init__(
        self,
        site: Site,
        *,
        seed: int = 0,
        start: float = 0.0,
        realism: Realism = Realism(),  # noqa: B008 (frozen)
        faults: Sequence[Fault] = (),
    ) -> None:
        build, sensing, dust = np.random.default_rng(seed).spawn(3)
        self.site = site.replace(links=[_roughened(x, realism, build) for x in site.links])
        self.start = self.time = start
        self.faults = list(faults)
        self.gas = make_gas(site.gas)
        cell_length = realism.cell_length or _fine_grid(site)
        self._hydraulics = Hydraulics(self.site, self.gas, cell_length=cell_length)
        self._nominal = self._hydraulics.inputs()
        self._clean = self._hydraulics.steady(self._nominal)
        self.throughput = float(np.maximum(self._clean.offtake, 0).sum())
        self._swing = realism.demand_swing
        # Customers peak within a few hours of each other, at a time of day that the seed sets.
        self._phase = build.uniform(0, 2 * math.pi) + build.uniform(-0.6, 0.6, len(site.nodes))
        self.inputs = self._demand()
        self.state = self._hydraulics.steady(self.inputs, self._clean)
        self._metering = Metering(with_flow_meters(self.site))
        self._indirect = IndirectMeters(site)
        self._instruments = Instruments(site, realism, sensing)
        self._dust = None
        if site.sources:
            self._dust = DustPlant(self.site, rng=dust, deposition_error=realism.deposition_error)
        self._analysis = {
            sensor.id: self.gas.composition.get(sensor.component, 0.0)
            for sensor in site.sensors
            if sensor.component and self.gas.composition
        }

    def advance(self, dt: float) -> dict[str, float]:
        """Runs on for `dt` seconds, and returns the readings then taken, in SI."""
        steps = min(math.ceil(dt / _LONGEST_STEP), _MOST_STEPS_A_SCAN)
        for time in np.linspace(self.time, self.time + dt, steps + 1)[1:].tolist():
            self.time = time
            self.inputs = self._demand()
            for fault in self.faults:
                if isinstance(fault, PlantFault) and (level := fault.level(time - self.start)):
                    fault.act(level, self.inputs, self)
            self.state = self._hydraulics.step(self.state, self.inputs, dt / steps)
        elapsed = self.time - self.start
        truth = self._metering.read(self.state, self.inputs, self.gas) | self._analysis
        self._indirect.show(truth, self.state, self.gas, dt)
        if self._dust:
            rises = {
                fault.asset: 1 + level
                for fault in self.faults
                if isinstance(fault, DustSource) and (level := fault.level(elapsed))
            }
            truth |= self._dust.advance(self.state, self.gas, dt, rises)
        return self._instruments.report(truth, elapsed, self.faults)

    def scans(self, duration: float = math.inf) -> Iterator[Scan]:
        """The readings of each scan interval, for `duration` seconds from now."""
        interval = self.site.scan_interval
        end = self.time + duration
        while self.time + interval / 2 <= end:
            values = self.advance(interval)
            yield Scan(self.time, values)

    def clean_drag(self, index: int) -> float:
        """The friction of a clean pipe at nominal flow, in velocity heads."""
        pipe, state = self.site.links[index], self._clean
        assert isinstance(pipe, Pipe)
        first, last = (self.site.node_index[end] for end in (pipe.from_node, pipe.to_node))
        flux = float(state.flow[index]) / (math.pi * pipe.diameter**2 / 4)
        if abs(flux) < 1e-3:
            return _USUAL_FRICTION_FACTOR * pipe.length / pipe.diameter
        inlet, outlet = float(state.pressure[first]), float(state.pressure[last])
        density = self.gas.density((inlet + outlet) / 2, float(state.temperature[first]))
        rise = self.site.nodes[last].elevation - self.site.nodes[first].elevation
        return float(abs(inlet - outlet - density * GRAVITY * rise) * 2 * density / flux**2)

    def _demand(self) -> Inputs:
        inputs = self._nominal.copy()
        angle = 2 * math.pi * (self.time - self.start) / _DAY
        inputs.offtake *= 1 + self._swing * np.sin(angle + self._phase)
        return inputs


def _roughened(link: Link, realism: Realism, rng: np.random.Generator) -> Link:
    if not isinstance(link, Pipe):
        return link
    factor = 1 + realism.roughness_error * rng.uniform(-1, 1)
    if link.friction_factor is not None:
        # In rough flow the friction factor goes about as the fifth root of the roughness.
        return link.model_copy(update={"friction_factor": link.friction_factor * factor**0.2})
    return link.model_copy(update={"roughness": (link.roughness or 0.0) * factor})


def _fine_grid(site: Site) -> float | None:
    lengths = [link.length for link in site.links if isinstance(link, Pipe)]
    return sum(lengths) / len(lengths) / _CELLS_A_PIPE if lengths else None
