"""What the filter takes in on each scan, and what it holds between scans."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from twin.hydraulics import Inputs, State

Kind = Literal["blockage", "leak", "sensor", "change"]

# The standard deviation of a position about which nothing is known, as a share of the pipe.
ANYWHERE = 12**-0.5
_TRICKLE = 0.15


class Cause(NamedTuple):
    """A fault of a link or of a meter, by index; or a harmless `change` of one unknown."""

    kind: Kind
    item: int


class Fault(NamedTuple):
    """A cause that is part of the model. It adds two unknowns: its size and its position.

    The size of a leak is in kg/s, and that of a sensor's error is a share of its reading. That of
    a blockage is a share of `clean_drag`, the pipe's own friction in velocity heads. The search
    for the position began at `guess`, a share of the pipe. `flow` is the pipe's at that time.
    """

    cause: Cause
    clean_drag: float = 0.0
    guess: float = 0.5
    flow: float = 0.0


class Frame(NamedTuple):
    """One scan: the meters (NaN where left out), and the inputs as the sensors set them."""

    time: float
    values: np.ndarray
    sigma: np.ndarray
    inputs: Inputs
    throughput: float
    substeps: int = 1

    def without(self, meters: np.ndarray) -> Frame:
        return self._replace(values=np.where(meters, np.nan, self.values))


@dataclass(frozen=True, slots=True)
class Belief:
    """The estimate after a scan. Its arrays are never changed, so it can be kept and branched."""

    time: float
    mean: np.ndarray
    covariance: np.ndarray
    state: State
    inputs: Inputs
    walk: np.ndarray
    """By unknown: a variance added on each scan, to follow a cause."""
    volatility: np.ndarray
    """By unknown: the variance of its recent movement on each scan."""
    packing: np.ndarray
    """By pipe: the rate at which it gains gas."""
    mass_error: np.ndarray
    """By pipe: the standard deviation of its mass balance on the next step, in kg/s."""
    faults: tuple[Fault, ...] = ()
    steady: bool = False
    """Whether the readings are taken to settle within a scan, showing no linepack."""
    cost: float = 0.0
    """The negative log-likelihood of all scans so far."""
    misfit: float = 0.0
    """Chi-squared of the last scan."""
    readings: int = 0
    total_misfit: float = 0.0
    unrest: float = 0.0
    """The fading peak of the rate at which the pipes pack or unpack, all added up."""

    def slot(self, cause: Cause) -> int:
        """The unknown that is the size of a fault. Its position follows it."""
        causes = [fault.cause for fault in self.faults]
        return len(self.mean) - 2 * (len(causes) - causes.index(cause))

    def size(self, cause: Cause) -> float:
        return float(self.mean[self.slot(cause)])

    def has(self, cause: Cause) -> bool:
        return any(fault.cause == cause for fault in self.faults)

    def hides(self, fault: Fault) -> bool:
        """Whether `fault` is a blockage in a pipe that has come to rest, with no drop to show."""
        if fault.cause.kind != "blockage":
            return False
        drop = (1 + self.size(fault.cause)) * self.state.flow[fault.cause.item] ** 2
        return bool(drop < (_TRICKLE * fault.flow) ** 2)

    def with_fault(self, fault: Fault, spread: float = ANYWHERE) -> Belief:
        covariance = np.pad(self.covariance, (0, 2))
        covariance[-1, -1] = spread**2
        return replace(
            self,
            mean=np.append(self.mean, [0.0, fault.guess]),
            covariance=covariance,
            walk=np.pad(self.walk, (0, 2)),
            volatility=np.pad(self.volatility, (0, 2)),
            faults=(*self.faults, fault),
        )

    def without_fault(self, cause: Cause) -> Belief:
        slot = self.slot(cause)
        kept = np.delete(np.arange(len(self.mean)), [slot, slot + 1])
        return replace(
            self,
            mean=self.mean[kept],
            covariance=self.covariance[np.ix_(kept, kept)],
            walk=self.walk[kept],
            volatility=self.volatility[kept],
            faults=tuple(fault for fault in self.faults if fault.cause != cause),
        )

    def with_walk(self, unknown: int, deviation: float) -> Belief:
        walk = self.walk.copy()
        walk[unknown] = deviation**2
        return replace(self, walk=walk)

    def freed(self, cause: Cause, deviation: float) -> Belief:
        """With the size of a cause that much less certain."""
        unknown = cause.item if cause.kind == "change" else self.slot(cause)
        covariance = self.covariance.copy()
        covariance[unknown, unknown] += deviation**2
        return replace(self, covariance=covariance)

    def shifted(self, direction: np.ndarray, by: float, variance: float) -> Belief:
        """Moved along `direction`, by an amount that is itself uncertain."""
        spread = variance * np.outer(direction, direction)
        return replace(self, mean=self.mean + by * direction, covariance=self.covariance + spread)
