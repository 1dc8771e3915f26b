"""Finds faults that grow so slowly that the filter learns them as friction or as meter bias."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network

_KNOWN_TO = 0.04
_FLOORS_OF_CREEP = 2.0
_BIAS_SIGMAS = 5.0
_IMPLAUSIBLE_FRICTION = math.log(2.0)


class Creep:
    """Keeps each pipe's friction as it was first known, and the time at which it was."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.baseline = np.full(len(network.unknowns.pipes), np.nan)

    def find(self, belief: Belief, frame: Frame) -> tuple[Cause, Belief] | None:
        """A creeping fault, and the belief with it moved out of what was learned."""
        network, at = self._network, self._network.unknowns
        deviation = np.sqrt(np.abs(belief.covariance.diagonal()))
        friction, doubt = belief.mean[at.friction], deviation[at.friction]
        self.baseline = np.fmin(
            self.baseline, np.where(doubt < _KNOWN_TO, friction + 2 * doubt, np.nan)
        )
        growth = friction - self.baseline
        known = ~np.isnan(growth)
        # What all pipes gain together is a change of the gas or of the ground, not a blockage.
        if known.sum() >= 3:
            growth -= max(float(np.median(growth[known])), 0.0)
        for number in np.flatnonzero(growth - 2 * doubt > network.site.diagnosis.smallest_blockage):
            cause = Cause("blockage", int(at.pipes[number]))
            share = math.expm1(growth[number])
            if self._is_news(cause, share, belief, frame):
                return cause, self._moved(
                    belief, cause, at.friction.start + int(number), growth[number], share
                )
        bias = belief.mean[at.bias]
        beyond = np.abs(bias) - 2 * deviation[at.bias] > _BIAS_SIGMAS * network.meters.bias
        for meter in np.flatnonzero(beyond & ~np.logical_or(*network.meters.by_volume)).tolist():
            if self._is_news(cause := Cause("sensor", meter), abs(bias[meter]), belief, frame):
                return cause, self._moved(belief, cause, meter, bias[meter], bias[meter])
        return None

    def implausible(self, belief: Belief, frame: Frame, known: list[int]) -> list[int]:
        """The pipes whose friction is surely under half or over twice that of the site file.

        One whose drop is lost in the noise is not added to those `known`: its estimate wanders.
        """
        at = self._network.unknowns
        friction = belief.mean[at.friction]
        doubt = np.sqrt(np.abs(belief.covariance.diagonal()[at.friction]))
        beyond = np.abs(friction) - 2 * doubt > _IMPLAUSIBLE_FRICTION
        shares = np.abs(np.expm1(-friction[beyond])).tolist()
        return [
            pipe
            for pipe, share in zip(at.pipes[beyond].tolist(), shares, strict=True)
            if pipe in known or self._is_news(Cause("blockage", pipe), share, belief, frame)
        ]

    def _is_news(self, cause: Cause, size: float, belief: Belief, frame: Frame) -> bool:
        floor = smallest_size(self._network, cause, belief, frame)
        return size > _FLOORS_OF_CREEP * floor and not belief.has(cause)

    def _moved(self, belief: Belief, cause: Cause, unknown: int, by: float, size: float) -> Belief:
        mean, inputs = belief.mean.copy(), belief.inputs.copy()
        mean[unknown] -= by
        if cause.kind == "blockage":
            inputs.friction_scale[cause.item] = math.exp(mean[unknown])
        belief = replace(belief, inputs=inputs)
        belief = belief.with_fault(self._network.fault(cause, belief))
        return replace(belief, mean=np.append(mean, [size, 0.5]))
