"""The position of a blockage from one shut-in, with its interval, or the reason there is none."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from twin import search
from twin.blockage.profile import Flowing, Line, Profile
from twin.search import Array

Method = Literal["exact", "swarm", "genetic", "annealing"]
Z_90 = float(ndtri(0.95))
# With no calibration, the settled pressure is taken to be off by this share of the pipe's drop,
# as it is on the one rig with published tests. Dead volume and unequal valves both do that.
_UNCALIBRATED_OFFSET = 0.01
NOMINAL_FRICTION_DOUBT = 0.1
"""How far the friction of a clean pipe may lie from what its stated roughness gives."""
_SIGNIFICANT = 3.0
_WIDEST_SHARE = 0.5


class ShutIn(NamedTuple):
    """The flow before both ends were shut, and the pressure that the pipe settled at."""

    flowing: Flowing
    settled: float
    flowing_sigma: Flowing
    settled_sigma: float


class Friction(NamedTuple):
    """Of the clean pipe, as in `Profile`. `doubt` is its standard deviation as a share."""

    value: float
    doubt: float


@dataclass(frozen=True)
class Calibration:
    """`offset` is how far the settled pressure lies above the model's.

    `covariance` is that of the offset and ln friction, or None before any calibration. The
    instruments' noise is widened by `scatter`, and the interval is `quantile` sigmas each way.
    """

    friction: Friction
    offset: float = 0.0
    covariance: Array | None = None
    scatter: float = 1.0
    quantile: float = Z_90
    tests: int = 0


@dataclass(frozen=True, slots=True)
class Location:
    """Metres from the inlet, with the 90 % interval. All three are None if `withheld` says why.

    `excess` is how much more the pipe resists than when clean, as a share; `blocked` is whether
    that is beyond doubt.
    """

    excess: float
    blocked: bool
    position: float | None = None
    low: float | None = None
    high: float | None = None
    withheld: str | None = None


class Sensitivity(NamedTuple):
    """Of the settled pressure: Pa a metre, Pa for ln friction, and its sigma from all readings."""

    to_position: float
    to_friction: float
    noise: float


def locate(
    line: Line, shut_in: ShutIn, calibration: Calibration, method: Method = "exact"
) -> Location:
    friction, length = calibration.friction, line.pipe.length
    excess, blocked = resistance(line, shut_in.flowing, shut_in.flowing_sigma, friction)
    if not blocked:
        reason = "the pressure drop is that of a clean pipe, within its uncertainty"
        if excess > 0 and friction.doubt >= NOMINAL_FRICTION_DOUBT:
            reason = "clean friction is too uncertain to show this blockage: add a normal run"
        return Location(excess, False, withheld=reason)
    profile, target = Profile(line, shut_in.flowing), shut_in.settled - calibration.offset
    position = find_position(profile, friction.value, target, length, method)
    moves = sensitivity(line, shut_in, friction.value, position)
    sigma = math.sqrt(_pressure_variance(profile, moves, calibration)) / moves.to_position
    half = calibration.quantile * sigma
    beyond = abs(target - profile.settled_pressure(position, friction.value)) / moves.to_position
    if 2 * half > _WIDEST_SHARE * length:
        reason = "the blockage is too slight for the instruments: the interval spans half the pipe"
    elif beyond > half:
        reason = (
            "no position in the pipe gives that shut-in pressure: look for a leak, a passing"
            " valve, or ends that were not shut together"
        )
    else:
        low, high = max(position - half, 0.0), min(position + half, length)
        return Location(excess, True, position, low, high)
    return Location(excess, True, withheld=reason)


def resistance(
    line: Line, flowing: Flowing, sigma: Flowing, friction: Friction
) -> tuple[float, bool]:
    """The share by which a pipe resists more than when clean, and whether that is beyond doubt."""
    measured = measure_friction(line, flowing, sigma)
    if measured is None:
        return 0.0, False
    doubt = math.hypot(measured.doubt, friction.doubt)
    excess = measured.value / friction.value - 1
    return excess, excess > _SIGNIFICANT * doubt * (1 + max(excess, 0.0)) ** 0.5


def measure_friction(line: Line, flowing: Flowing, sigma: Flowing) -> Friction | None:
    """The apparent friction of a flow, or None if the pressure does not fall along it."""
    inlet, outlet = line.level_ends(flowing)
    noise = math.hypot(sigma.inlet, sigma.outlet)
    if flowing.flow <= 0 or outlet <= 0 or inlet - outlet <= _SIGNIFICANT * noise:
        return None
    doubt = math.hypot(noise / (inlet - outlet), 2 * sigma.flow / flowing.flow)
    return Friction(Profile(line, flowing).apparent_friction, doubt)


def find_position(
    profile: Profile, friction: float, settled: float, length: float, method: Method = "exact"
) -> float:
    """The position whose inventory is that of the shut-in, or the end of the pipe nearest to it."""
    if method == "exact":
        if settled <= profile.settled_pressure(0.0, friction):
            return 0.0
        if settled >= profile.settled_pressure(length, friction):
            return length
        return float(brentq(lambda x: profile.settled_pressure(x, friction) - settled, 0, length))

    def cost(positions: Array) -> Array:
        return np.abs(profile.settled_pressure(positions[:, 0], friction) - settled)

    upper = np.array([length])
    if method == "swarm":
        best = search.swarm(cost, upper, particles=50, iterations=100, pull=0.6, inertia=(0.5, 0.5))
    elif method == "genetic":
        best = search.genetic(cost, upper)
    else:
        best = search.annealing(cost, upper)
    return float(best[0])


def sensitivity(line: Line, shut_in: ShutIn, friction: float, position: float) -> Sensitivity:
    """By finite differences, each reading moved a hundredth of its sigma."""
    profile, step = Profile(line, shut_in.flowing), 1e-5
    settled = profile.settled_pressure(position, friction)
    variance = shut_in.settled_sigma**2
    for index, sigma in enumerate(shut_in.flowing_sigma):
        moved = list(shut_in.flowing)
        moved[index] += sigma / 100
        shifted = Profile(line, Flowing(*moved)).settled_pressure(position, friction)
        variance += (100 * (shifted - settled)) ** 2
    stride = step * line.pipe.length
    return Sensitivity(
        (settled - profile.settled_pressure(position - stride, friction)) / stride,
        (settled - profile.settled_pressure(position, friction * (1 - step))) / step,
        math.sqrt(variance),
    )


def _pressure_variance(profile: Profile, moves: Sensitivity, calibration: Calibration) -> float:
    own = (calibration.scatter * moves.noise) ** 2
    if calibration.covariance is None:
        friction = calibration.friction.doubt * moves.to_friction
        return own + (_UNCALIBRATED_OFFSET * profile.drop) ** 2 + friction**2
    gradient = np.array([1.0, moves.to_friction])
    return own + float(gradient @ calibration.covariance @ gradient)
