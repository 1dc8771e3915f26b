"""Shares a flow between parallel compressors for the least shaft power.

Parallel machines have one suction and one discharge, so each one's speed and power follow from its
own flow. Its workable flows are found first. Then every set of machines that can carry the total
is tried, trading flow between pairs over their whole range, so that power need not be convex.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from twin.compressor.energy import shaft_power
from twin.gas import Gas
from twin.hydraulics import compression
from twin.hydraulics.machine_map import CompressorMap, fit_map
from twin.site.compressor import Compressor

_SCAN_POINTS = 400
_TRADES = np.linspace(0, 1, 401)
_ROUNDING = 1e-9


class Task(NamedTuple):
    """Mass flow, suction pressure and temperature, and discharge pressure."""

    flow: float
    p1: float
    t1: float
    p2: float


class Setting(NamedTuple):
    """One machine at a mass flow. `broken` names the limits that it is outside."""

    flow: float
    speed: float
    power: float
    efficiency: float
    t2: float
    surge_margin: float | None
    broken: tuple[str, ...]


class Span(NamedTuple):
    """A range of mass flows within every limit, with the power along it."""

    flows: np.ndarray
    powers: np.ndarray

    def power(self, flow: np.ndarray | float) -> np.ndarray:
        return np.interp(flow, self.flows, self.powers)


@dataclass(frozen=True)
class Unit:
    """A compressor on a `learnt` map, or else on its curves with head and efficiency scaled.

    A machine with no curves has no known surge line. It is kept within the reach of its map.
    """

    link: Compressor
    head_scale: float = 1.0
    efficiency_scale: float = 1.0
    learnt: CompressorMap | None = None

    @property
    def curves(self) -> CompressorMap:
        return self.learnt or fit_map(self.link.curves)

    def setting(self, gas: Gas, task: Task, flow: float) -> Setting | None:
        """The machine passing `flow` at the task's pressures, or None if no speed does that."""
        link, curves = self.link, self.curves
        volume = flow / gas.density(task.p1, task.t1)
        efficiency, speed = link.efficiency, 0.0
        # Head depends a little on efficiency, which depends on the speed that the head needs.
        for _ in range(3):
            head = compression.polytropic_head(gas, task.p1, task.t1, task.p2, efficiency)
            if not (speed := curves.speed_for(volume, head / self.head_scale) or 0.0):
                return None
            efficiency = self.efficiency_scale * curves.efficiency(volume, speed)
        power = shaft_power(link, flow, head, efficiency)
        t2 = compression.discharge_temperature(gas, task.p1, task.t1, task.p2, efficiency)
        margin, choked = curves.surge_margin(volume, speed), curves.choke_margin(volume, speed) < 0
        if link.curves:
            limits = {"surge margin": margin < link.min_surge_margin, "choke": choked}
        else:
            seen = curves.speeds[0] <= speed <= curves.speeds[-1]
            limits = {"learnt range": margin < 0 or choked or not seen}
        limits |= {
            "minimum speed": speed < (link.min_speed or (curves.speeds[0] if link.curves else 0)),
            "maximum speed": speed
            > (link.max_speed or (curves.speeds[-1] if link.curves else np.inf)),
            "maximum power": power > (link.max_power or np.inf),
            "discharge temperature": t2 > (link.max_discharge_temperature or np.inf),
        }
        broken = tuple(name for name, outside in limits.items() if outside)
        return Setting(flow, speed, power, efficiency, t2, margin if link.curves else None, broken)

    def spans(self, gas: Gas, task: Task) -> list[Span]:
        """The flows at which it can work. A limit on temperature or power may split them."""
        settings = self._scan(gas, task)
        flows = {flow for flow, setting in settings.items() if setting and not setting.broken}
        # A workable range narrower than the scan lies where the broken limits change.
        for (low, first), (high, second) in pairwise(settings.items()):
            before, after = (each.broken if each else () for each in (first, second))
            for limit in set(before) ^ set(after):
                good, bad = (high, low) if limit in before else (low, high)
                flows.add(self._edge(gas, task, limit, good, bad))
        settings |= {flow: self.setting(gas, task, flow) for flow in flows - settings.keys()}
        runs: list[list[Setting]] = [[]]
        for _, setting in sorted(settings.items()):
            if setting and not setting.broken:
                runs[-1].append(setting)
            elif runs[-1]:
                runs.append([])
        return [Span(*np.array([(s.flow, s.power) for s in run]).T) for run in runs if run]

    def obstacles(self, gas: Gas, task: Task) -> tuple[str, ...]:
        """The limits that it breaks where it comes closest to giving the task's pressure."""
        settings = [setting for setting in self._scan(gas, task).values() if setting]
        on_map = [s for s in settings if {"surge margin", "choke"}.isdisjoint(s.broken)]
        return min((s.broken for s in on_map or settings), key=len, default=("minimum speed",))

    def _scan(self, gas: Gas, task: Task) -> dict[float, Setting | None]:
        curves = self.curves
        top = curves.choke_flow(self.link.max_speed or curves.speeds[-1])
        flows = np.linspace(0, 1.02 * top * gas.density(task.p1, task.t1), _SCAN_POINTS)[1:]
        return {flow: self.setting(gas, task, flow) for flow in flows.tolist()}

    def _edge(self, gas: Gas, task: Task, limit: str, good: float, bad: float) -> float:
        for _ in range(24):
            middle = (good + bad) / 2
            setting = self.setting(gas, task, middle)
            good, bad = (middle, bad) if setting and limit not in setting.broken else (good, middle)
        return good


def least_power(spans: Sequence[Sequence[Span]], total: float) -> list[float] | None:
    """Each machine's flow, zero if stopped, or None if no set of them can carry `total`."""
    best: tuple[float, list[float] | None] = np.inf, None
    for choice in product(*([None, *options] for options in spans)):
        running = [span for span in choice if span]
        low, high = _reach(running)
        if running and low <= total <= high:
            flows = _share(running, total)
            power = sum(float(span.power(flow)) for span, flow in zip(running, flows, strict=True))
            # Between equals, the machines that come first in the list are run.
            if power <= best[0] * (1 + _ROUNDING):
                shares = iter(flows)
                best = power, [next(shares) if span else 0.0 for span in choice]
    return best[1]


def reachable(spans: Sequence[Sequence[Span]]) -> list[tuple[float, float]]:
    """The ranges of total flow that some set of the machines can carry."""
    ranges: list[tuple[float, float]] = []
    choices = product(*([None, *options] for options in spans))
    for low, high in sorted(_reach([s for s in choice if s]) for choice in choices if any(choice)):
        if ranges and low <= ranges[-1][1]:
            ranges[-1] = ranges[-1][0], max(ranges[-1][1], high)
        else:
            ranges.append((low, high))
    return ranges


def _reach(running: Sequence[Span]) -> tuple[float, float]:
    return float(sum(s.flows[0] for s in running)), float(sum(s.flows[-1] for s in running))


def _share(running: Sequence[Span], total: float) -> list[float]:
    low, high = _reach(running)
    load = (total - low) / (high - low) if high > low else 0.0
    flows = [float(span.flows[0] + load * (span.flows[-1] - span.flows[0])) for span in running]
    for _ in range(20):
        gain = 0.0
        for i, j in combinations(range(len(running)), 2):
            one, other, both = running[i], running[j], flows[i] + flows[j]
            least = max(one.flows[0], both - other.flows[-1])
            most = min(one.flows[-1], both - other.flows[0])
            trials = np.append(flows[i], least + _TRADES * (most - least))
            powers = one.power(trials) + other.power(both - trials)
            best = powers.argmin()
            gain = max(gain, 1 - powers[best] / powers[0])
            flows[i] = float(trials[best])
            flows[j] = both - flows[i]
        if gain < 1e-6:
            break
    return [min(max(f, s.flows[0]), s.flows[-1]) for f, s in zip(flows, running, strict=True)]
