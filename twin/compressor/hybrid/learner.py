"""Online training of the network, behind a trial on data that it has not seen.

The network in use never trains. A student copy does, a step at a time, and takes over only after
it has predicted the latest samples better, before either has learnt from them.
"""

from __future__ import annotations

import numpy as np

from twin.compressor.hybrid.bpnn import Bpnn, Examples
from twin.compressor.hybrid.memory import Memory
from twin.compressor.hybrid.weights import Weights
from twin.model import Snapshot

TRIAL = 16
"""Samples in a trial."""
_FIRST_DAMPING = 10.0


class Learner:
    def __init__(self, centre: np.ndarray) -> None:
        self.network = self._student = Bpnn.untrained(centre)
        self._origin = self._student.parameters
        self._damping = _FIRST_DAMPING
        self.updates = 0
        """How often the student has taken over."""

    def offer(self, weights: Weights, memory: Memory) -> None:
        """Makes trained weights the student, and uses them at once if they fit `memory` better."""
        self._student, self._origin = weights.network, weights.network.parameters
        self._damping = _FIRST_DAMPING
        seen = memory.examples()
        if not len(memory) or self._student.error(seen) < self.network.error(seen):
            self.network = self._student

    def study(self, inputs: np.ndarray, targets: np.ndarray, memory: Memory) -> None:
        """Holds the trial on these latest samples, then trains the student on `memory`."""
        trial = Examples(inputs, np.nan_to_num(targets), np.isfinite(targets))
        if self._student.error(trial) < self.network.error(trial):
            self.network = self._student
            self.updates += 1
        if improved := self._student.improved(memory.examples(), self._origin, self._damping):
            self._student, self._damping = improved, max(self._damping / 3, 0.1)
        else:
            self._damping = min(self._damping * 10, 1e6)

    def go_back_to(self, network: Bpnn) -> None:
        self.network = self._student = network

    def snapshot(self) -> Snapshot:
        return {
            "network": self.network.as_array(),
            "student": self._student.as_array(),
            "origin": self._origin,
            "damping": self._damping,
            "updates": self.updates,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.network = Bpnn.from_array(snapshot["network"])
        self._student = Bpnn.from_array(snapshot["student"])
        self._origin, self._damping = snapshot["origin"], snapshot["damping"]
        self.updates = snapshot["updates"]
