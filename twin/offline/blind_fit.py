"""Fits a learner's network in torch, for the least error in blind stretches.

A model that loses its transmitter keeps the level that it last saw. So the loss at a row is its
miss less the mean miss of a few rows an hour, a day or a week before. Drift that the duty does not
explain then costs the same whatever the weights, and cannot be learnt as a shape of the map.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from twin.compressor.hybrid.learner import HIDDEN, Learner
from twin.compressor.hybrid.record import HORIZONS

_LEVEL_ROWS = 4
_RATE = 0.03
_LEAST_ERROR = 0.001
# Rows closer together than this are not independent evidence against the L2 term.
_INDEPENDENT = 3600.0


def fit_blind(
    learner: Learner,
    times: np.ndarray,
    inputs: np.ndarray,
    targets: np.ndarray,
    bands: np.ndarray,
    epochs: int,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Adam on the absolute blind error plus L2. The learner starts from what comes of it."""
    import torch

    torch.set_num_threads(1)
    design, centre = learner.design, learner.centre_at(np.median(inputs, axis=0))
    x = torch.tensor(_anchors(inputs[:, design.inputs], bands[design.inputs]) - centre)
    y, origins = torch.tensor(targets), torch.tensor(_origins(times))
    sizes = [design.seen * HIDDEN, HIDDEN, HIDDEN, 1, len(design.inputs)]
    state = learner.belief.state.copy()
    first, priors = (torch.tensor(each[: sum(sizes)]) for each in (state, learner.priors))
    evidence = np.minimum(np.diff(times) / _INDEPENDENT, 1).sum() + 1
    moves = torch.zeros_like(first, requires_grad=True)
    optimiser = torch.optim.Adam([moves], lr=_RATE)

    def misses() -> torch.Tensor:
        w1, b1, w2, constant, slopes = (first + priors * moves).split(sizes)
        hidden = torch.tanh(x[:, : design.seen] @ w1.reshape(design.seen, HIDDEN) + b1)
        return y - hidden @ w2 - constant - x @ slopes

    for epoch in range(epochs):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - epoch / epochs)
        optimiser.zero_grad()
        miss = misses()
        blind = miss - miss[origins].mean(-1)
        # The logarithm is the likelihood of Laplace errors whose size is not known.
        loss = evidence * torch.log(blind.abs().mean() + _LEAST_ERROR) + moves.square().sum() / 2
        loss.backward()
        optimiser.step()
        if progress:
            progress((epoch + 1) / epochs)
    with torch.no_grad():
        state[: sum(sizes)] = (first + priors * moves).numpy()
        # The blind loss knows nothing of the level.
        state[sum(sizes[:3])] += float(misses().median())
    learner.start_from(centre, state)


def _anchors(inputs: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Each row's inputs, or those of the row before while they stay within the bands."""
    anchors = inputs.copy()
    for row in range(1, len(anchors)):
        if (np.abs(inputs[row] - anchors[row - 1]) <= bands).all():
            anchors[row] = anchors[row - 1]
    return anchors


def _origins(times: np.ndarray) -> np.ndarray:
    """By horizon and row, the last rows before the blind stretch that ends at that row."""
    last = np.array([np.searchsorted(times, times - horizon, "right") - 1 for horizon in HORIZONS])
    return np.maximum(last[..., None] - np.arange(_LEVEL_ROWS), 0)
