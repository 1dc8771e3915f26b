"""The black powder in the simulated plant, on a finer grid than the twin's."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from twin.black_powder.flows import Array
from twin.black_powder.transport import Grid, Transport
from twin.site import Site

if TYPE_CHECKING:
    from twin.gas import Gas
    from twin.hydraulics import State

_CELLS_A_PIPE = 32
_USUAL_SOURCE = 5e-6


class DustPlant:
    """Starts in steady state with clean pipes. A source with no `concentration` gives 5 mg/m3.

    Deposition is off by `deposition_error` (a standard deviation) in each pipe. Half of that
    variance is shared by all pipes, as the error of a deposition law would be.
    """

    def __init__(self, site: Site, *, rng: np.random.Generator, deposition_error: float) -> None:
        self._grid = Grid(site, _CELLS_A_PIPE)
        self._strengths = {
            source.id: _USUAL_SOURCE if source.concentration is None else source.concentration
            for source in site.sources
        }
        error = (rng.standard_normal() + rng.standard_normal(len(site.links))) / math.sqrt(2)
        self.deposition_scale = np.exp(deposition_error * error)
        self.bed = np.zeros((len(site.black_powder.sizes), len(site.links)))
        self._dust: Array | None = None

    def advance(
        self, state: State, gas: Gas, dt: float, source_scale: Mapping[str, float]
    ) -> dict[str, float]:
        """Runs on for `dt` seconds, and returns the true kg/m3 at each dust sensor."""
        flows = self._grid.piping.flows(state, gas)
        settling_rate = flows.settling_rate * self.deposition_scale
        flows = dataclasses.replace(flows, settling_rate=settling_rate)
        if self._dust is None:
            steady = Transport(self._grid, flows)
            self._dust = steady.carry(steady.unit_sources @ self._sources({}))
        step = Transport(self._grid, flows, dt)
        lifted = self.bed * -np.expm1(-flows.pickup_rate * dt)
        added = step.unit_sources @ self._sources(source_scale) + step.along_links(lifted / dt)
        self._dust = step.carry(added, self._dust)
        self.bed += step.settling(self._dust[:, :, 0]) * dt - lifted
        readings = step.at_sensors(self._dust)[:, 0].tolist()
        return dict(zip((sensor.id for sensor in self._grid.sensors), readings, strict=True))

    def _sources(self, scale: Mapping[str, float]) -> Array:
        strengths = self._strengths.items()
        return np.array([[usual * max(scale.get(id_, 1.0), 0.0)] for id_, usual in strengths])
