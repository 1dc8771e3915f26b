"""Follows what the network leaves unexplained, from sample to sample.

A bank of Kalman filters fits each correction as a linear function of `Duty.terms`. The filters
differ in how fast their level and slopes may wander, and in whether they build on the network.
They are blended by their recent errors, so one set of settings serves 1 s and 12 h scans, and a
poor network cannot make the prediction worse. Arrays run over (correction, filter, term).
"""

from __future__ import annotations

import math
from operator import mul

import numpy as np

from twin.compressor.duty import TERM_SPREADS
from twin.compressor.hybrid.blend import shares_by_loss
from twin.compressor.hybrid.kernels import kalman_step
from twin.model import Snapshot

# Wander of the level and of the slopes in one sample, over the error variance; uses the network.
_BANK = np.array(
    [
        (0.02, 0.0, 1),
        (0.01, 0.01, 1),
        (0.1, 0.1, 1),
        (2.0, 1.0, 1),
        (0.001, 0.001, 0),
        (0.1, 0.01, 0),
        (0.5, 0.1, 0),
        (0.03, 1.0, 0),
        (2.0, 1.0, 0),
    ]
)
_ON_NETWORK = _BANK[:, 2].copy()
_TERMS = len(TERM_SPREADS)
_PRIOR = np.tile(TERM_SPREADS**2, (len(_BANK), 1))
# The first filter has a level alone.
_PRIOR[0, 1:] = 0
_WANDER = np.column_stack([_BANK[:, 0], 100 * np.outer(_BANK[:, 1], TERM_SPREADS[1:] ** 2)])
_LOSS_MEMORY = 0.92
_PREFERENCE = 10.0
_ERROR_GAIN = 0.1
_LEAST_ERROR = 1e-5


class Tracker:
    def __init__(self) -> None:
        self._centre = np.zeros(_TERMS)
        self._slopes = np.zeros((2, len(_BANK), _TERMS))
        self._covariance = np.tile(_PRIOR[:, :, None] * np.eye(_TERMS), (2, 1, 1, 1))
        # Until there is a record, a trained network has the benefit of the doubt.
        self._losses = [(1e-6 * (1 - _ON_NETWORK)).tolist()] * 2
        self._errors = [0.02, 0.02]
        self._blend()

    @property
    def levels(self) -> np.ndarray:
        """What to add to the network alone. It is a view, and may be set."""
        return self._slopes[:, 0, 0]

    def predict(self, terms: np.ndarray, network: np.ndarray) -> tuple[np.ndarray, float]:
        """Both corrections, and the likely size of the head's error."""
        x = terms - self._centre if self._centre[1] else np.eye(_TERMS)[0]
        variance = x @ self._head_covariance @ x + self._errors[0] ** 2
        return self._mean_slopes @ x + self._network_share * network, math.sqrt(variance)

    def learn(
        self, terms: np.ndarray, network: np.ndarray, targets: np.ndarray, gap: float
    ) -> None:
        """Takes in one sample. `gap` is how many samples' worth of wander came before it."""
        if not self._centre[1]:
            self._centre[1:] = terms[1:]
        x = terms - self._centre
        for output, target in enumerate(targets.tolist()):
            if math.isnan(target):
                continue
            error = self._errors[output]
            misses = kalman_step(
                self._slopes[output],
                self._covariance[output],
                x,
                target - network[output] * _ON_NETWORK,
                *(_WANDER, _PRIOR, error * error, gap),
            )
            self._losses[output] = [
                _LOSS_MEMORY * loss + min(abs(miss), 5 * error)
                for loss, miss in zip(self._losses[output], misses, strict=True)
            ]
            blended = abs(sum(map(mul, self._shares[output], misses)))
            self._errors[output] += _ERROR_GAIN * (min(blended, 3 * error) + _LEAST_ERROR - error)
        self._blend()

    def absorb(self, terms: np.ndarray, change: np.ndarray) -> None:
        """Keeps the predictions at these rows as they were, when the network moves by `change`."""
        x = terms - self._centre
        prior = _PRIOR[_ON_NETWORK > 0][:, :, None] * x.T
        shift = prior @ np.linalg.solve(x @ prior + 1e-5 * np.eye(len(x)), change[None])
        self._slopes[:, _ON_NETWORK > 0] -= shift.transpose(2, 0, 1)
        self._blend()

    def _blend(self) -> None:
        self._shares = [shares_by_loss(losses, _PREFERENCE) for losses in self._losses]
        shares = np.array(self._shares)
        self._mean_slopes = (shares[:, None] @ self._slopes)[:, 0]
        self._network_share = shares @ _ON_NETWORK
        mean_covariance = shares[0] @ self._covariance[0].reshape(len(_BANK), -1)
        self._head_covariance = mean_covariance.reshape(_TERMS, _TERMS)

    def snapshot(self) -> Snapshot:
        return {
            "arrays": [array.copy() for array in (self._centre, self._slopes, self._covariance)],
            "losses": list(self._losses),
            "errors": list(self._errors),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._centre, self._slopes, self._covariance = (a.copy() for a in snapshot["arrays"])
        self._losses, self._errors = list(snapshot["losses"]), list(snapshot["errors"])
        self._blend()
