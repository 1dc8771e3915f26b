"""The hybrid model of one compressor: physics, corrected by the network and the tracker.

It gives two answers. `predict` is the best guess at the next measurement, and may lean on whatever
has worked lately. `estimate` is the network plus one slowly moving level: the machine's own
behaviour, which stays valid when the duty moves and nothing is measured. The soft sensor, the
energy figures and the network model use that one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin.compressor.duty import Duty
from twin.compressor.hybrid.blend import Blend
from twin.compressor.hybrid.bpnn import INPUTS, OUTPUTS, Bpnn
from twin.compressor.hybrid.learner import TRIAL, Learner
from twin.compressor.hybrid.memory import Memory
from twin.compressor.hybrid.neighbours import Neighbours
from twin.compressor.hybrid.tracker import Tracker
from twin.compressor.hybrid.weights import Weights
from twin.model import Snapshot

COVERAGE = 0.9
# The interval widens after a miss and narrows after a hit, by amounts that balance at COVERAGE.
_WIDTH_GAIN = 0.25
# A failing transmitter is caught some time after it began to mislead. This far back is trusted.
_SAFE_AGE = 7200.0
# What an unmeasured machine may drift by in the first day, and by a move of one input scale.
_DRIFT = 0.005
_DAY = 86_400.0


class Prediction(NamedTuple):
    """Discharge pressure with its interval, and temperature. `trust` is below one on new ground."""

    p2: float
    low: float
    high: float
    t2: float
    trust: float
    guesses: tuple[float, ...]
    """The pressures that were blended."""


class Estimate(NamedTuple):
    """The corrected machine at a duty, with the standard deviations of its discharge."""

    head: float
    efficiency: float
    p2: float
    p2_sigma: float
    t2: float
    t2_sigma: float


class Hybrid:
    """With `network` false it learns no network, which shows what the tracker does alone."""

    def __init__(self, *, network: bool = True) -> None:
        self._trains = network
        self._memory = Memory()
        self._tracker = Tracker()
        self._neighbours = Neighbours()
        self._blend = Blend()
        self._learner = Learner(np.zeros(INPUTS))
        self._trial: list[np.ndarray] = []
        self._last = np.empty(0)
        self._width = 2.0
        self._step = math.inf
        # For each correction: the estimate's mean square error, and when and where it last learnt.
        self._variance = [0.1**2] * OUTPUTS
        self._learnt_at = [-math.inf] * OUTPUTS
        self._learnt_on = [[0.0] * INPUTS] * OUTPUTS
        self._safe: list[Snapshot] = []
        self._asked: tuple[Duty, Bpnn] | None = None
        self._answer = np.zeros(OUTPUTS)
        self.version = 0
        """Of the trained weights last taken up."""

    @property
    def updates(self) -> int:
        return self._learner.updates

    def take_up(self, weights: Weights) -> None:
        """Goes on from trained weights, unless it has had this version before."""
        if weights.version == self.version:
            return
        self.version = weights.version
        before = self._learner.network
        self._learner.offer(weights, self._memory)
        if len(self._last):
            self._absorb(before, self._last[None])
        if not len(self._memory):
            self._memory = Memory(weights.memory.table)

    def predict(self, time: float, duty: Duty) -> Prediction:
        trust = self._memory.trust(duty.inputs)
        corrections, error = self._tracker.predict(duty.terms, self._network_at(duty))
        head, efficiency = corrections.tolist()
        p2 = tracked = duty.pressure(trust * head)
        guesses: tuple[float, ...] = ()
        if trust == 1 and len(self._neighbours.rows):
            local = duty.pressure(self._neighbours.predict(duty.terms))
            guesses = self._blend.guesses(tracked, local, follows_on=self._follows_on(time))
            p2 = self._blend.best(guesses)
        # Where trust is short, the interval reaches from the faded to the full correction.
        lower, upper = sorted((head, trust * head))
        return Prediction(
            p2,
            duty.pressure(lower - self._width * error) + p2 - tracked,
            duty.pressure(upper + self._width * error) + p2 - tracked,
            duty.temperature(max(p2, duty.p1), trust * efficiency),
            trust,
            guesses,
        )

    def _network_at(self, duty: Duty) -> np.ndarray:
        """One scan asks three times."""
        if self._asked != (duty, self._learner.network):
            self._asked = duty, self._learner.network
            self._answer = self._learner.network(duty.inputs)
        return self._answer

    def _follows_on(self, time: float) -> bool:
        return time - self._learnt_at[0] <= 3 * self._step < math.inf

    def estimate(self, time: float, duty: Duty) -> Estimate:
        trust = self._memory.trust(duty.inputs)
        full = (self._network_at(duty) + self._tracker.levels).tolist()
        head, efficiency = (trust * correction for correction in full)
        head_error, efficiency_error = (
            math.hypot(self._doubt(output, time, duty), (1 - trust) * full[output])
            for output in range(OUTPUTS)
        )
        p2 = duty.pressure(head)
        t2 = duty.temperature(p2, efficiency)
        p2_sigma = duty.pressure(head + head_error) - p2
        t2_sigma = (t2 - duty.t1) * math.hypot(head_error, efficiency_error)
        return Estimate(duty.head(head), duty.efficiency(efficiency), p2, p2_sigma, t2, t2_sigma)

    def learn(self, time: float, duty: Duty, targets: np.ndarray, prediction: Prediction) -> None:
        """Takes in the corrections that were measured where `prediction` was made."""
        measured = duty.pressure(float(targets[0]))
        follows_on = bool(prediction.guesses) and self._follows_on(time)
        self._blend.learn(prediction.guesses, measured, follows_on=follows_on)
        self._neighbours.learn(duty.terms, float(targets[0]))
        held = prediction.low <= measured <= prediction.high
        width = self._width * math.exp(_WIDTH_GAIN * (COVERAGE - held))
        self._width = min(max(width, 0.2), 20.0)
        if not self._learner.network.centre[0]:
            self._learner = Learner(duty.inputs)
        network = self._network_at(duty)
        step = time - self._learnt_at[0]
        gap = math.sqrt(min(max(step / self._step, 1), 100)) if self._step < math.inf else 1.0
        self._step = step
        self._note_errors(time, duty, targets - network - self._tracker.levels)
        self._tracker.learn(duty.terms, network, targets, gap)
        self._memory.add(duty.inputs, targets)
        self._last = np.concatenate([duty.inputs, duty.terms, targets])
        if self._trains:
            self._train()
        if not self._safe or time - self._safe[-1]["time"] >= _SAFE_AGE:
            network_now, levels = self._learner.network.as_array(), self._tracker.levels.copy()
            self._safe = [
                *self._safe[-1:],
                {"time": time, "network": network_now, "levels": levels},
            ]

    def unlearn(self) -> None:
        """Takes the estimate back some hours, to before a transmitter began to mislead it."""
        if len(self._safe) < 2:
            return
        safe, self._safe = self._safe[0], []
        inputs, before = self._last[:INPUTS], self._learner.network
        believed = before(inputs) + self._tracker.levels
        self._learner.go_back_to(Bpnn.from_array(safe["network"]))
        self._absorb(before, self._last[None])
        self._tracker.levels[:] = safe["levels"]
        # The change since then may have been real after all.
        undone = believed - self._learner.network(inputs) - safe["levels"]
        self._variance = (self._variance + (undone / 2) ** 2).tolist()
        self._memory.retarget(lambda seen: self._learner.network(seen) + safe["levels"])
        self._trial = []

    def _doubt(self, output: int, time: float, duty: Duty) -> float:
        variance = self._variance[output]
        if (then := self._learnt_at[output]) > -math.inf:
            moved = math.dist(duty.inputs.tolist(), self._learnt_on[output])
            variance += _DRIFT**2 * ((time - then) / _DAY + moved**2)
        return math.sqrt(variance)

    def _note_errors(self, time: float, duty: Duty, misses: np.ndarray) -> None:
        for output, miss in enumerate(misses.tolist()):
            if not math.isnan(miss):
                variance = self._variance[output]
                self._variance[output] += 0.1 * (min(miss * miss, 16 * variance) + 1e-10 - variance)
                self._learnt_at[output], self._learnt_on[output] = time, duty.inputs.tolist()

    def _train(self) -> None:
        self._trial.append(self._last)
        if len(self._trial) == TRIAL:
            rows, self._trial = np.array(self._trial), []
            before = self._learner.network
            self._learner.study(rows[:, :INPUTS], rows[:, -OUTPUTS:], self._memory)
            self._absorb(before, rows)

    def _absorb(self, before: Bpnn, rows: np.ndarray) -> None:
        """Spares the tracker the jump from the network `before` to the present one."""
        if self._learner.network is not before:
            inputs = rows[:, :INPUTS]
            change = self._learner.network(inputs) - before(inputs)
            self._tracker.absorb(rows[:, INPUTS:-OUTPUTS], change)

    def snapshot(self) -> Snapshot:
        return {
            "memory": self._memory.table.copy(),
            "tracker": self._tracker.snapshot(),
            "neighbours": self._neighbours.rows,
            "blend": self._blend.snapshot(),
            "learner": self._learner.snapshot(),
            "trial": np.array(self._trial),
            "last": self._last,
            "width": self._width,
            "step": self._step,
            "variance": list(self._variance),
            "learnt_at": list(self._learnt_at),
            "learnt_on": list(self._learnt_on),
            "safe": self._safe,
            "version": self.version,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._memory = Memory(snapshot["memory"])
        self._tracker.restore(snapshot["tracker"])
        self._neighbours = Neighbours(snapshot["neighbours"])
        self._blend.restore(snapshot["blend"])
        self._learner.restore(snapshot["learner"])
        self._trial, self._last = list(snapshot["trial"]), snapshot["last"]
        self._width, self._step = snapshot["width"], snapshot["step"]
        self._variance = list(snapshot["variance"])
        self._learnt_at, self._learnt_on = list(snapshot["learnt_at"]), list(snapshot["learnt_on"])
        self._safe, self.version = snapshot["safe"], snapshot["version"]
