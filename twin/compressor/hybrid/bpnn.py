"""The back-propagation network: one sigmoid hidden layer and a linear output, in numpy.

`twin train` fits it in torch. Online it takes one damped Gauss-Newton step at a time on the
back-propagated Jacobian, which costs under a millisecond and does the work of many epochs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

INPUTS, HIDDEN, OUTPUTS = 6, 8, 2
SIZE = HIDDEN * (INPUTS + 1) + OUTPUTS * (HIDDEN + 1)
OUTPUT_SCALE = 0.05
# No remembered point is believed more closely than this, which keeps the fit smooth.
_LEAST_ERROR = 0.002
# The weight of the L2 term on each parameter. The output biases are nearly free.
_PENALTY = np.r_[np.ones(SIZE - OUTPUTS), np.full(OUTPUTS, 0.04)]


class Examples(NamedTuple):
    """Rows of network inputs, with the two corrections and a weight for each (0 if unknown)."""

    inputs: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


def layers(parameters: Any) -> tuple[Any, Any, Any, Any]:
    """Views of the weights and biases of both layers, in a numpy or torch vector."""
    first, second = INPUTS * HIDDEN, (INPUTS + 1) * HIDDEN
    return (
        parameters[:first].reshape(INPUTS, HIDDEN),
        parameters[first:second],
        parameters[second:-OUTPUTS].reshape(HIDDEN, OUTPUTS),
        parameters[-OUTPUTS:],
    )


class Bpnn:
    """A network that never changes. Its inputs are taken relative to `centre`."""

    def __init__(self, parameters: np.ndarray, centre: np.ndarray) -> None:
        self.parameters, self.centre = parameters, centre
        self._w1, self._b1, self._w2, self._b2 = layers(parameters)

    @classmethod
    def untrained(cls, centre: np.ndarray) -> Bpnn:
        """A network that corrects nothing."""
        parameters = np.zeros(SIZE)
        first_layer = HIDDEN * (INPUTS + 1)
        parameters[:first_layer] = np.random.default_rng(0).normal(0, 0.6, first_layer)
        return cls(parameters, centre)

    @classmethod
    def from_array(cls, array: np.ndarray) -> Bpnn:
        return cls(array[:SIZE].copy(), array[SIZE:].copy())

    def as_array(self) -> np.ndarray:
        return np.concatenate([self.parameters, self.centre])

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The corrections for one row of inputs, or for each of many."""
        return (self._hidden(inputs) @ self._w2 + self._b2) * OUTPUT_SCALE

    def error(self, examples: Examples) -> float:
        """The weighted mean absolute error."""
        misses = np.abs(self(examples.inputs) - examples.targets)
        return float((misses * examples.weights).sum() / examples.weights.sum())

    def improved(self, examples: Examples, origin: np.ndarray, damping: float) -> Bpnn | None:
        """One step on squared error plus L2 about `origin`, or None if it went uphill.

        Errors beyond the usual size count only linearly, as plant data has wild points.
        """
        misses = examples.targets - self(examples.inputs)
        known = examples.weights
        usual = (np.abs(misses) * known).sum(0) / (known.sum(0) + 1e-9) + _LEAST_ERROR
        weights = (known / (usual * np.maximum(usual, np.abs(misses)))).ravel()
        jacobian = self._jacobian(examples.inputs)
        weighted = jacobian.T * weights
        normal = weighted @ jacobian + np.diag(_PENALTY + damping)
        slope = weighted @ misses.ravel() - _PENALTY * (self.parameters - origin)
        stepped = Bpnn(self.parameters + np.linalg.solve(normal, slope), self.centre)

        def loss(network: Bpnn) -> float:
            errors = (examples.targets - network(examples.inputs)).ravel()
            return weights @ errors**2 + _PENALTY @ (network.parameters - origin) ** 2

        return stepped if loss(stepped) < loss(self) else None

    def _hidden(self, inputs: np.ndarray) -> np.ndarray:
        # The logistic function by way of tanh, which cannot overflow.
        return 0.5 + 0.5 * np.tanh(0.5 * ((inputs - self.centre) @ self._w1 + self._b1))

    def _jacobian(self, inputs: np.ndarray) -> np.ndarray:
        """d output / d parameter, with a row for each example and output."""
        rows = len(inputs)
        hidden = self._hidden(inputs)
        back = (hidden * (1 - hidden))[:, None, :] * self._w2.T
        same_output = np.eye(OUTPUTS)
        parts = (
            (inputs - self.centre)[:, None, :, None] * back[:, :, None, :],
            back,
            hidden[:, None, :, None] * same_output[:, None, :],
            np.broadcast_to(same_output, (rows, OUTPUTS, OUTPUTS)),
        )
        return np.hstack([part.reshape(rows * OUTPUTS, -1) for part in parts]) * OUTPUT_SCALE
