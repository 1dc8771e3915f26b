"""How much white and slow noise each meter has, learnt from its readings and its residuals."""

from __future__ import annotations

import numpy as np

from twin import tuning
from twin.estimation.frames import Frame
from twin.estimation.meters import Meters
from twin.snapshots import Lasting, kept

_MEMORY = 50


class MeterNoise(Lasting):
    """Variances are held as shares of the square of the stated sigma."""

    _slow: np.ndarray = kept(by="_ids")
    _unexplained: np.ndarray = kept(by="_ids")
    _residual: np.ndarray = kept(by="_ids")
    _count: np.ndarray = kept(by="_ids")

    def __init__(self, meters: Meters) -> None:
        self._ids = meters.ids
        self._slow = np.full(len(meters), tuning.LEAST_NOISE**2)
        self._unexplained, self._residual, self._count = np.zeros((3, len(meters)))

    def white(self, frame: Frame) -> np.ndarray:
        """The sigma. Scatter beyond the stated one is noise only if the model cannot follow it."""
        most = np.sqrt(np.maximum(self._unexplained, 1.0))
        most[self._count < 5] = np.inf
        return frame.stated * np.maximum(np.minimum(frame.scatter, most), tuning.LEAST_NOISE)

    def slow(self, frame: Frame) -> np.ndarray:
        """The variance. A signal far smoother than its sigma has been filtered or interpolated, so
        its error must be a slow one."""
        smoothed = np.maximum(1 - frame.scatter / tuning.LEAST_NOISE, 0.0)
        return np.maximum(self._slow, smoothed) * frame.stated**2

    def learn(
        self, frame: Frame, residual: np.ndarray, slow: np.ndarray, doubt: np.ndarray, dt: float
    ) -> None:
        """`slow` is the estimate of each meter's slow noise, and `doubt` its variance."""
        read = np.flatnonzero(~np.isnan(residual))
        scaled, count = residual[read] / frame.stated[read], self._count[read] + 1
        known = self._unexplained[read]
        # The filter takes up as much as half of the noise, so the steps are not halved.
        step = np.minimum((scaled - self._residual[read]) ** 2, 25 * np.maximum(known, 1.0))
        self._unexplained[read] = known + (step - known) / np.minimum(count, _MEMORY)
        self._residual[read], self._count[read] = scaled, count
        # If the variance is right, the estimate's mean square is what the readings took off it.
        assumed = self.slow(frame)
        learnt = np.maximum(assumed - doubt, 0.0)
        excess = np.minimum((slow**2 - learnt) / (learnt + 0.05 * assumed), 4.0)
        self._slow *= np.exp(excess * min(dt / tuning.NOISE_LEARNING, 0.1))
        np.clip(self._slow, (tuning.LEAST_NOISE / 3) ** 2, 2.0, out=self._slow)
