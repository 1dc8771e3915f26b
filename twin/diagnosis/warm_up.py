"""Screens the first frames in hindsight, since they came before the screen knew the sensors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from twin.diagnosis.belief import Frame

_WILD_SIGMAS = 10.0
_MOST_WILD = 3


def rescreened(frames: Sequence[Frame], noise: np.ndarray) -> list[Frame] | None:
    """The frames without wild ones, weighted by the measured `noise`. None if nothing changes."""
    values = np.array([frame.values for frame in frames])
    sigma = np.maximum(np.min([frame.sigma for frame in frames], axis=0), noise)
    wild = np.zeros(len(frames), bool)
    for series, deviation in zip(values.T, sigma, strict=True):
        known = ~np.isnan(series)
        usual = median_filter(series[known], size=5, mode="mirror")
        wild[known] |= np.abs(series[known] - usual) > _WILD_SIGMAS * deviation
    # The last frames may be the start of something, and many wild ones are the process.
    wild[-2:] = False
    wild &= wild.sum() <= _MOST_WILD
    if not (wild.any() or noise.any()):
        return None
    kept = (frame for frame, dropped in zip(frames, wild, strict=True) if not dropped)
    return [frame._replace(sigma=np.maximum(frame.sigma, noise)) for frame in kept]
