"""A compressor map, fitted to the maker's curves.

Flow Q is actual m3/s at suction, speed n is rev/s, and r = n/n₀ with n₀ the highest speed line.
Head follows the fan laws, H = a r² + b Q r + c Q², and efficiency is a cubic in Q/r. The ends of
each speed line mark surge and choke.
"""

from __future__ import annotations

import hashlib
import math
from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.site.curves import CurvePoint, speed_lines

# A point counts as on the map up to this share beyond its edge: meters are no better.
_EDGE = 0.02
MOST_MISFIT = 0.1
"""A map that misses its curves by more is not to be trusted."""


@dataclass(frozen=True, slots=True)
class CompressorMap:
    rated_speed: float
    head_coefficients: tuple[float, float, float]
    efficiency_coefficients: tuple[float, float, float, float]
    """Of Q/r, from the constant term up."""
    speeds: tuple[float, ...]
    surge_flows: tuple[float, ...]
    """Q/r at the low end of each speed line."""
    choke_flows: tuple[float, ...]
    misfit: float
    """The map's greatest miss of a point's head, as a share of the middle head at that speed."""
    worst_point: CurvePoint
    middle_flow: float
    """Q/r halfway between surge and choke."""
    fingerprint: str
    """Changes with the curves, so that nothing learnt on one map is used on another."""

    def head(self, flow: float, speed: float) -> float:
        """Polytropic head in J/kg. Takes arrays too."""
        a, b, c = self.head_coefficients
        r = speed / self.rated_speed
        return a * r * r + b * flow * r + c * flow * flow

    def middle_head(self, speed: float) -> float:
        """The head halfway between surge and choke, by which errors at a speed are measured."""
        return self.head(self.middle_flow * speed / self.rated_speed, speed)

    def efficiency(self, flow: float, speed: float) -> float:
        """Polytropic efficiency. Beyond surge and choke it stays at its value there."""
        reduced = flow * self.rated_speed / speed if speed > 0 else 0.0
        x = min(max(reduced, min(self.surge_flows)), max(self.choke_flows))
        e0, e1, e2, e3 = self.efficiency_coefficients
        return min(max(e0 + x * (e1 + x * (e2 + x * e3)), 0.05), 1.0)

    def surge_flow(self, speed: float) -> float:
        return self._edge(self.surge_flows, speed)

    def choke_flow(self, speed: float) -> float:
        return self._edge(self.choke_flows, speed)

    def surge_margin(self, flow: float, speed: float) -> float:
        """Flow above the surge flow at this speed, as a share of the surge flow."""
        return flow / self.surge_flow(speed) - 1

    def choke_margin(self, flow: float, speed: float) -> float:
        """Flow below the choke flow at this speed, as a share of the choke flow."""
        return 1 - flow / self.choke_flow(speed)

    def spans(self, flow: float, speed: float) -> bool:
        """Whether the point lies between surge and choke, carried to any speed by the fan laws."""
        return min(self.surge_margin(flow, speed), self.choke_margin(flow, speed)) >= -_EDGE

    def covers(self, flow: float, speed: float) -> bool:
        """Whether the maker's curves reach this point."""
        slowest, fastest = self.speeds[0] * (1 - _EDGE), self.speeds[-1] * (1 + _EDGE)
        return slowest <= speed <= fastest and self.spans(flow, speed)

    def speed_for(self, flow: float, head: float) -> float | None:
        """The speed that gives this head at this flow, or None if there is none."""
        a, b, c = self.head_coefficients
        discriminant = (b * flow) ** 2 - 4 * a * (c * flow * flow - head)
        if discriminant < 0:
            return None
        rising = b * flow + math.sqrt(discriminant)
        r = 2 * (head - c * flow * flow) / rising if rising else 0.0
        return r * self.rated_speed if r > 0 else None

    def _edge(self, reduced: tuple[float, ...], speed: float) -> float:
        above = bisect(self.speeds, speed)
        if 0 < above < len(self.speeds):
            low, high = self.speeds[above - 1], self.speeds[above]
            share = (speed - low) / (high - low)
            flow = reduced[above - 1] + share * (reduced[above] - reduced[above - 1])
        else:
            flow = reduced[-1 if above else 0]
        return flow * speed / self.rated_speed


@lru_cache(maxsize=256)
def fit_map(curves: tuple[CurvePoint, ...]) -> CompressorMap:
    """The least-squares map through the points of `Compressor.curves`."""
    lines = speed_lines(curves)
    speeds = tuple(line[0].speed for line in lines)
    speed, flow, head, efficiency = np.array(curves).T
    r = speed / speeds[-1]
    terms = np.column_stack([r * r, flow * r, flow * flow])
    a, b, c = np.linalg.lstsq(terms, head, rcond=None)[0].tolist()
    degree = min(3, max(map(len, lines)) - 1)
    polynomial = np.polynomial.polynomial.polyfit(flow / r, efficiency, degree).tolist()
    e0, e1, e2, e3 = polynomial + [0.0] * (3 - degree)
    reduced = [[point.flow * speeds[-1] / point.speed for point in line] for line in lines]
    middle = (min(reduced[-1]) + max(reduced[-1])) / 2
    middle_heads = np.abs(a + b * middle + c * middle**2) * r * r
    misses = np.abs(terms @ (a, b, c) - head) / middle_heads
    return CompressorMap(
        rated_speed=speeds[-1],
        head_coefficients=(a, b, c),
        efficiency_coefficients=(e0, e1, e2, e3),
        speeds=speeds,
        surge_flows=tuple(map(min, reduced)),
        choke_flows=tuple(map(max, reduced)),
        misfit=float(misses.max()),
        worst_point=curves[int(misses.argmax())],
        middle_flow=middle,
        fingerprint=_fingerprint(curves),
    )


def outline_map(flow: float, speed: float, head: float, efficiency: float) -> CompressorMap:
    """A typical centrifugal map through one duty, for a machine that has no curves.

    Head falls half as fast as flow rises there. The ends are a guess, and no limits to warn on.
    """
    return CompressorMap(
        rated_speed=speed,
        head_coefficients=(1.25 * head, 0.0, -0.25 * head / flow**2),
        efficiency_coefficients=(efficiency, 0.0, 0.0, 0.0),
        speeds=(speed,),
        surge_flows=(0.6 * flow,),
        choke_flows=(1.4 * flow,),
        misfit=0.0,
        worst_point=CurvePoint(speed, flow, head, efficiency),
        middle_flow=flow,
        fingerprint="",
    )


def _fingerprint(curves: tuple[CurvePoint, ...]) -> str:
    text = " ".join(f"{number:.5g}" for point in sorted(curves) for number in point)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
