"""Learns one quantity as a function of a machine's duty, and says how well it knows it.

    y = BPNN(x) + constant + slopes · x + three levels + noise

The back-propagation network (BPNN) has one layer of sigmoid (tanh) units. The levels stand for
what no input explains, and fade over an hour, two days and two months. All of it is the state of
one extended Kalman filter (Singhal and Wu, 1989), which has three consequences.

- A miss that a level can explain teaches the network nothing. The network is thus fitted to what
  is left once the levels have faded, which is the error of a blind stretch.
- The covariance remembers what each old duty has pinned down, so a new duty does not undo it.
- Every answer has a variance, which grows on new duties and with the time since the last reading.

Noise in an input would teach the filter that the input does not matter, and flatten the map. So
the network and slopes see an anchor, which moves only when the duty leaves a band around it. The
jitter within the band has slopes of its own, which are no part of the map.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin.compressor.hybrid import kernels
from twin.snapshots import Lasting, kept

HIDDEN = 8
# Priors of the hidden layer: the size of its first weights and biases, and how far they may move.
_WEIGHT, _BIAS, _FREEDOM = 0.5, 0.8, 0.3
_DAY = 86_400.0
# Each level's lifetime, and its size relative to the others.
_LEVELS = ((_DAY / 24, 0.7), (2 * _DAY, 1.0), (60 * _DAY, 4.0))
_QUICK = -len(_LEVELS)
# A slope that nothing tests is as unknown after this long as it was at first.
_SLOPE_LIFE = 125 * _DAY
# Misses follow Student's t with this many degrees of freedom: plant data has wild points.
_TAILS = 3.0
# In standard deviations: a miss counts for no more than this in judging runs of one sign.
_LARGE = 1.5
# The share of a jump's variance that is left open between the two quicker levels.
_LASTING, _EITHER = 0.2, np.array([[1, -1], [-1, 1]])
_FIRST_NOISE, _LEAST_NOISE = 0.01, 1e-5
# The noise follows the last 15 or so misses. Misses that keep their sign raise the levels'
# variance over that of the noise, within these bounds of its logarithm.
_NOISE_GAIN, _BALANCE_GAIN, _BALANCES = 0.07, 0.1, (-3.0, 5.0)


class Design(NamedTuple):
    """What a learner looks at, and how large each part of its answer is expected to be."""

    inputs: np.ndarray
    """Indices into the inputs that it is given."""
    slopes: np.ndarray
    seen: int
    """The network sees this many of `inputs`, from the first."""
    unit: float
    """The output weight of one hidden unit."""
    constant: float
    centred: np.ndarray
    """False for an input that counts from zero, so that its slope is a factor."""


class Belief(NamedTuple):
    """A learner after one sample. It is never changed, so it can be kept and asked later."""

    time: float
    state: np.ndarray
    anchor: np.ndarray
    noise: float
    """The variance of one sample."""
    balance: float
    """The logarithm of the levels' variance over `noise`."""


class Answer(NamedTuple):
    value: float
    variance: float
    lasting: float
    """The value without what will pass within hours."""


class Point(NamedTuple):
    """The inputs, how far each may jitter, and their usual values."""

    inputs: np.ndarray
    bands: np.ndarray
    usual: np.ndarray


class Learner(Lasting):
    belief: Belief = kept()
    centre: np.ndarray = kept()
    _covariance: np.ndarray = kept()
    _samples: int = kept()
    _last_miss: float = kept()

    def __init__(self, design: Design, *, network: bool = True) -> None:
        self.design, self._hidden = design, HIDDEN if network else 0
        hidden = self._hidden
        self._constant = (design.seen + 2) * hidden
        priors = np.r_[
            np.full((design.seen + 1) * hidden, _FREEDOM),
            np.full(hidden, design.unit),
            design.constant,
            design.slopes,
            design.slopes,
            [_FIRST_NOISE * size for _, size in _LEVELS],
        ]
        self.priors = priors
        self._covariance = np.diag(priors**2)
        state, draw = np.zeros(len(priors)), np.random.default_rng(0).normal
        first = np.r_[draw(0, _WEIGHT, design.seen * hidden), draw(0, _BIAS, hidden)]
        state[: len(first)] = first
        self.belief = Belief(0.0, state, np.empty(0), _FIRST_NOISE**2, 0.0)
        self.centre = np.empty(0)
        self._samples, self._last_miss = 0, 0.0
        self._gradient, self._spread = np.empty((2, len(priors)))

    def after_restore(self) -> None:
        """The kernels check no bounds, so a damaged file must be stopped here."""
        size, count = len(self.priors), len(self.design.inputs)
        arrays = self._covariance, self.belief.state, self.belief.anchor, self.centre
        shapes = [array.shape for array in arrays]
        if shapes[:2] != [(size, size), (size,)] or not {*shapes[2:]} <= {(0,), (count,)}:
            raise ValueError("a learner has the wrong number of weights")
        if any(array.dtype != float for array in arrays):
            raise ValueError("a weight is not a number")

    def start_from(self, centre: np.ndarray, state: np.ndarray) -> None:
        """Takes up a state that was trained on inputs relative to `centre`."""
        self.centre, self.belief = centre, self.belief._replace(state=state)

    def centre_at(self, inputs: np.ndarray) -> np.ndarray:
        """What its inputs are taken relative to, if it starts at these."""
        return self.centre if self.centre.size else inputs[self.design.inputs] * self.design.centred

    def forget_noise(self) -> None:
        """For after samples that were not measured, and so say nothing of the noise."""
        self.belief = self.belief._replace(noise=_FIRST_NOISE**2, balance=0.0)
        self._samples, self._last_miss = 0, 0.0

    def answer(self, time: float, point: Point, belief: Belief | None = None) -> Answer:
        """What it expects at `time`, or what it would have with an earlier `belief`."""
        belief = belief or self.belief
        inputs, anchor = self._place(point, belief)
        lasting = self._output(belief.state, anchor, inputs, self.centre_at(point.inputs))
        age, wander = abs(time - belief.time), belief.noise * math.exp(belief.balance)
        variance, levels = belief.noise, []
        for index, (life, size) in enumerate(_LEVELS, _QUICK):
            self._gradient[index] = left = math.exp(-age / life)
            levels.append(left * belief.state.item(index))
            variance += wander * size**2 * (1 - left * left)
        variance += kernels.spread(self._covariance, self._gradient, self._spread)
        tilts = (anchor - point.usual[self.design.inputs]) * self.design.slopes
        variance += min(age / _SLOPE_LIFE, 1.0) * float(tilts @ tilts)
        return Answer(lasting + sum(levels), variance, lasting + sum(levels[1:]))

    def on_map(self, time: float, inputs: np.ndarray) -> float:
        """The lasting value at these very inputs, with no anchor."""
        then, state, *_ = self.belief
        own, age = inputs[self.design.inputs], abs(time - then)
        return self._output(state, own, own, self.centre_at(inputs)) + sum(
            state.item(index) * math.exp(-age / life)
            for index, (life, _) in enumerate(_LEVELS[1:], _QUICK + 1)
        )

    def learn(self, time: float, point: Point, target: float, doubt: float) -> None:
        """Takes in a sample. `doubt` is the variance that its inputs' errors add to it."""
        self.centre = self.centre_at(point.inputs)
        then, state, _, noise, balance = self.belief
        state, covariance, step = state.copy(), self._covariance, abs(time - then)
        wander = noise * math.exp(balance)
        for index, (life, size) in enumerate(_LEVELS, len(state) + _QUICK):
            kernels.let_wander(state, covariance, index, math.exp(-step / life), wander * size**2)
        usual, slopes = point.usual[self.design.inputs], self.design.slopes
        kernels.let_tilt(covariance, self._constant, slopes, usual, self.centre, step / _SLOPE_LIFE)
        inputs, anchor = self._place(point, self.belief)
        miss = (
            target - self._output(state, anchor, inputs, self.centre) - sum(state[_QUICK:].tolist())
        )
        variance = kernels.spread(covariance, self._gradient, self._spread) + noise + doubt
        squared = miss * miss / variance
        # A wild miss is either noise or a jump of the quickest level, in their usual proportion.
        life, size = _LEVELS[0]
        quick = wander * size**2 * -math.expm1(-2 * step / life)
        share = quick / (quick + noise)
        wild = variance * max(squared - 1, 0.0) / (_TAILS + 1)
        # Noise does not leap the same way twice in a row.
        again = squared > _LARGE**2 and math.copysign(1, miss) * self._last_miss >= _LARGE
        jump = wild if again else share * wild
        covariance[_QUICK, _QUICK] += jump
        self._spread[_QUICK] += jump
        kernels.correct(state, covariance, self._spread, miss, variance + wild)
        if wild:
            # The jump may yet prove to last, and so belong to the next level.
            covariance[_QUICK:-1, _QUICK:-1] += _LASTING * jump * _EITHER

        self._samples += 1
        gain = max(_NOISE_GAIN, 1 / (self._samples + _TAILS))
        # A sample whose inputs are in doubt says that much less of the noise.
        heed = 1 - doubt / variance
        noise *= 1 + heed * gain * ((_TAILS + 1) * squared / (_TAILS + squared) - 1)
        scaled = heed * math.copysign(min(math.sqrt(squared), _LARGE), miss)
        moved = balance + _BALANCE_GAIN * scaled * self._last_miss
        moved = min(max(moved, _BALANCES[0]), _BALANCES[1])
        noise = max(noise * math.exp(share * (balance - moved)), _LEAST_NOISE**2)
        self._last_miss = scaled
        self.belief = Belief(time, state, anchor, noise, moved)

    def go_back_to(self, belief: Belief) -> None:
        """Undoes what was learnt since. That may have been right after all, so doubt grows."""
        undone = (self.belief.state - belief.state) / 2
        self._covariance = self._covariance + np.outer(undone, undone)
        self.belief = belief

    def _place(self, point: Point, belief: Belief) -> tuple[np.ndarray, np.ndarray]:
        """Its own inputs, and their anchor."""
        own = self.design.inputs
        inputs = point.inputs[own]
        left = not belief.anchor.size or (np.abs(inputs - belief.anchor) > point.bands[own]).any()
        return inputs, inputs if left else belief.anchor

    def _output(
        self, state: np.ndarray, anchor: np.ndarray, inputs: np.ndarray, centre: np.ndarray
    ) -> float:
        return kernels.back_propagate(
            state, anchor, inputs, centre, self.design.seen, self._hidden, self._gradient
        )
