"""The hybrid model of one compressor: its learnt map, and what the line around it has shown.

Two witnesses say what the discharge pressure is, each with a variance.

- The machine: physics on the map, with a learnt correction of its head.
- The line: how the pressure downstream has gone with the machine's speed and suction. It does
  without the flow meter, which is the weakest instrument.

Where something downstream holds the pressure, the line knows it far better than a steep map and a
noisy meter can. On a new duty it knows little, and the machine prevails. They are weighed by their
variances and their record when blind, and their disagreement widens the interval.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.compressor.duty import INPUT_SCALES, Duty, Input
from twin.compressor.hybrid.learner import Answer, Belief, Design, Learner, Point
from twin.compressor.hybrid.reach import Reach
from twin.compressor.hybrid.record import HORIZONS, NORMAL_WIDTH, Record
from twin.snapshots import Lasting, kept


def _design(slopes: dict[Input, float], seen: int, unit: float, constant: float) -> Design:
    # The slope on the map's own head scales the whole map, as most errors do.
    inputs, priors = np.array(list(slopes)), np.array(list(slopes.values()))
    return Design(inputs, priors, seen, unit, constant, inputs != Input.MAP_HEAD)


_MACHINE = _design(
    {
        Input.FLOW: 0.04,
        Input.MACH: 0.03,
        Input.MOLAR_MASS: 0.02,
        Input.PRESSURE: 0.02,
        Input.TEMPERATURE: 0.03,
        Input.MAP_HEAD: 0.05,
    },
    seen=3,
    unit=0.04,
    constant=0.1,
)
_LINE = _design({Input.SPEED: 0.04, Input.PRESSURE: 0.03}, seen=2, unit=0.05, constant=0.5)
_DESIGNS = _MACHINE, _LINE, _MACHINE
HEAD, LINE, EFFICIENCY = range(3)
_WITNESSES = HEAD, LINE
_FROM_FLOW = [Input.FLOW, Input.MAP_HEAD]
# About what each learner's answer moves by with ln(flow), ln(speed) and an error of the gas.
_SENSITIVITIES = np.array([(0.7, 1.6, 1), (0, 0, 0), (0.3, 0.3, 1)])

# In input scales beyond the reach: where it says that it extrapolates, and where it stops doing so.
_FAMILIAR, _FARTHEST = 1.0, 2.0
# The line has no physics: each input scale beyond the reach may move ln p₂ by this much.
_NEW_GROUND = np.zeros(len(Input))
_NEW_GROUND[[Input.FLOW, Input.SPEED, Input.PRESSURE]] = 0.01, 0.025, 0.025
# A real machine may run this share beyond the ends of its curves. Past that, the flow is in doubt
# by so many times the excess, up to a limit.
_EDGE, _DOUBT_BY_EXCESS, _MOST_DOUBT = 0.05, 3.0, 0.3
# How closely a map that is taught, not measured, is followed.
_TAUGHT = 0.003
# Two misses of one sign show the filters lagging. This share of the smaller is added to the next
# prediction.
_LAG = 0.5
# An old belief is asked this often in a blind stretch. Misses closer together say the same.
_ASKED = 12
# A failing transmitter is caught some time after it began to mislead. This far back is trusted.
_SAFE_AGE = 7200.0


class _Opinion(NamedTuple):
    """What a witness says of ln p₂."""

    value: float
    sigma: float
    factor: float
    """By which its record has widened its own standard deviation."""
    heed: float
    """The share of its variance that is its own, and not from doubt in the inputs."""

    def scaled_miss(self, measured: float) -> float:
        """Over its own standard deviation. In doubt, it tends to what the record already has."""
        return self.factor * (1 + self.heed * (abs(measured - self.value) / self.sigma - 1))


class _Verdict(NamedTuple):
    opinions: list[_Opinion]
    """Of each witness, and last of both."""
    half_width: float
    head: Answer
    point: Point
    doubts: list[float]
    lag: float


class Prediction(NamedTuple):
    """The discharge, before its readings are used. `low` and `high` hold it 9 times in 10."""

    p2: float
    low: float
    high: float
    t2: float
    t2_sigma: float
    extrapolating: bool
    head: Answer
    """The correction of the map's head."""
    efficiency: Answer
    verdict: _Verdict

    @property
    def p2_sigma(self) -> float:
        return (self.high - self.low) / (2 * NORMAL_WIDTH)


class Hybrid(Lasting):
    """With `network` false it has no BPNN, and is otherwise the same."""

    learners: list[Learner] = kept()
    reach: Reach = kept()
    _record: Record = kept()
    _origin: float = kept()
    _steps: list[float] = kept()
    _misses: list[float] = kept()
    _blind: list[list[Belief]] = kept()
    _asked_at: list[float] = kept()
    _safe: list[list[Belief]] = kept()

    def __init__(self, *, network: bool = True) -> None:
        self.learners = [Learner(design, network=network) for design in _DESIGNS]
        self.reach, self._record = Reach(), Record(len(_WITNESSES))
        # The first ln p₂, from which the line counts.
        self._origin = 0.0
        self._steps, self._misses = [], [0.0, 0.0]
        self._blind = [[] for _ in HORIZONS]
        self._asked_at = [0.0] * len(HORIZONS)
        self._safe = []

    def predict(self, time: float, duty: Duty) -> Prediction:
        beyond = self.reach.beyond(duty.inputs)
        far = float(beyond.max())
        point, doubts = self._point(duty, beyond)
        verdict = self._verdict(time, duty, point, doubts, self._beliefs())
        efficiency = self.learners[EFFICIENCY].answer(time, point)
        p2, widening = math.exp(verdict.opinions[-1].value), math.exp(min(verdict.half_width, 1.0))
        if not self._origin:
            p2 = duty.pressure(verdict.head.value)
        t2 = duty.temperature(p2, efficiency.value)
        error = math.sqrt(efficiency.variance + doubts[EFFICIENCY])
        by_pressure = verdict.half_width / NORMAL_WIDTH / math.log(p2 / duty.p1)
        t2_sigma = (t2 - duty.t1) * min(math.hypot(error, by_pressure), 1.0)
        low, high = p2 / widening, p2 * widening
        return Prediction(
            p2, low, high, t2, t2_sigma, far > _FAMILIAR, verdict.head, efficiency, verdict
        )

    def on_map(self, time: float, inputs: np.ndarray) -> tuple[float, float]:
        """The lasting corrections of head and efficiency at the inputs of any duty."""
        near = self.reach.nearest(inputs, _FARTHEST)
        return self.learners[HEAD].on_map(time, near), self.learners[EFFICIENCY].on_map(time, near)

    def teach(self, time: float, duties: Sequence[Duty], corrections: np.ndarray) -> None:
        """Takes a map that is known as both corrections at some duties. It says nothing of the
        line."""
        for duty in duties:
            for _ in range(2):
                self.reach.add(duty.inputs, 0.0)
        for index, targets in zip((HEAD, EFFICIENCY), corrections.T.tolist(), strict=True):
            for duty, target in zip(duties, targets, strict=True):
                if not math.isnan(target):
                    point = Point(duty.inputs, np.zeros(len(Input)), self.reach.usual)
                    self.learners[index].learn(time, point, target, _TAUGHT**2)
            self.learners[index].forget_noise()

    def learn(
        self, time: float, duty: Duty, p2: float, t2: float | None, made: Prediction | None = None
    ) -> None:
        """Takes in a sample. `made` is the prediction for it, which saves making it again."""
        verdict = (made or self.predict(time, duty)).verdict
        point, doubts = verdict.point, verdict.doubts
        measured, step = math.log(p2), 0.0
        if self._origin:
            self._keep_record(time, duty, verdict, measured)
            self._misses = [self._misses[1], measured - verdict.opinions[-1].value + verdict.lag]
            self._steps = [*self._steps[-2:], abs(time - self.learners[HEAD].belief.time)]
            step = min(self._steps)
        self._origin = self._origin or measured
        head, efficiency = duty.corrections(p2, t2)
        targets = head, measured - self._origin, efficiency
        for learner, target, doubt in zip(self.learners, targets, doubts, strict=True):
            if not math.isnan(target):
                learner.learn(time, point, target, doubt)
        inputs = duty.inputs.copy()
        if duty.doubt.flow and self.reach.samples:
            inputs[_FROM_FLOW] = self.reach.usual[_FROM_FLOW]
        self.reach.add(inputs, step)
        if not self._safe or abs(time - self._safe[-1][HEAD].time) >= _SAFE_AGE:
            self._safe = [*self._safe[-1:], self._beliefs()]

    def unlearn(self, *, efficiency_only: bool) -> None:
        """Goes back some hours, to before a transmitter began to mislead it."""
        if len(self._safe) == 2:
            for index in range(EFFICIENCY if efficiency_only else HEAD, len(self.learners)):
                self.learners[index].go_back_to(self._safe[0][index])
            self._safe, self._misses = [self._beliefs()], [0.0, 0.0]

    def _beliefs(self) -> list[Belief]:
        return [learner.belief for learner in self.learners]

    def _point(self, duty: Duty, beyond: np.ndarray) -> tuple[Point, list[float]]:
        """Where the learners are asked, and the variance that doubtful inputs add to each."""
        inputs, doubts, doubt = duty.inputs, np.zeros(len(_DESIGNS)), duty.doubt
        if not self.reach.samples:
            return Point(inputs, duty.bands, inputs), doubts.tolist()
        if beyond.any():
            inputs = self.reach.nearest(inputs, _FARTHEST)
            # A flow that is off both the curves and all experience is more likely misread.
            place = duty.flow, duty.speed
            off = -min(duty.curves.surge_margin(*place), duty.curves.choke_margin(*place)) - _EDGE
            off = _DOUBT_BY_EXCESS * min(off, beyond[Input.FLOW] * INPUT_SCALES[Input.FLOW])
            doubt = doubt._replace(flow=max(doubt.flow, min(off, _MOST_DOUBT)))
            beyond[Input.FLOW] *= not doubt.flow
            cut = duty.inputs - inputs
            doubts += [np.square(cut[each.inputs] * each.slopes).sum() for each in _DESIGNS]
            doubts[LINE] += np.square(beyond * _NEW_GROUND).sum()
        if any(doubt):
            doubts += _SENSITIVITIES**2 @ np.square(doubt)
        return Point(inputs, duty.bands, self.reach.usual), doubts.tolist()

    def _horizon(self, age: float) -> int:
        """Which record speaks for a belief of this age."""
        if not self._steps or age < 1.5 * sorted(self._steps)[len(self._steps) // 2]:
            return 0
        return 1 + min(bisect_left(HORIZONS, age), len(HORIZONS) - 1)

    def _verdict(
        self, time: float, duty: Duty, point: Point, doubts: list[float], beliefs: list[Belief]
    ) -> _Verdict:
        head, line = (self.learners[i].answer(time, point, beliefs[i]) for i in _WITNESSES)
        horizon = self._horizon(abs(time - beliefs[HEAD].time))
        *factors, width = self._record.factors(horizon)

        def opinion(index: int, value: float, variance: float, unit: float) -> _Opinion:
            own = variance * factors[index] ** 2
            total = own + doubts[index]
            return _Opinion(value, unit * math.sqrt(total), factors[index], own / total)

        by_machine, step = math.log(duty.pressure(head.value)), math.sqrt(head.variance)
        slope = (math.log(duty.pressure(max(head.value, duty.least) + step)) - by_machine) / step
        one = opinion(HEAD, by_machine, head.variance, slope)
        other = opinion(LINE, self._origin + line.value, line.variance, 1.0)
        # Their errors have much in common, so the better counts for more than by inverse variance.
        share = 1 / (1 + (other.sigma / one.sigma) ** 4) if self._origin else 0.0
        gap = other.value - one.value
        variance = (1 - share) * (one.sigma**2 + share * gap**2) + share * other.sigma**2
        lag = 0.0 if horizon else _LAG * sorted([0.0, *self._misses])[1]
        value = max(one.value + share * gap + lag, math.log(duty.pressure(duty.least)))
        both = _Opinion(value, math.sqrt(variance), 1.0, 1.0)
        head = head._replace(variance=(one.sigma / slope) ** 2)
        return _Verdict([one, other, both], width * both.sigma, head, point, doubts, lag)

    def _keep_record(self, time: float, duty: Duty, now: _Verdict, measured: float) -> None:
        """Scores the present beliefs, and those of each rehearsed blind stretch."""

        def score(beliefs: list[Belief], verdict: _Verdict) -> None:
            misses = [opinion.scaled_miss(measured) for opinion in verdict.opinions]
            self._record.add(self._horizon(abs(time - beliefs[HEAD].time)), misses)

        score(self._beliefs(), now)
        for index, horizon in enumerate(HORIZONS):
            old, asked_at = self._blind[index], self._asked_at[index]
            if not old or (age := abs(time - old[HEAD].time)) > horizon:
                self._blind[index] = self._beliefs()[:EFFICIENCY]
            elif self._horizon(age) == index + 1 and abs(time - asked_at) >= horizon / _ASKED:
                self._asked_at[index] = time
                score(old, self._verdict(time, duty, now.point, now.doubts, old))
