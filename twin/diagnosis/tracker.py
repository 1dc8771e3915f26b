"""Carries the estimate from frame to frame, and opens and closes cases.

The signatures raise a suspicion. Once it has persisted, a review replays the frames since a
checkpoint under each rival explanation. An adopted explanation replaces the estimate, which takes
back whatever was learned from the faulty scans. No checkpoint is taken during a suspicion.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.cases import Case, at_ease, resumed
from twin.diagnosis.creep import Creep
from twin.diagnosis.filter import Filter
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network
from twin.diagnosis.review import PACE_PROVEN, Review, Rival
from twin.diagnosis.screen import SLOWEST_SCAN, WARM_UP, Screen
from twin.diagnosis.signatures import Lead, Signatures
from twin.diagnosis.verdict import Verdict, judge, judge_old
from twin.diagnosis.weighing import chance_limit
from twin.errors import SolveError

_SUSPICIOUS_CHI2 = 28.0
_CHECKPOINT_EVERY = 40
_MOST_FRAMES = 160
_PATIENCE = 10
_SCANS_TO_MISMATCH, _SCANS_TO_MATCH = 25, 60
_FAILURES_TO_RESTART = 3


@dataclass
class Progress:
    """Counts are in frames."""

    frames: int = 0
    """Since the filter was started."""
    suspected: int = 0
    next_review: int = 0
    strain: float = 0.0
    """The recent share of frames that did not fit."""
    failures: int = 0
    failure: str = ""
    mismatch: int = 0
    """How many more must fit before the model is trusted again."""
    implausible: list[int] = field(default_factory=list)
    """Pipes whose friction is far from the site file's."""
    pace_known: bool = False
    next_pace_check: int = _CHECKPOINT_EVERY


class Tracker:
    def __init__(self, network: Network, screen: Screen) -> None:
        self.network, self._screen, self._filter = network, screen, Filter(network)
        site = network.site
        self._has_pipes = bool(len(network.unknowns.pipes))
        self._judging = site.diagnosis.enabled and (
            self._has_pipes or site.scan_interval <= SLOWEST_SCAN
        )
        self.progress = Progress()
        self.creep = Creep(network)
        self.cases: dict[Cause, Case] = {}
        self.belief: Belief | None = None
        self.checkpoints: list[Belief] = []
        self.frames: list[Frame] = []
        self.signatures: Signatures | None = None

    def take(self, frame: Frame) -> Belief | None:
        """The belief after `frame`, or None if the network could not be solved for it."""
        progress = self.progress
        try:
            belief = self._advance(frame)
        except SolveError as error:
            progress.failures, progress.failure = progress.failures + 1, str(error)
            if progress.failures >= _SCANS_TO_MISMATCH:
                self._distrust_model()
            return None
        progress.failures, progress.failure = 0, ""
        if progress.frames == WARM_UP:
            self._reweigh()
        self._note_fit(belief)
        if self._judging and progress.frames >= WARM_UP:
            self._follow_cases(frame)
            self._investigate()
        self._keep_checkpoints()
        return self.belief or belief

    def preview(self, frame: Frame) -> Belief | None:
        """What `take` would believe, with nothing kept."""
        with suppress(SolveError):
            return self.belief and self._filter.step(self.belief, frame).belief
        return None

    def _advance(self, frame: Frame) -> Belief:
        slow = self.belief and frame.time - self.belief.time > SLOWEST_SCAN
        try:
            return self._step(frame) if self.belief else self._start(frame)
        except SolveError:
            if self.belief is None or (self.progress.failures < _FAILURES_TO_RESTART and not slow):
                raise
            return self._start(frame)

    def _step(self, frame: Frame) -> Belief:
        assert self.belief and self.signatures
        step = self._filter.step(self.belief, frame)
        if self._judging:
            self.signatures.take(step)
        self.belief = step.belief
        self.frames.append(frame)
        self.progress.frames += 1
        return step.belief

    def _start(self, frame: Frame) -> Belief:
        self.belief = None
        belief = self._filter.begin(frame)
        for case in self.cases.values():
            belief = resumed(belief, case)
        self._settle(at_ease(self.network, belief, frame))
        progress = self.progress
        progress.frames = 0
        progress.pace_known, progress.next_pace_check = False, _CHECKPOINT_EVERY
        try:
            return self._step(frame)
        except SolveError:
            self.belief = None
            raise

    def _settle(self, belief: Belief) -> None:
        """Goes on from `belief`, with the past closed."""
        self.belief, self.checkpoints, self.frames = belief, [belief], []
        self.signatures = Signatures(self.network.unknowns, belief)
        self.progress.suspected, self.progress.strain = 0, 0.0

    def _reweigh(self) -> None:
        """Takes the first frames again if the sensors have turned out noisier than stated."""
        noise, frames = self._screen.noise[: len(self.network.meters)], self.frames
        if not noise.any():
            return
        self._settle(self.checkpoints[0])
        for frame in frames:
            with suppress(SolveError):
                self._step(frame._replace(sigma=np.maximum(frame.sigma, noise)))
        self.progress.frames = WARM_UP

    def _note_fit(self, belief: Belief) -> None:
        progress = self.progress
        misfits = belief.misfit > 1.2 * chance_limit(belief.readings, 3.0)
        progress.strain += 0.2 * (misfits - progress.strain)
        if progress.mismatch:
            troubled = progress.strain > 0.4 or progress.suspected > _PATIENCE
            progress.mismatch = _SCANS_TO_MATCH if troubled else progress.mismatch - 1

    def _flat(self) -> np.ndarray:
        return self._screen.flat()[: len(self.network.meters)]

    def _follow_cases(self, frame: Frame) -> None:
        for cause, case in list(self.cases.items()):
            assert self.belief
            case.follow(self.network, self.belief, frame, self._flat())
            if case.calm >= 2 * self.network.site.diagnosis.persistence:
                del self.cases[cause]
                self._settle(self.belief.without_fault(cause))

    def _suspicion(self) -> Lead | None:
        """The strongest lead, if it or one nearly as strong is large enough to matter."""
        assert self.belief and self.signatures
        leads = self.signatures.leads(_SUSPICIOUS_CHI2)
        for lead in leads[:8]:
            floor = smallest_size(self.network, lead.cause, self.belief, self.frames[-1])
            if 0 < 0.7 * floor < abs(lead.size) and lead.chi2 > 0.7 * leads[0].chi2:
                return lead
        return None

    def _investigate(self) -> None:
        progress, persistence = self.progress, self.network.site.diagnosis.persistence
        if not self.frames:
            return
        lead = self._suspicion()
        if lead is None and progress.strain < 0.5:
            progress.suspected = max(progress.suspected - 2, 0)
            progress.next_review = min(progress.next_review, progress.suspected + persistence)
            return
        if not progress.suspected:
            progress.next_review = persistence
        progress.suspected += 1
        if progress.suspected < progress.next_review:
            return
        progress.next_review += min(max(3, progress.suspected // 3), _MOST_FRAMES)
        assert self.belief and self.signatures
        if lead and lead.age > len(self.frames) and progress.strain < 0.2:
            self._act(judge_old(self._review(), self.signatures, self.belief))
        else:
            patient = progress.suspected < persistence + _PATIENCE
            self._act(judge(self.network, self._rivals(), self.frames[-1], patient))

    def _review(self) -> Review:
        recent = self.network.site.diagnosis.persistence
        return Review(self._filter, self.checkpoints[0], self.frames, self._flat(), recent)

    def _rivals(self) -> list[Rival]:
        assert self.signatures
        review = self._review()
        doubts = {cause: case.candidates[:3] for cause, case in self.cases.items()}
        leads = self.signatures.leads(1.0)
        rivals = review.rivals(leads, doubts)
        fits = any(rival.excess <= 0 for rival in rivals)
        proven = self.progress.pace_known and not self.checkpoints[0].steady
        if self._has_pipes and not (proven and fits):
            rivals += review.at_other_pace(leads)
        return rivals

    def _act(self, verdict: Verdict) -> None:
        assert self.belief
        if verdict.action == "adopt" and verdict.best:
            self._adopt(verdict.best, verdict.candidates)
        elif verdict.action == "dismiss":
            self._settle(self.belief)
        elif verdict.action == "misfit" and self.progress.suspected >= _SCANS_TO_MISMATCH:
            if not self.progress.mismatch:
                self.belief = None
            self._distrust_model()

    def _distrust_model(self) -> None:
        if self._judging and self._has_pipes:
            self.progress.mismatch = _SCANS_TO_MATCH

    def _adopt(self, best: Rival, candidates: tuple[Lead, ...]) -> None:
        belief = best.belief
        if best.dropped:
            del self.cases[best.dropped]
        for lead in best.faults:
            from_start = lead.age >= self.progress.frames
            self._open(lead.cause, belief, lead.onset, candidates, from_start)
        self._settle(at_ease(self.network, belief, self.frames[-1]))

    def _open(
        self,
        cause: Cause,
        belief: Belief,
        since: float,
        candidates: tuple[Lead, ...] = (),
        from_start: bool = False,
    ) -> None:
        fault = next(fault for fault in belief.faults if fault.cause == cause)
        case = Case(fault, since, belief.size(cause), candidates=candidates, from_start=from_start)
        case.follow(self.network, belief, self.frames[-1], self._flat())
        self.cases[cause] = case

    def _keep_checkpoints(self) -> None:
        if self.belief is None:
            return
        since = sum(frame.time > self.checkpoints[-1].time for frame in self.frames)
        if since < _CHECKPOINT_EVERY or (
            self.progress.suspected and len(self.frames) < _MOST_FRAMES
        ):
            return
        if self._judging and not self.progress.suspected and self._check_slow_changes():
            return
        self.checkpoints = [self.checkpoints[-1], self.belief]
        self.frames = self.frames[-since:]

    def _check_slow_changes(self) -> bool:
        """Looks for creeping faults, and asks whether the readings show linepack at all."""
        assert self.belief
        progress, frame = self.progress, self.frames[-1]
        progress.implausible = self.creep.implausible(self.belief)
        if found := self.creep.find(self.belief, frame):
            self._open(*found, since=math.nan)
            self._settle(at_ease(self.network, found[1], frame))
            return True
        if progress.pace_known or progress.frames < progress.next_pace_check or not self._has_pipes:
            return False
        progress.next_pace_check = 2 * progress.frames
        cost = self._review().cost_of_other_pace(len(self.frames))
        progress.pace_known = not self.belief.steady and cost > PACE_PROVEN
        return False
