"""How much more, or less, the test statistics vary on this site than the filter's theory says.

Whatever the model gets wrong shows in them. Their variance is learnt for each hypothesis and for
three lengths of window, and the evidence is divided by it. So the twin is less sensitive where its
model is poor, for as long as it is. What a window shows is taken up only once the next has passed
with no fault found, so that a fault cannot teach the twin to overlook it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from twin import tuning
from twin.snapshots import Lasting, kept

_WINDOWS = np.array(tuning.CAUTION_WINDOWS)
# The first assumption counts as this many windows.
_PRIOR_WINDOWS = 3.0
# Until a window has shown otherwise, it is taken to vary this much more than the next shorter.
_GROWTH = 1.5
# A sample counts up to this many times the variance so far.
_CLIP = 9.0


class Caution(Lasting):
    _sums: np.ndarray = kept(by="_keys", axis=3)
    """By stage (running, waiting, taken up), then z² and its expectation, window and hypothesis."""
    _turned: list[float] = kept()
    """By window: when its stages last moved on."""
    _time: float | None = kept()

    def __init__(self, keys: Sequence[str], everyday: np.ndarray) -> None:
        """The `everyday` hypotheses come true too often for calm hours to say anything of them."""
        self._keys, self._least = keys, np.where(everyday, 1.0, tuning.CAUTION[1])
        self._sums = np.zeros((3, 2, len(_WINDOWS), len(keys)))
        self._turned, self._time = [], None
        self.after_restore()

    def after_restore(self) -> None:
        assumed, self.variance = np.array(tuning.CAUTION[0]), np.empty(self._sums.shape[2:])
        for window, (shown, expected) in enumerate(self._sums[2].transpose(1, 0, 2)):
            learnt = (assumed * _PRIOR_WINDOWS + shown) / (_PRIOR_WINDOWS + expected)
            # Among many hypotheses some look calm by chance, so none is trusted beyond the rest.
            learnt = np.maximum(learnt, np.median(learnt) if len(learnt) else 0.0)
            self.variance[window], assumed = np.maximum(learnt, self._least), _GROWTH * learnt
        """By window and hypothesis."""
        self.usual = float(self.variance[1].mean()) if self._keys else 1.0

    def by_pair(self, ages: np.ndarray) -> np.ndarray:
        return self.variance[_WINDOWS[:-1].searchsorted(ages)].ravel()

    def learn(
        self,
        time: float,
        ages: np.ndarray,
        match: np.ndarray,
        strength: np.ndarray,
        precision: np.ndarray,
    ) -> None:
        """Takes a sample now and then: of each onset that has one of these `ages`, or -inf."""
        if self._time is None:
            self._time, self._turned = time, [time] * len(_WINDOWS)
        passed = time - self._time
        if passed < _WINDOWS[0] / 4:
            return
        self._time = time
        strength = strength @ [1.0, 2.0, 1.0]
        whole = strength.clip(min=0) + 4 * precision
        sample = np.array([(match[::2] + match[1::2]) ** 2 / whole, strength / whole])
        sample, windows = sample.reshape(2, len(ages), -1), _WINDOWS[:-1].searchsorted(ages)
        for window, length in enumerate(_WINDOWS.tolist()):
            if (chosen := (windows == window) & (ages >= 0)).any():
                shown, expected = sample[:, chosen].mean(axis=1) * min(2 * passed / length, 1.0)
                self._sums[0, 0, window] += np.minimum(
                    shown, _CLIP * self.variance[window] * expected
                )
                self._sums[0, 1, window] += expected
            if (span := time - self._turned[window]) >= length:
                self._turned[window], sums = time, self._sums[:, :, window]
                fading = math.exp(-min(span, _WINDOWS[-1]) / tuning.CAUTION_MEMORY)
                sums[0], sums[1], sums[2] = 0.0, sums[0].copy(), fading * sums[2] + sums[1]
                self.after_restore()

    def forget_recent(self) -> None:
        self._sums[:2] = 0.0
