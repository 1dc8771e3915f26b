"""Recognises a shut-in in the live readings, and locates the blockage that it shows.

A pipe is watched if it can be shut in on its own, and has a pressure sensor at each end and a flow
meter. The last steady flow is remembered. When the flow stops and the ends come to one pressure,
the two are compared. The finding stands until the pipe flows with a normal drop again.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from twin.blockage.gauges import End, ends_of
from twin.blockage.location import (
    NOMINAL_FRICTION_DOUBT,
    Calibration,
    Friction,
    Location,
    ShutIn,
    locate,
    measure_friction,
    resistance,
)
from twin.blockage.profile import Flowing, Line
from twin.display import show, show_position
from twin.gas import Gas
from twin.hydraulics.metering import Metering
from twin.model import Board, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site
from twin.site.elements import Pipe
from twin.site.released import AsReleased
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

_STEADY_SAMPLES, _SETTLED_SAMPLES = 8, 5
_STEADY_SIGMAS = 2.5
_STOPPED_SHARE = 0.02
# How far friction may move with flow and temperature after it was learned.
_LEARNED_FRICTION_DOUBT = 0.025


class ShutInModel(Lasting):
    _pipes: dict[str, _Watch] = kept()

    def __init__(self, site: Site) -> None:
        self._pipes = {}
        for pipe in site.links:
            if isinstance(pipe, Pipe):
                first, last = ends = ends_of(site, pipe)
                shuts = first.can_shut and last.can_shut
                if shuts and first.pressure and last.pressure and (first.flow or last.flow):
                    self._pipes[pipe.id] = _Watch(site, pipe, (first.pressure, last.pressure), ends)

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        for watch in self._pipes.values():
            watch.step(scan, board)
        return [watch.finding for watch in self._pipes.values() if watch.finding]

    def from_version_1(self, old: Snapshot) -> Snapshot:
        return {"pipes": old}


class _Sample(NamedTuple):
    """`first` and `last` are the pressures at the ends; `flows` are the meters' sizes in kg/s."""

    time: float
    first: float
    last: float
    flows: list[float]
    flow_sigma: float


@dataclass(slots=True)
class _Before:
    """The last steady flow, and what has been seen of the closing since."""

    flowing: Flowing
    sigma: Flowing
    backward: bool
    surge: float
    """The most that either pressure can move if both ends are shut together."""
    misses: int = 0
    lopsided: bool = False


class _Watch(Lasting):
    """What was learned holds only for the same pipe and instruments."""

    _samples: list[_Sample] = kept(while_same="_setup")
    _spacing: float = kept(while_same="_setup")
    _before: _Before | None = kept(while_same="_setup")
    _friction_scale: float | None = kept(while_same="_setup")
    finding: Finding | None = kept()

    def __init__(
        self, site: Site, pipe: Pipe, gauges: tuple[Sensor, Sensor], ends: Sequence[End]
    ) -> None:
        self._site, self._pipe, self._gauges = site, pipe, gauges
        self._meters = [(end.flow, side) for side, end in enumerate(ends) if end.flow]
        self._metering = Metering(site)
        self._ids = {sensor.id for sensor in gauges} | {meter.id for meter, _ in self._meters}
        self._setup = AsReleased(pipe).json() + repr(sorted(self._ids))
        self._samples, self._spacing = [], 0.0
        self._before = self._friction_scale = self.finding = None

    def step(self, scan: Scan, board: Board) -> None:
        gas = board.gas_at(self._pipe.from_node)
        sample = self._sample(scan, gas)
        if sample is None:
            return
        self._follow_closing(sample)
        if not self._is_next(sample):
            return
        self._samples = [*self._samples[1 - _STEADY_SAMPLES :], sample]
        if self._before and self._stopped(sample):
            self._try_settled(self._before, gas)
        elif self._ids.isdisjoint(board.faulty_sensors):
            self._try_steady(gas)

    def _sample(self, scan: Scan, gas: Gas) -> _Sample | None:
        if not self._ids <= scan.values.keys():
            return None
        pressures = [scan.values[gauge.id] for gauge in self._gauges]
        if min(pressures) <= 0:
            return None
        flows, sigma = [], 0.0
        for meter, side in self._meters:
            value, temperature = scan.values[meter.id], self._site.gas.temperature
            scale = abs(self._metering.mass_flow(meter, 1.0, gas, pressures[side], temperature))
            flows.append(abs(value) * scale)
            sigma = max(sigma, meter.noise(value) * scale)
        return _Sample(scan.time, pressures[0], pressures[1], flows, sigma)

    def _stopped(self, sample: _Sample) -> bool:
        flow = self._before.flowing.flow if self._before else 0.0
        return max(sample.flows) <= max(_STOPPED_SHARE * flow, 4 * sample.flow_sigma)

    def _follow_closing(self, sample: _Sample) -> None:
        """Notes if one end flows on alone. Forgets a steady flow that is long past."""
        before = self._before
        if before is None:
            return
        inlet, outlet, flow = before.flowing
        ends = (sample.last, sample.first) if before.backward else (sample.first, sample.last)
        packed_or_drained = max(ends[0] - inlet, outlet - ends[1]) > before.surge
        before.lopsided |= packed_or_drained or max(sample.flows) - min(sample.flows) > flow / 2
        before.misses += not self._stopped(sample) and self._is_next(sample)
        if before.misses > 2 * _STEADY_SAMPLES:
            self._before = None

    def _is_next(self, sample: _Sample) -> bool:
        return not self._samples or sample.time - self._samples[-1].time >= self._spacing

    def _try_steady(self, gas: Gas) -> None:
        steady = self._steady_flow(gas)
        if steady is None:
            return
        line, flowing, sigma, backward = steady
        measured = measure_friction(line, flowing, sigma)
        if measured is None:
            return
        self._spacing = _response_time(line, flowing) / _STEADY_SAMPLES
        if self._samples[-1].time - self._samples[0].time < (_STEADY_SAMPLES - 2) * self._spacing:
            return
        surge = _surge(line, flowing) + 6 * max(sigma.inlet, sigma.outlet)
        self._before = _Before(flowing, sigma, backward, surge)
        clean = self._clean_friction(line, flowing)
        if resistance(line, flowing, sigma, clean)[1]:
            return
        excess, doubt = measured.value / clean.value - 1, math.hypot(measured.doubt, clean.doubt)
        if excess < doubt:
            self.finding = None
        # Friction is learned once, and again only if the pipe turns out cleaner than that.
        precise = measured.doubt < NOMINAL_FRICTION_DOUBT
        if precise and (self._friction_scale is None or excess < -2 * doubt):
            self._friction_scale = measured.value / line.nominal_friction(flowing)

    def _steady_flow(self, gas: Gas) -> tuple[Line, Flowing, Flowing, bool] | None:
        """The mean of the samples in the direction of flow, if they scatter no more than noise."""
        samples = self._samples
        if len(samples) < _STEADY_SAMPLES:
            return None
        series = [s.first for s in samples], [s.last for s in samples]
        flows = [flow for sample in samples for flow in sample.flows]
        (first, first_scatter), (last, last_scatter), (flow, flow_scatter) = map(
            _mean_and_scatter, (*series, flows)
        )
        noise = self._gauges[0].noise(first), self._gauges[1].noise(last), samples[-1].flow_sigma
        scatter = first_scatter, last_scatter, flow_scatter
        if any(s > _STEADY_SIGMAS * n for s, n in zip(scatter, noise, strict=True)):
            return None
        flowing, sigma = Flowing(first, last, flow), Flowing(*map(max, noise, scatter))
        line = Line.of(self._site, self._pipe, gas)
        inlet, outlet = line.level_ends(flowing)
        if inlet > outlet:
            return line, flowing, sigma, False
        line = Line.of(self._site, self._pipe, gas, backward=True)
        return line, Flowing(last, first, flow), Flowing(sigma[1], sigma[0], sigma[2]), True

    def _clean_friction(self, line: Line, flowing: Flowing) -> Friction:
        nominal = line.nominal_friction(flowing)
        if self._friction_scale is None:
            return Friction(nominal, NOMINAL_FRICTION_DOUBT)
        return Friction(nominal * self._friction_scale, _LEARNED_FRICTION_DOUBT)

    def _try_settled(self, before: _Before, gas: Gas) -> None:
        samples = self._samples[-_SETTLED_SAMPLES:]
        line = Line.of(self._site, self._pipe, gas)
        flowing, sigma = before.flowing, before.sigma
        noise = math.hypot(sigma.inlet, sigma.outlet)
        level = [line.level_ends(Flowing(s.first, s.last, 0.0)) for s in samples]
        close = 4 * noise + 0.01 * abs(flowing.inlet - flowing.outlet)
        if not all(map(self._stopped, samples)) or any(abs(a - b) > close for a, b in level):
            return
        settled, scatter = _mean_and_scatter([(a + b) / 2 for a, b in level])
        line = Line.of(self._site, self._pipe, gas, backward=before.backward)
        shut_in = ShutIn(flowing, settled, sigma, max(noise / 2, 2 * scatter))
        location = locate(line, shut_in, Calibration(self._clean_friction(line, flowing)))
        if location.blocked and before.lopsided:
            reason = "the readings show that the two ends were not shut together"
            location = Location(location.excess, True, withheld=reason)
        self._before = None
        if location.blocked:
            self.finding = self._finding(location, settled, before.backward)

    def _finding(self, location: Location, settled: float, backward: bool) -> Finding:
        pipe = self._pipe
        evidence: dict[str, Any] = {
            "candidates": [pipe.id],
            "shut_in_pressure_pa": settled,
            "shut_in_excess_resistance": location.excess,
        }
        message = (
            f"Pipe {pipe.id} resisted {location.excess:.0%} more than normal before it was shut in"
            f" and settled at {show(self._site, 'pressure', settled)}."
        )
        found = [x for x in (location.low, location.position, location.high) if x is not None]
        if found:
            low, position, high = sorted(pipe.length - x if backward else x for x in found)
            where, figures = show_position(self._site, pipe, position, (low, high))
            evidence |= figures
            message += f" If both ends were shut together, that puts the blockage {where}."
        else:
            message += f" The shut-in gives no position, because {location.withheld}."
        return Finding("blockage", pipe.id, "warning", message, evidence)

    def from_version_1(self, old: Snapshot) -> Snapshot:
        found = old["finding"]
        return old | {"finding": found and ["blockage", self._pipe.id, "warning", *found]}


def _mean_and_scatter(values: Sequence[float]) -> tuple[float, float]:
    mean = statistics.fmean(values)
    return mean, math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))


def _surge(line: Line, flowing: Flowing) -> float:
    """The most that shutting a valve at once can move the pressure: c ṁ / A (Joukowsky)."""
    sound = line.gas.speed_of_sound(flowing.inlet, line.temperature)
    return float(sound * flowing.flow / (math.pi * line.pipe.diameter**2 / 4))


def _response_time(line: Line, flowing: Flowing) -> float:
    """About how long a change at one end takes to even out: by friction, and by sound."""
    pipe, gas, mean = line.pipe, line.gas, (flowing.inlet + flowing.outlet) / 2
    linepack = gas.density(mean, line.temperature) * pipe.length * math.pi * pipe.diameter**2 / 4
    by_friction = linepack / flowing.flow * abs(flowing.inlet - flowing.outlet) / mean
    return float(by_friction + 2 * pipe.length / gas.speed_of_sound(mean, line.temperature))
