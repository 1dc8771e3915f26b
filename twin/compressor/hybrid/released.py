"""Carries over what format 1 had learnt: a network of another shape, and the duties it had seen.

That network is asked at each of those duties, and today's learners are taught its answers.
"""

from __future__ import annotations

import math

import numpy as np

from twin.compressor.duty import Duty
from twin.compressor.hybrid.model import Hybrid
from twin.gas import Gas
from twin.hydraulics.machine_map import CompressorMap

# Its inputs were ln p₁, ln T₁, speed, flow coefficient, and the physical ln p₂ and ln T₂.
_SCALES = np.array([0.15, 0.04, 0.1, 0.15, 0.15, 0.04])
_OUTPUT_SCALE = 0.05
# Hidden weights and biases, output weights and biases; the centre of the inputs follows.
_PARTS = np.cumsum([6 * 8, 8, 8 * 2, 2])
_NETWORK, _WIDTH = _PARTS[-1] + 6, 15
# Columns of its table of duties.
_INPUTS, _EFFICIENCY_COUNT, _VISIT = slice(4, 10), 13, 14


def hybrid_from(
    network: np.ndarray,
    memory: np.ndarray,
    curves: CompressorMap,
    gas: Gas,
    levels: np.ndarray | float = 0.0,
    time: float = 0.0,
) -> Hybrid:
    """`levels` were added to the network's two corrections. Bad shapes raise ValueError."""
    w1, b1, w2, b2, centre = np.split(network.reshape(_NETWORK), _PARTS)
    table = memory.reshape(-1, _WIDTH)
    table = table[table[:, _VISIT].argsort()]
    hidden = 0.5 + 0.5 * np.tanh(0.5 * ((table[:, _INPUTS] - centre) @ w1.reshape(6, 8) + b1))
    corrections = (hidden @ w2.reshape(8, 2) + b2) * _OUTPUT_SCALE + levels
    corrections[table[:, _EFFICIENCY_COUNT] == 0, 1] = math.nan
    duties = []
    for log_p1, log_t1, r, place, *_ in (table[:, _INPUTS] * _SCALES).tolist():
        flow, speed = place * r * curves.middle_flow, r * curves.rated_speed
        duties.append(Duty(curves, gas, math.exp(log_p1), math.exp(log_t1), flow, speed))
    hybrid = Hybrid()
    hybrid.teach(time, duties, corrections)
    return hybrid
