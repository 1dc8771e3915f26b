"""The simulated plant: the truth that sensors measure and that the twin never sees."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from device_sim.baseline import Baseline
from device_sim.dust import DustPlant
from device_sim.faults import DustSource, Fault, GasChange, PlantFault, Rupture
from device_sim.flow_meters import IndirectMeters
from device_sim.instruments import Instruments
from device_sim.realism import Realism
from twin.errors import SolveError
from twin.gas import make_gas
from twin.hydraulics import Hydraulics, Inputs
from twin.hydraulics.metering import Metering
from twin.meters import with_flow_meters
from twin.scan import Scan
from twin.site import Site
from twin.site.elements import Link, Pipe

_DAY = 86_400.0
_LONGEST_STEP = 30.0
_MOST_STEPS_A_SCAN = 48
_CELLS_A_PIPE = 12
# After a rupture: the first step in s, and later ones as a share of the time since.
_SHORTEST_STEP, _STEP_GROWTH = 0.5, 0.2
# Shares of a customer's usual gauge pressure.
_FULL_SERVICE, _NO_SERVICE = 0.5, 0.2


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
        self._cell_length = realism.cell_length or _fine_grid(site)
        self._build(self._added_gases())
        self.throughput = self._baseline.throughput
        self._swing = realism.demand_swing
        # Customers peak within a few hours of each other, at a time of day that the seed sets.
        self._phase = build.uniform(0, 2 * math.pi) + build.uniform(-0.6, 0.6, len(site.nodes))
        self._soil = 1 + realism.heat_transfer_error * build.uniform(-1, 1, len(site.links))
        self.inputs = self._demand()
        self.state = self._hydraulics.steady(self.inputs, self._baseline.state)
        self._metering = Metering(with_flow_meters(self.site))
        self._indirect = IndirectMeters(site)
        self._instruments = Instruments(site, realism, sensing)
        self._dust = None
        if site.sources:
            self._dust = DustPlant(self.site, rng=dust, deposition_error=realism.deposition_error)

    def advance(self, dt: float) -> dict[str, float]:
        """Runs on for `dt` seconds, and returns the readings then taken, in SI."""
        if not (added := self._added_gases()) <= set(self._hydraulics.components):
            self._build(added)
        steps = min(math.ceil(dt / _LONGEST_STEP), _MOST_STEPS_A_SCAN)
        for time in np.linspace(self.time, self.time + dt, steps + 1)[1:].tolist():
            self._run_to(time)
        elapsed = self.time - self.start
        truth = self._metering.read(self.state, self.inputs, self.gas)
        truth |= self._metering.read_quality(self.state)
        self._indirect.show(truth, self.state, dt)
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

    def _added_gases(self) -> set[str]:
        return {name for f in self.faults if isinstance(f, GasChange) for name in f.added}

    def _build(self, added: set[str]) -> None:
        """The solver, for a site whose supplies may also bring the `added` components."""
        self._hydraulics = Hydraulics(
            self.site, self.gas, cell_length=self._cell_length, components=added
        )
        self._nominal = self._hydraulics.inputs()
        self._baseline = Baseline(self._hydraulics.steady(), self._hydraulics.components)

    def _run_to(self, end: float) -> None:
        """In one step, unless a pipe has lately burst: steps then start short."""
        drains = [f for f in self.faults if isinstance(f, PlantFault) and f.drains]
        while self.time < end:
            time = end
            for burst in drains:
                age = self.time - self.start - burst.start
                if age < burst.duration and isinstance(burst, Rupture):
                    # A step that ends as the pipe bursts would feel the hole all the way through.
                    wait = max(age * _STEP_GROWTH, -age - _SHORTEST_STEP / 2, _SHORTEST_STEP)
                    time = min(time, self.time + wait)
            inputs, elapsed = self._demand(), time - self.start
            for fault in self.faults:
                if isinstance(fault, PlantFault) and (level := fault.level(elapsed)):
                    fault.act(level, inputs, self._baseline)
            if any(fault.start < elapsed for fault in drains):
                self._step_short_of_gas(inputs, time - self.time)
            else:
                self.state = self._hydraulics.step(self.state, inputs, time - self.time)
            self.time, self.inputs = time, inputs

    def _step_short_of_gas(self, inputs: Inputs, dt: float) -> None:
        """Customers take less as their pressure falls, and in the end nothing."""
        usual, atmosphere = self._baseline.state.pressure, self.site.atmosphere
        left = (self.state.pressure - atmosphere) / np.maximum(usual - atmosphere, 1.0)
        served = np.clip((left - _NO_SERVICE) / (_FULL_SERVICE - _NO_SERVICE), 0.0, 1.0)
        asked = inputs.offtake.copy()
        while True:
            inputs.offtake = np.where(asked > 0, asked * served, asked)
            try:
                self.state = self._hydraulics.step(self.state, inputs, dt)
                return
            except SolveError as error:
                dry = [self.site.node_index[n] for n in error.assets if n in self.site.node_index]
                if not (inputs.offtake[dry] > 0).any():
                    raise
                served[dry] = 0.0

    def _demand(self) -> Inputs:
        inputs = self._nominal.copy()
        angle = 2 * math.pi * (self.time - self.start) / _DAY
        inputs.offtake *= 1 + self._swing * np.sin(angle + self._phase)
        inputs.heat_transfer_scale *= self._soil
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
