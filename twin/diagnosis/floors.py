"""The smallest size of each cause that is worth an alert.

With enough scans any error of the model stands out from chance. The floors keep such errors
from being reported.
"""

from __future__ import annotations

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.network import Network

_BLOCKAGE_SIGMAS = 2.0
_SENSOR_SIGMAS = 4.0
# The volume of the pipes and the density of the gas are known to about this share.
_OF_PACKING = 0.03
# The surge that a fault sets off is followed less closely.
_OF_PACKING_WITH_FAULT = 0.25
_OF_FAULT = 0.1


def smallest_size(network: Network, cause: Cause, belief: Belief, frame: Frame) -> float:
    meters, state, settings = network.meters, belief.state, network.site.diagnosis
    units = meters.units(state)
    size = meters.size(meters.read(state), units, frame.throughput)
    faulty = any(fault.cause.kind != "sensor" and fault.cause != cause for fault in belief.faults)
    packing_error = (_OF_PACKING_WITH_FAULT if faulty else _OF_PACKING) * belief.unrest
    noise = frame.sigma / size
    if cause.kind == "sensor":
        swayed = meters.is_flow * packing_error / np.maximum(frame.throughput, size / units)
        return float((_SENSOR_SIGMAS * noise + swayed)[cause.item])
    if cause.kind == "leak":
        share = max(settings.smallest_leak, _typical(noise[meters.is_flow]))
        return max(share * frame.throughput, packing_error, float(belief.mass_error.sum()))
    if cause.kind == "blockage":
        ends = [network.grid.from_node[cause.item], network.grid.to_node[cause.item]]
        near = noise[~meters.is_flow & np.isin(meters.node, ends)]
        share = max(_typical(near) or _typical(noise[~meters.is_flow]), 2e-4)
        clean = network.drop(cause.item, network.fault(cause, belief).clean_drag, state)
        unseen = _BLOCKAGE_SIGMAS * share * float(state.x[ends].min())
        return max(settings.smallest_blockage, unseen / max(clean, 1e-9))
    if cause.item >= network.unknowns.size:
        return _OF_FAULT * abs(float(belief.mean[cause.item]))
    friction = network.unknowns.friction
    return settings.smallest_blockage if friction.start <= cause.item < friction.stop else 0.0


def _typical(shares: np.ndarray) -> float:
    return float(np.median(shares)) if len(shares) else 0.0
