"""Where in its pipe a fault is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from twin.diagnosis.cases import Case
from twin.diagnosis.hypotheses import Hypothesis, Scene

if TYPE_CHECKING:
    from twin.diagnosis.findings import Explanation

# Shares of the pipe's length: the widest interval that is still a position.
_WIDEST = 0.6
# What taking the signature as linear in position costs, as a share of the stretch. And in m/s: a
# position within what settles during a scan rests on flows that were never sampled.
_LINEAR, _UNSAMPLED = 0.05, 10.0
_ALONG = np.linspace(0, 1, 201)


def locate(
    cause: Hypothesis,
    case: Case,
    covariance: np.ndarray,
    listed: Sequence[Explanation],
    scene: Scene,
) -> tuple[float, float, float] | None:
    """The median and a 90 % interval, as shares of the pipe's length.

    The interval reaches into each other stretch of the pipe that still fits.
    """
    size = sum(case.amounts)
    if cause.stretch is None or size <= 0:
        return None
    (start, end), share = cause.stretch, case.amounts[1] / size
    slope = np.array([-share, 1 - share]) / size
    sigma = np.sqrt(max(slope @ covariance @ slope, 0.0) + _LINEAR**2) * (end - start)
    sigma = np.hypot(
        sigma, _UNSAMPLED * scene.layout.site.scan_interval / scene.layout.grid.length[cause.item]
    )
    chance = np.exp(-(((_ALONG - start - share * (end - start)) / sigma) ** 2) / 2).cumsum()
    middle, low, high = np.interp([0.5, 0.05, 0.95], chance / chance[-1], _ALONG).tolist()
    for other in listed:
        if other.cause is not cause and other.cause.stretch:
            low, high = min(low, other.cause.stretch[1]), max(high, other.cause.stretch[0])
    return (middle, low, high) if high - low <= _WIDEST else None
