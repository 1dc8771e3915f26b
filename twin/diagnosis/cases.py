"""The faults that have been confirmed, from then until they are over."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Fault, Frame
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network
from twin.diagnosis.position import Position
from twin.diagnosis.signatures import Lead

_SMOOTHING = 0.25
# On each scan: the movement of a fault as a share of its size; of a sensor's, of its floor.
_WALK, _SENSOR_WALK = 0.01, 0.5


@dataclass
class Case:
    """`size` is smoothed. `from_start` means that no healthy scan was ever seen."""

    fault: Fault
    since: float
    size: float
    position: Position | None = None
    located: int = 0
    """How many scans the position was found from."""
    candidates: tuple[Lead, ...] = ()
    from_start: bool = False
    peak: float = 0.0
    calm: int = 0
    reported: bool = False
    """Whether it has ever been large enough for an alert."""

    @property
    def cause(self) -> Cause:
        return self.fault.cause

    @property
    def is_fading(self) -> bool:
        """Whether a sensor's error is well down from its worst, or any fault is gone."""
        return self.calm > 0 or (self.cause.kind == "sensor" and abs(self.size) < 0.85 * self.peak)

    def follow(self, network: Network, belief: Belief, frame: Frame, flat: np.ndarray) -> None:
        """Takes the newest estimate, and counts the scans for which the fault has been gone."""
        slot, (kind, item) = belief.slot(self.cause), self.cause
        if belief.hides(self.fault):
            return
        now = float(belief.mean[slot])
        self.size += _SMOOTHING * (now - self.size)
        self.peak = max(self.peak, abs(self.size))
        left = abs(self.size) if kind == "sensor" else min(self.size, now)
        if kind == "sensor" and np.isnan(frame.values[item]):
            return
        floor = smallest_size(network, self.cause, belief, frame)
        self.reported |= left >= floor or kind != "blockage"
        gone = left < min(0.4 * self.peak, 0.6 * floor) and not (kind == "sensor" and flat[item])
        self.calm = self.calm + 1 if gone else 0


def at_ease(network: Network, belief: Belief, frame: Frame) -> Belief:
    """With the movement that confirmed faults are allowed, and none for anything else.

    A faulty sensor's error moves so freely that its readings no longer count.
    """
    walk = np.zeros(len(belief.mean))
    for cause, *_ in belief.faults:
        slot = belief.slot(cause)
        walk[slot] = _WALK * belief.mean[slot]
        if cause.kind == "sensor":
            walk[slot] = _SENSOR_WALK * smallest_size(network, cause, belief, frame)
    return replace(belief, walk=walk**2)


def resumed(belief: Belief, case: Case) -> Belief:
    """A new belief with a standing fault put back into it."""
    belief = belief.with_fault(case.fault)
    return replace(
        belief,
        mean=np.append(
            belief.mean[:-2], [case.size, case.position.middle if case.position else 0.5]
        ),
    )
