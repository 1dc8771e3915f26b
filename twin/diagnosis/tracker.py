"""Carries the estimate from frame to frame, and opens and closes cases.

The signatures raise a suspicion. Once it has persisted, a review replays the frames since a
checkpoint under each rival explanation. An adopted explanation replaces the estimate, which takes
back whatever was learned from the faulty scans. No checkpoint is taken during a suspicion.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.cases import Case, at_ease, resumed
from twin.diagnosis.creep import Creep
from twin.diagnosis.filter import Filter, Step
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network
from twin.diagnosis.position import Locator, is_due
from twin.diagnosis.review import PACE_PROVEN, Review, Rival, evidence_against
from twin.diagnosis.signatures import Lead, Signatures
from twin.diagnosis.verdict import Verdict, judge, judge_old
from twin.diagnosis.warm_up import rescreened
from twin.diagnosis.weighing import chance_limit
from twin.diagnosis.window import CHECKPOINT_EVERY, MOST_FRAMES, Window
from twin.errors import SolveError
from twin.sensors.screen import SLOWEST_SCAN, WARM_UP, Screen

_SUSPICIOUS_CHI2 = 28.0
_PATIENCE = 10
_PROOFS_OF_LINEPACK = 2
_SCANS_TO_MISMATCH, _SCANS_TO_MATCH = 20, 60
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
    linepack_seen: int = 0
    """In how many checks running the readings have ruled out steady flow."""
    next_pace_check: int = CHECKPOINT_EVERY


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
        self.last_step: Step | None = None
        self.window = Window()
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
        if progress.frames == WARM_UP and len(self.window.frames) == WARM_UP:
            self._begin_again()
        self._note_fit(belief)
        if self._judging and self.belief and progress.frames >= WARM_UP:
            self._follow_cases(frame)
            self._investigate(frame)
            self._locate(frame)
        if self.belief and self.window.is_due(progress.suspected > 0):
            if self._judging and not progress.suspected:
                self._check_slow_changes(frame)
            self.window.mark(self.belief)
        return self.belief or belief

    def preview(self, frame: Frame) -> Belief | None:
        """What `take` would believe, with nothing kept."""
        with suppress(SolveError):
            if self.belief:
                self.last_step = self._filter.step(self.belief, frame)
                return self.last_step.belief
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
        self.belief, self.last_step = step.belief, step
        self.window.frames.append(frame)
        self.progress.frames += 1
        return step.belief

    def _start(self, frame: Frame) -> Belief:
        self.belief, self.window = None, Window()
        belief = self._filter.begin(frame)
        for case in self.cases.values():
            belief = resumed(belief, case)
        self._settle(at_ease(self.network, belief, frame))
        progress = self.progress
        progress.frames = 0
        progress.linepack_seen, progress.next_pace_check = 0, CHECKPOINT_EVERY
        try:
            return self._step(frame)
        except SolveError:
            self.belief = None
            raise

    def _settle(self, belief: Belief) -> None:
        """Goes on from `belief`, with the past closed."""
        self.belief = belief
        self.window.close(belief)
        self.signatures = Signatures(self.network.unknowns, belief)
        self.progress.suspected, self.progress.strain = 0, 0.0

    def _begin_again(self) -> None:
        frames = rescreened(self.window.frames, self._screen.noise[: len(self.network.meters)])
        if frames:
            self.belief = None
            for frame in frames:
                with suppress(SolveError):
                    self._advance(frame)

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
                self.window.origin = None
                self._settle(self.belief.without_fault(cause))

    def _locate(self, frame: Frame) -> None:
        """Finds the position of a new fault: at once, and again when its surge has passed."""
        origin, belief = self.window.origin, self.belief
        if origin is None or belief is None or belief.steady or self.progress.suspected:
            return
        new = [case for case in self.cases.values() if not origin.has(case.cause)]
        frames = self.window.since(origin)
        if len(new) != 1 or new[0].cause.kind == "sensor" or new[0].from_start:
            return
        (case,), size = new, belief.size(new[0].cause)
        if case.cause.kind == "leak" and self.network.grid.counts[case.cause.item] == 1:
            return
        due = is_due(frames, case.located, float(self.network.grid.length[case.cause.item]))
        if due and size > 0.5 * case.peak:
            fault = case.fault._replace(guess=float(belief.mean[belief.slot(case.cause) + 1]))
            case.position, better = Locator(self._filter, origin, frames, fault, size).locate()
            case.located = len(frames)
            if better:
                self._settle(at_ease(self.network, replace(better, cost=belief.cost), frame))

    def _suspicion(self, frame: Frame) -> Lead | None:
        """The strongest lead, if it or one nearly as strong is large enough to matter."""
        assert self.belief and self.signatures
        leads = self.signatures.leads(_SUSPICIOUS_CHI2)
        for lead in leads[:8]:
            floor = smallest_size(self.network, lead.cause, self.belief, frame)
            if 0 < 0.7 * floor < abs(lead.size) and lead.chi2 > 0.7 * leads[0].chi2:
                return lead
        return None

    def _investigate(self, frame: Frame) -> None:
        progress, persistence = self.progress, self.network.site.diagnosis.persistence
        lead = self._suspicion(frame)
        if lead is None and progress.strain < 0.5:
            progress.suspected = max(progress.suspected - 2, 0)
            progress.next_review = min(progress.next_review, progress.suspected + persistence)
            return
        if not progress.suspected:
            progress.next_review = persistence
        progress.suspected += 1
        if progress.suspected < progress.next_review:
            return
        verdict = self._verdict(lead, frame)
        pause = progress.suspected // (1 if verdict.action == "misfit" else 3)
        progress.next_review += (
            MOST_FRAMES if progress.mismatch else min(max(3, pause), MOST_FRAMES)
        )
        self._act(verdict, frame)

    def _verdict(self, lead: Lead | None, frame: Frame) -> Verdict:
        assert self.belief and self.signatures
        review = self._review(self.window.checkpoints[0])
        if lead and lead.age > len(review.frames) and self.progress.strain < 0.2:
            return judge_old(review, self.signatures, self.belief)
        patient = self.progress.suspected < review.recent + _PATIENCE
        return judge(self.network, self._rivals(review, patient), frame, patient)

    def _review(self, start: Belief) -> Review:
        recent = self.network.site.diagnosis.persistence
        return Review(self._filter, start, self.window.since(start), self._flat(), recent)

    def _rivals(self, review: Review, patient: bool) -> list[Rival]:
        assert self.belief and self.signatures
        leads = self.signatures.leads(1.0)
        either = self._has_pipes and self.progress.linepack_seen < _PROOFS_OF_LINEPACK
        rivals = review.rivals(leads, pairs=not patient)
        rivals += review.revisions(leads, self.cases.values())
        if self.window.origin and len(self.window.frames) <= MOST_FRAMES:
            rivals += self._review(self.window.origin).second_thoughts(
                self.belief, either_pace=either
            )
        if either:
            rivals += review.at_other_pace(leads, pairs=not patient)
        return rivals

    def _act(self, verdict: Verdict, frame: Frame) -> None:
        assert self.belief
        if verdict.action == "adopt" and verdict.best:
            self._adopt(verdict.best, verdict.candidates, frame)
        elif verdict.action == "dismiss":
            self._settle(self.belief)
        elif verdict.action == "misfit" and self.progress.suspected >= _SCANS_TO_MISMATCH:
            if not self.progress.mismatch:
                self.belief = None
            self._distrust_model()

    def _distrust_model(self) -> None:
        if self._judging and self._has_pipes:
            self.progress.mismatch = _SCANS_TO_MATCH

    def _adopt(self, best: Rival, candidates: tuple[Lead, ...], frame: Frame) -> None:
        belief = replace(best.belief, cost=best.cost)
        self.cases = {cause: case for cause, case in self.cases.items() if belief.has(cause)}
        for lead in best.faults:
            case = self._open(lead.cause, belief, lead.onset, frame)
            case.candidates, case.from_start = candidates, lead.age >= self.progress.frames
        if best.faults:
            # While the pace is in doubt, so is all that was learned at it.
            doubted = self.progress.frames <= CHECKPOINT_EVERY and best.start is not None
            self.window.origin = (
                (self.window.origin or self.window.checkpoints[0]) if doubted else best.start
            )
        self._settle(at_ease(self.network, belief, frame))

    def _open(self, cause: Cause, belief: Belief, since: float, frame: Frame) -> Case:
        fault = next(fault for fault in belief.faults if fault.cause == cause)
        case = self.cases[cause] = Case(fault, since, belief.size(cause))
        case.follow(self.network, belief, frame, self._flat())
        return case

    def _check_slow_changes(self, frame: Frame) -> None:
        """Looks for creeping faults, and asks whether the readings show linepack at all."""
        assert self.belief
        progress = self.progress
        progress.implausible = self.creep.implausible(self.belief, frame, progress.implausible)
        if found := self.creep.find(self.belief, frame):
            self._open(*found, math.nan, frame)
            self.window.origin = None
            self._settle(at_ease(self.network, found[1], frame))
        elif self._has_pipes and progress.linepack_seen < _PROOFS_OF_LINEPACK:
            self._check_pace(self.belief)

    def _check_pace(self, belief: Belief) -> None:
        """One check may have met a fault rather than linepack, so a second follows at once."""
        progress = self.progress
        if belief.steady or progress.frames < progress.next_pace_check:
            return
        steady = self._review(self.window.checkpoints[-1]).if_steady()
        evidence = evidence_against(steady, belief)
        seen = evidence > PACE_PROVEN
        progress.linepack_seen = progress.linepack_seen + 1 if seen else 0
        progress.next_pace_check = 0 if seen else min(2 * progress.frames, progress.frames + 600)
        if evidence < -PACE_PROVEN / 2:
            self._settle(steady)
