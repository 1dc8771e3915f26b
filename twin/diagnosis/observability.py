"""What the sensors of a site cannot show, worked out from its site file before going live.

The network is linearised at its nominal steady state. Demand, held pressures and settings are
free to take any value, so a fault shows only by the part of its signature that they cannot
imitate. Transients can only add to this, so the findings err on the safe side.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from twin.diagnosis.belief import Frame
from twin.diagnosis.filter import Filter
from twin.diagnosis.findings import listed
from twin.diagnosis.network import FOR_EVER, MOST_UNKNOWNS, Network
from twin.errors import SolveError
from twin.site import Site

# The sizes that a site should be able to see: of a pipe's drop, the throughput, and a reading.
_BLOCKAGE, _LEAK, _SENSOR_SIGMAS = 1.0, 0.05, 20.0
# In sigmas on one scan: what half an hour of scans can still make out.
_VISIBLE = 1.5
_FIXED_TO = 0.02


def unobservable(site: Site) -> list[str]:
    """Sentences on what cannot be estimated, detected or told apart. Empty if all can."""
    network = Network(site)
    if not len(network.meters):
        return [
            "There is no pressure or flow sensor: the twin shows what the site file implies, and "
            "can detect no blockage or leak."
        ]
    if not network.filtered:
        return [
            f"The site has {network.unknowns.size} unknowns, and the estimator takes "
            f"{MOST_UNKNOWNS}: the twin follows its supply and offtake sensors without "
            "correction, and detects stuck and spiking sensors only. Split it into smaller "
            "sites to detect blockages and leaks."
        ]
    try:
        return list(_Survey(network).sentences())
    except SolveError as error:
        return [f"What the sensors observe cannot be worked out without a steady state: {error}"]


class _Survey:
    def __init__(self, network: Network) -> None:
        self._network, at, meters = network, network.unknowns, network.meters
        inputs = network.hydraulics.inputs()
        state = network.hydraulics.steady(inputs)
        throughput = max(float(state.offtake.clip(min=0).sum()), 1e-9)
        values = meters.read(state)
        sigma = meters.stated_noise(meters.size(values, meters.units(state), throughput))
        frame = Frame(0.0, values, sigma, inputs, throughput)
        estimator = Filter(network)
        start = estimator.begin(frame)
        self._doubt = estimator.step(start, frame).pressure_sigma() / state.pressure
        response = network.predict(start, start.mean, frame, FOR_EVER).response / sigma[:, None]
        # In units of a plausible change, so that a trace of an effect does not count as one.
        free = response[:, at.movers] * np.sqrt(start.covariance.diagonal()[at.movers])
        basis = (
            orth(free, rcond=0.1 / max(float(np.linalg.norm(free, 2)), 0.1)) if free.size else free
        )
        left = np.eye(len(meters)) - basis @ basis.T
        self._blockages = left @ response[:, at.friction] * _BLOCKAGE
        self._leaks = left @ response[:, at.mass_error] * _LEAK * throughput
        self._sensors = left * _SENSOR_SIGMAS

    def sentences(self) -> Iterator[str]:
        network = self._network
        pipes = np.array([network.site.links[pipe].id for pipe in network.unknowns.pipes], str)
        sensors = np.array([sensor.id for sensor in network.meters.sensors], str)
        nodes = np.array([node.id for node in network.site.nodes], str)
        if loose := nodes[self._doubt > _FIXED_TO].tolist():
            yield (
                f"The pressure at {listed(loose)} is not fixed to within {100 * _FIXED_TO:.0f} %: "
                "add a pressure sensor there."
            )
        if unseen := pipes[~_visible(self._blockages)].tolist():
            yield (
                f"A blockage that doubles the drop of {listed(unseen)} would not be seen: that "
                "needs a pressure sensor at each end, a metered flow, and a drop above their noise."
            )
        if unseen := pipes[~_visible(self._leaks)].tolist():
            yield (
                f"A leak of {100 * _LEAK:.0f} % of the throughput from {listed(unseen)} would pass "
                "for demand: meter all the gas that enters and leaves."
            )
        if unchecked := sensors[~_visible(self._sensors)].tolist():
            yield f"No other sensor checks {listed(unchecked)}, so a drift would not be seen."
        for group in _alike(self._blockages, pipes):
            yield f"Blockages in {listed(group)} look alike: add a pressure sensor between them."
        for group in _alike(self._leaks, pipes):
            yield f"Leaks from {listed(group)} look alike: add a flow meter between them."


def _visible(signatures: np.ndarray) -> np.ndarray:
    return np.linalg.norm(signatures, axis=0) > _VISIBLE


def _alike(signatures: np.ndarray, names: np.ndarray) -> Iterator[list[str]]:
    """Groups in which one signature, rescaled, leaves too little of another to be seen."""
    seen = _visible(signatures)
    signatures, names = signatures[:, seen], names[seen]
    size = np.linalg.norm(signatures, axis=0)
    cosine = signatures.T @ signatures / np.outer(size, size)
    apart = np.maximum.outer(size, size) * np.sqrt(np.abs(1 - cosine.clip(min=0) ** 2))
    waiting = np.ones(len(names), bool)
    for number in range(len(names)):
        group = waiting & (apart[number] < 2 * _VISIBLE)
        if waiting[number] and group.sum() > 1:
            yield names[group].tolist()
            waiting &= ~group
