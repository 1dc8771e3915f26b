"""Black powder in steady flow: the forward model, and the sources behind a set of readings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from twin.black_powder.advice import Advice, best_added_sensor
from twin.black_powder.flows import Array, Flows
from twin.black_powder.inversion import Estimate, Inversion, Method
from twin.black_powder.transport import Grid, Transport
from twin.errors import InputError
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.site import Site
from twin.site.sensors import Sensor

_MISFIT_SIGMAS = 3.0


class SteadyDust:
    """What each source, at 1 kg/m3, brings to the sensors (`gains`) and to the nodes."""

    def __init__(self, grid: Grid, flows: Flows) -> None:
        self.grid = grid
        self.transport = Transport(grid, flows)
        self.field = self.transport.carry(self.transport.unit_sources)
        self.gains = self.transport.at_sensors(self.field)

    @classmethod
    def of(cls, site: Site) -> SteadyDust:
        """Under the pressures and offtakes of the site file."""
        grid, gas = Grid(site), make_gas(site.gas)
        hydraulics = Hydraulics(site, gas)
        return cls(grid, grid.piping.flows(hydraulics.steady(hydraulics.inputs()), gas))

    def deposition_errors(self, sources: Array) -> Array:
        """A field: what each independent error of deposition does at one standard deviation.

        Half the variance of each pipe's rate is its own, and half is shared by all pipes.
        """
        own = self.transport.carry(self.transport.faster_settling(self.field @ sources))
        errors = np.concatenate([own, own.sum(axis=2, keepdims=True)], axis=2)
        return errors * (self.grid.piping.settings.deposition_uncertainty / math.sqrt(2))


@dataclass(frozen=True)
class SourceGroup:
    """Sources that cannot be told apart. `total` is their dust as if it all came from `at`."""

    sources: tuple[str, ...]
    at: str
    total: Estimate


@dataclass(frozen=True)
class SourceReport:
    """In kg/m3. `unexplained` gives the fitted value of each reading that the fit misses by far."""

    sources: dict[str, Estimate]
    groups: list[SourceGroup]
    missing: list[str]
    unexplained: dict[str, float]
    advice: Advice | None


def find_sources(
    site: Site, readings: Mapping[str, float], method: Method = "exact"
) -> SourceReport:
    """The sources that explain steady readings, given in kg/m3 by sensor. Leave bad ones out."""
    require_dust(site)
    dust = SteadyDust.of(site)
    _check(readings, dust.grid.sensors)
    rows = [row for row, sensor in enumerate(dust.grid.sensors) if sensor.id in readings]
    sensors = [dust.grid.sensors[row] for row in rows]
    values = np.array([float(readings[sensor.id]) for sensor in sensors])
    sigma = reading_sigma(sensors, values)
    inversion = Inversion(dust.gains[rows])
    fitted = inversion.fit(values, sigma, method)
    errors = dust.deposition_errors(fitted)
    shifts = dust.transport.at_sensors(errors)[rows]
    by_source, by_group = inversion.estimates(fitted, values, sigma, shifts)
    modelled = inversion.gains @ fitted
    missed = np.abs(modelled - values) > _MISFIT_SIGMAS * np.sqrt(sigma**2 + (shifts**2).sum(1))
    ids = [source.id for source in site.sources]
    at_nodes = np.hstack([dust.transport.at_nodes(field) for field in (dust.field, errors)])
    return SourceReport(
        sources=dict(zip(ids, by_source, strict=True)),
        groups=[
            SourceGroup(tuple(ids[k] for k in group.members), ids[group.nearest], total)
            for group, total in zip(inversion.groups, by_group, strict=True)
            if len(group.members) > 1
        ],
        missing=[sensor.id for sensor in dust.grid.sensors if sensor.id not in readings],
        unexplained={sensors[row].id: float(modelled[row]) for row in np.flatnonzero(missed)},
        advice=best_added_sensor(site, inversion, fitted, sigma, shifts, at_nodes),
    )


def reading_sigma(sensors: Sequence[Sensor], readings: Array) -> Array:
    """The noise of each reading. A zero is trusted as far as the least reading above zero."""
    positive = readings[readings > 0]
    scale = np.where(readings > 0, readings, positive.min() if positive.size else 0.0)
    scale = np.maximum(scale, 1e-6 * positive.max(initial=0.0))
    return np.array(
        [
            # A share of the reading stays a share at any scale, so the sensor's floor is left out.
            sensor.noise(value) if sensor.sigma or not value else sensor.noise(1.0) * value
            for sensor, value in zip(sensors, scale.tolist(), strict=True)
        ]
    )


def require_dust(site: Site) -> None:
    if not site.sources:
        raise InputError(f"{site.name} has no [[source]]: declare where black powder may enter")
    if not any(sensor.measures == "black_powder" for sensor in site.sensors):
        raise InputError(f'{site.name} has no sensor with measures = "black_powder"')


def _check(readings: Mapping[str, float], sensors: Sequence[Sensor]) -> None:
    known = {sensor.id for sensor in sensors}
    for name, value in readings.items():
        if name not in known:
            raise InputError(f"{name!r} is not one of the site's black powder sensors")
        if not 0 <= value < math.inf:
            raise InputError(f"{name} is {value}: leave a bad reading out")
