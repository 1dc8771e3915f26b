"""The range of duties at which a machine has been seen."""

from __future__ import annotations

import numpy as np

from twin.snapshots import Lasting, kept

_USUAL_OVER = 2 * 86_400.0
_LEAST_SAMPLES = 16


class Reach(Lasting):
    """The least, greatest and usual value of each input. It takes two samples in a row to widen
    the range, so one wild reading does not."""

    low: np.ndarray = kept()
    high: np.ndarray = kept()
    usual: np.ndarray = kept()
    samples: int = kept()
    seconds: float = kept()
    """Of running, in all."""
    _last: np.ndarray = kept()

    def __init__(self) -> None:
        self.low = self.high = self.usual = self._last = np.empty(0)
        self.samples, self.seconds = 0, 0.0

    def add(self, inputs: np.ndarray, seconds: float) -> None:
        if not self.samples:
            self.low = self.high = self.usual = self._last = inputs
        self.low = np.minimum(self.low, np.maximum(inputs, self._last))
        self.high = np.maximum(self.high, np.minimum(inputs, self._last))
        self.samples, self.seconds, self._last = self.samples + 1, self.seconds + seconds, inputs
        gain = max(min(seconds / _USUAL_OVER, 1 / _LEAST_SAMPLES), 1 / self.samples)
        self.usual = self.usual + gain * (self.nearest(inputs) - self.usual)

    def nearest(self, inputs: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """The closest inputs that lie within `margin` of the range."""
        if not self.samples:
            return inputs
        return np.minimum(np.maximum(inputs, self.low - margin), self.high + margin)

    def beyond(self, inputs: np.ndarray) -> np.ndarray:
        """How far each input lies outside the range."""
        if not self.samples:
            return np.full(len(inputs), np.inf)
        return np.abs(inputs - self.nearest(inputs))
