"""The operating points that a machine has been seen at, in bounded space.

Samples close to a known point are averaged into it. A month at one duty therefore cannot crowd out
the rest of the map, and meter noise is not mistaken for a change of duty.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from twin.compressor.hybrid.bpnn import INPUTS, OUTPUTS, Examples
from twin.compressor.hybrid.kernels import nearest_row

# In units of the input scales: 3 % of flow, or 2 % of speed.
_RADIUS = 0.2
_AVERAGED = 16
# Distance is judged on suction, speed and flow; the other inputs follow from them.
_GIVEN = 4
_COLUMNS = np.cumsum([_GIVEN, INPUTS, OUTPUTS, OUTPUTS, 1]).tolist()
_ANCHOR, _INPUTS, _TARGETS, _COUNTS, _VISIT = map(slice, [0, *_COLUMNS], _COLUMNS)
WIDTH = _COLUMNS[-1]
_FAMILIAR = 1.5


class Memory:
    """A table with a row for each point: where it began, its means, counts and last visit."""

    def __init__(self, table: np.ndarray | None = None, capacity: int = 160) -> None:
        self._capacity = capacity
        self.table = np.empty((0, WIDTH)) if table is None else table.copy()
        self._visits = float(self.table[:, _VISIT].max(initial=0))

    def __len__(self) -> int:
        return len(self.table)

    def nearest(self, inputs: np.ndarray) -> tuple[int, float]:
        """The closest point and its distance, which is infinite while nothing is known."""
        return nearest_row(self.table, inputs, _GIVEN)

    def trust(self, inputs: np.ndarray) -> float:
        """The share of a learnt correction to keep: one near known points, falling to zero."""
        beyond = max(self.nearest(inputs)[1] - _FAMILIAR, 0.0)
        return 1 / (1 + (beyond / 3) ** 2)

    def add(self, inputs: np.ndarray, targets: np.ndarray) -> None:
        index, distance = self.nearest(inputs)
        if distance > _RADIUS:
            index = self._free_row()
            self.table[index, _ANCHOR] = inputs[:_GIVEN]
        row = self.table[index]
        self._visits += 1
        row[_VISIT] = self._visits
        means, counts = row[_TARGETS], row[_COUNTS]
        for output, target in enumerate(targets.tolist()):
            if not math.isnan(target):
                counts[output] = min(counts[output] + 1, _AVERAGED)
                means[output] += (target - means[output]) / counts[output]
        row[_INPUTS] += (inputs - row[_INPUTS]) / counts[0]

    def examples(self) -> Examples:
        table = self.table
        return Examples(table[:, _INPUTS], table[:, _TARGETS], np.sqrt(table[:, _COUNTS]))

    def retarget(self, model: Callable[[np.ndarray], np.ndarray]) -> None:
        """Replaces what was measured at every point by what `model` gives there."""
        self.table[:, _TARGETS] = model(self.table[:, _INPUTS])

    def _free_row(self) -> int:
        """A blank row: a new one, or that of the point longest unvisited."""
        if len(self.table) < self._capacity:
            self.table = np.vstack([self.table, np.zeros(WIDTH)])
            return len(self.table) - 1
        index = int(self.table[:, _VISIT].argmin())
        self.table[index] = 0
        return index
