"""Follows what the network leaves unexplained, from sample to sample.

A bank of Kalman filters fits each correction as a linear function of `Duty.terms`. The filters
differ in how fast their level and slopes may wander, and in whether they build on the network.
They are blended by their recent errors, so one set of settings serves 1 s and 12 h scans, and a
poor network cannot make the prediction worse. Arrays run over (correction, filter, term).
"""

from __future__ import annotations

import math

import numpy as np

from twin.compressor.duty import TERM_SPREADS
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
_ON_NETWORK = _BANK[:, 2]
_TERMS = len(TERM_SPREADS)
_PRIOR = np.tile(TERM_SPREADS**2, (len(_BANK), 1))
# The first filter has a level alone.
_PRIOR[0, 1:] = 0
_WANDER = np.column_stack([_BANK[:, 0], 100 * np.outer(_BANK[:, 1], TERM_SPREADS[1:] ** 2)])
_OUTLIER = 1.0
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
        self._loss = np.tile(1e-6 * (1 - _ON_NETWORK), (2, 1))
        self._error = np.full((2, 1), 0.02)
        self._blend()

    @property
    def levels(self) -> np.ndarray:
        """What to add to the network alone. It is a view, and may be set."""
        return self._slopes[:, 0, 0]

    def predict(self, terms: np.ndarray, network: np.ndarray) -> tuple[np.ndarray, float]:
        """Both corrections, and the likely size of the head's error."""
        x = terms - self._centre if self._centre.any() else np.eye(_TERMS)[0]
        variance = x @ self._head_covariance @ x + self._error[0, 0] ** 2
        return self._mean_slopes @ x + self._network_share * network, math.sqrt(variance)

    def learn(
        self, terms: np.ndarray, network: np.ndarray, targets: np.ndarray, gap: float
    ) -> None:
        """Takes in one sample. `gap` is how many samples' worth of wander came before it."""
        if not self._centre.any():
            self._centre[1:] = terms[1:]
        x = terms - self._centre
        rows = slice(1 if math.isnan(targets[1]) else 2)
        slopes, covariance, error = self._slopes[rows], self._covariance[rows], self._error[rows]
        misses = targets[rows, None] - network[rows, None] * _ON_NETWORK - slopes @ x
        noise = error * error
        spread = covariance @ x
        variance = spread @ x
        size = np.abs(misses)
        variance += noise * np.maximum(1, size / (_OUTLIER * np.sqrt(noise + variance)))
        slopes += spread * (misses / variance)[..., None]
        root = spread / np.sqrt(variance)[..., None]
        covariance -= root[..., None] * root[..., None, :]
        # Wander never takes a variance past its prior, however long a term stands still.
        diagonal = np.einsum("ckii->cki", covariance)
        diagonal += np.minimum(_WANDER * (gap * noise[..., None]), np.maximum(_PRIOR - diagonal, 0))
        self._loss[rows] = _LOSS_MEMORY * self._loss[rows] + np.minimum(size, 5 * error)
        blended = np.abs((self._shares[rows] * misses).sum(1, keepdims=True))
        error += _ERROR_GAIN * (np.minimum(blended, 3 * error) + _LEAST_ERROR - error)
        self._blend()

    def absorb(self, terms: np.ndarray, change: np.ndarray) -> None:
        """Keeps the predictions at these rows as they were, when the network moves by `change`."""
        x = terms - self._centre
        prior = _PRIOR[_ON_NETWORK > 0][:, :, None] * x.T
        shift = prior @ np.linalg.solve(x @ prior + 1e-5 * np.eye(len(x)), change[None])
        self._slopes[:, _ON_NETWORK > 0] -= shift.transpose(2, 0, 1)
        self._blend()

    def _blend(self) -> None:
        best = self._loss.min(1, keepdims=True) + 1e-12
        shares = np.exp(_PREFERENCE * (1 - (self._loss + 1e-12) / best))
        self._shares = shares = shares / shares.sum(1, keepdims=True)
        self._mean_slopes = (shares[:, None] @ self._slopes)[:, 0]
        self._network_share = shares @ _ON_NETWORK
        mean_covariance = shares[0] @ self._covariance[0].reshape(len(_BANK), -1)
        self._head_covariance = mean_covariance.reshape(_TERMS, _TERMS)

    def snapshot(self) -> Snapshot:
        arrays = self._centre, self._slopes, self._covariance, self._loss, self._error
        return {"arrays": [array.copy() for array in arrays]}

    def restore(self, snapshot: Snapshot) -> None:
        arrays = [array.copy() for array in snapshot["arrays"]]
        self._centre, self._slopes, self._covariance, self._loss, self._error = arrays
        self._blend()
