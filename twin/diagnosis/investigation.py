"""One estimator with the hypotheses that watch it: scans in, standing cases out."""

from __future__ import annotations

import math

import numpy as np

from twin import tuning
from twin.diagnosis.cases import Case
from twin.diagnosis.caution import Caution
from twin.diagnosis.docket import Docket
from twin.diagnosis.hypotheses import RAMP, Catalogue, Hypothesis, Scene
from twin.diagnosis.likelihood import Bank
from twin.diagnosis.strain import Strain
from twin.diagnosis.upsets import Upsets
from twin.diagnosis.verdicts import review
from twin.errors import SolveError
from twin.estimation.estimator import STARTS, Estimator
from twin.estimation.frames import Frame
from twin.estimation.layout import SPARE, grouped
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.model import Board
from twin.snapshots import Lasting, kept

# Onsets, and pairs for rivals: of a network in one piece, and of each area of a large one.
_ROOM_OF_ONE, _ROOM_OF_EACH = (8, 32), (6, 16)
_MOST_ADOPTIONS, _CONSIDERED = 3, 8
_USUAL_HYPOTHESES = 40


class Investigation(Lasting):
    estimator: Estimator = kept()
    cases: list[Case] = kept()
    _bank: Bank | None = kept(while_same="_fingerprint")
    """That of a network in one piece. A large one's signatures are too many to store."""
    _cautions: list[Caution] = kept()
    baseline: np.ndarray = kept(by="_learnt_ids")
    """Each learnt parameter as it was when the site was last known to be sound, or NaN."""
    _checked: float = kept()
    failures: float = kept()
    """Scans on which the network could not be solved, less one for every two on which it could."""
    failure: str = kept()
    strain: Strain = kept()
    upsets: Upsets = kept()
    noticed: dict[int, float] = kept()
    """By area: since when it has had something to explain."""

    def __init__(
        self, catalogue: Catalogue, hydraulics: Hydraulics, metering: Metering, steady: bool = False
    ) -> None:
        layout, self._catalogue = catalogue.layout, catalogue
        self.estimator = Estimator(layout, hydraulics, metering, catalogue.causes(), steady)
        room = _ROOM_OF_ONE if layout.areas == 1 else _ROOM_OF_EACH
        self.banks = [
            Bank(area, [catalogue.all[number] for number in members], *room)
            for area, members in zip(
                self.estimator.tree.areas, grouped(catalogue.area, layout.areas), strict=True
            )
        ]
        self._bank = self.banks[0] if layout.areas == 1 else None
        self._cautions = [bank.caution for bank in self.banks]
        self._fingerprint = layout.fingerprint, list(catalogue.number)
        self._learnt_ids = self.estimator.learnt.ids
        self.baseline = np.full(len(self._learnt_ids), np.nan)
        self.threshold = tuning.EVIDENCE + math.log(
            max(len(catalogue.all) / _USUAL_HYPOTHESES, 1.0)
        )
        self.cases, self._checked, self.failures, self.failure = [], -math.inf, 0.0, ""
        self.strain = Strain(self.threshold)
        self.noticed, self.upsets = {}, Upsets(layout.site)
        self.docket = Docket(catalogue, self.estimator, self.banks, self.cases)

    def after_restore(self) -> None:
        """After an edit the signatures are gone, and the cases stand on what they had found."""
        catalogue, estimator = self._catalogue, self.estimator
        if self._bank is None or np.isinf(self._bank.onset).all():
            estimator.restart()
        for case in self.cases:
            case.key = catalogue.renamed(case.key)
            case.rivals = [rival for rival in case.rivals if rival.key in catalogue.number]
        self.cases = [case for case in self.cases if case.key]
        self.docket = Docket(catalogue, estimator, self.banks, self.cases)
        if estimator.course is None:
            self._make_ready()
        self.docket.enter()

    def _make_ready(self) -> None:
        """For a filter that is to begin: no signatures, and only the cases that are faults."""
        layout, used = self._catalogue.layout, dict.fromkeys(range(len(self.banks)), 0)
        for case in sorted(self.cases, key=lambda case: case.finding is None):
            area = self.docket.area_of(case.key)
            if case.follows or used[area] == SPARE or not case.finding:
                self.cases.remove(case)
                continue
            case.slot, used[area] = layout.spare.start + SPARE * area + used[area], used[area] + 2
            case.undo = None
            for rival in case.rivals:
                rival.pair = None
        self.docket.enter()

    def _spare(self) -> tuple[np.ndarray, np.ndarray]:
        layout = self._catalogue.layout
        mean, variance = np.zeros((2, layout.size - layout.spare.start))
        for case in self.cases:
            slots = slice(first := case.slot - layout.spare.start, first + 2)
            mean[slots], variance[slots] = case.amounts, (tuning.TURNDOWN * sum(case.amounts)) ** 2
        return mean, variance

    def take(self, frame: Frame, board: Board, packs: bool) -> Scene | None:
        """None if the network could not be solved. The filter then begins again.

        `packs` says whether the readings have shown linepack.
        """
        if self.upsets.calls_for_restart(frame.time):
            self.cases[:] = [case for case in self.cases if not self.upsets.hides(case)]
            self.estimator.restart()
            self._make_ready()
        try:
            self._take(frame)
        except SolveError as error:
            self.failures, self.failure = min(self.failures + 1, 20), str(error)
            self.estimator.restart()
            self._make_ready()
            if self.failures > 1:
                # They may be what cannot be solved. Their alerts stand until they are judged anew.
                for case in self.cases:
                    case.amounts = [amount / 2 for amount in case.amounts]
            self.strain.adopt(0.0)
            return None
        scene = Scene(self._catalogue.layout, self.estimator, frame, board)
        course = self.estimator.course
        if course and course.began == frame.time and (unsolved := self.estimator.unsolved):
            self.failures, self.failure = min(self.failures + 1, 20), str(unsolved)
        else:
            self.failures = max(self.failures - 0.5, 0.0)
        if course and course.starts == STARTS:
            review(self.docket, scene, packs)
            if frame.time > course.began and not (self.noticed or self.upsets.assets):
                self.estimator.learnt.note(course.mean, course.variance)
                self._look_for_creep(scene)
        return scene

    def _take(self, frame: Frame) -> None:
        estimator, course = self.estimator, self.estimator.course
        dt = self._catalogue.layout.site.scan_interval
        if course and course.starts == STARTS:
            dt = frame.time - course.time
            for case in self.cases:
                self._move_on(case, dt)
        else:
            for bank in self.banks:
                bank.lay_out()
            estimator.begin(frame, *self._spare())
        for bank in self.banks:
            bank.advance(frame.time, dt)
        estimator.weigh(frame)
        assert estimator.course
        if estimator.course.starts == STARTS and self._catalogue.layout.site.diagnosis.enabled:
            self._explain(frame.time)
        for case in self.cases:
            self._confine(case)
        estimator.settle()

    def _explain(self, time: float) -> None:
        """Adopts what the evidence calls for, and lets the cases' rivals have their say."""
        evidence = [bank.weigh_scan(time) for bank in self.banks]
        peaks = [float(each.max(initial=0.0)) for each in evidence]
        self.noticed = {
            n: self.noticed.get(n, time) for n, peak in enumerate(peaks) if peak >= self.threshold
        }
        interval = self._catalogue.layout.site.scan_interval
        for number in sorted(self.noticed, key=peaks.__getitem__, reverse=True):
            waited = (
                math.inf
                if self.banks[number].is_urgent
                else (time - self.noticed[number]) / interval + 0.5
            )
            for _ in range(_MOST_ADOPTIONS):
                if not self._adopt_best(number, time, waited):
                    break
            self.banks[number].weigh(time)
        if bank := self._bank:
            self.strain.take(bank.excess, float(bank.ratio.max(initial=0.0)))
        for bank in self.banks:
            bank.learn(time)
        for case in self.cases:
            self.docket.judge(case, time)

    def _adopt_best(self, first: int, time: float, waited: float) -> bool:
        """If an area has something to explain, and one cause stands out or it has `waited` its
        scans.

        Caution decides whether there is anything, and plain odds what it is.
        """
        evidence = self.banks[first].weigh(time)
        pair = int(evidence.argmax())
        if evidence[pair] < self.threshold:
            return False
        caution = self.banks[first].caution_of(pair, time)
        peak = float(self.banks[first].ratio[pair])
        temper = caution + tuning.SIGNATURE_ERROR * peak
        ranked: list[tuple[float, int, int, Hypothesis]] = []
        for number in self.estimator.tree.around(first):
            bank = self.banks[number]
            if not bank.ladder:
                continue
            bank.weigh(time)
            standing = np.array(
                [self.docket.standing(each.key) is not None for each in bank.hypotheses]
            )
            wrong_way = (bank.amounts.sum(axis=1) < 0) & ~np.tile(
                bank.signed | standing, bank.onsets
            )
            scores = bank.ratio / temper - np.tile(
                bank.odds * ~standing + bank.last_resort, bank.onsets
            )
            scores -= tuning.LISTED_ODDS * wrong_way
            scores[bank.ratio < peak / 2] = -math.inf
            by_onset = scores.reshape(bank.onsets, -1)
            for which in np.argsort(-by_onset.max(axis=0))[:_CONSIDERED].tolist():
                pair = int(by_onset[:, which].argmax()) * len(bank.hypotheses) + which
                ranked.append((float(scores[pair]), number, pair, bank.hypotheses[which]))
        score, number, pair, cause = max(ranked, key=lambda each: each[0])
        close = [each[3] for each in ranked if each[0] > score - 2 * tuning.LISTED_ODDS]
        if any(other.asset != cause.asset or other.kind is not cause.kind for other in close):
            alike = all(
                other.kind is cause.kind
                for score_of, *_, other in ranked
                if score_of > score - tuning.LISTED_ODDS
            )
            if waited < tuning.PATIENCE[not alike]:
                return False
        if cause.kind.alert and not self.docket.standing(cause.key):
            self.upsets.note(time, number, cause.asset)
        self.strain.adopt(float(self.banks[number].ratio[pair]))
        self.docket.adopt(number, pair, caution, time).noticed = self.noticed[first]
        return True

    def _move_on(self, case: Case, dt: float) -> None:
        """A fault may change: a little always, and again by a share of its last change."""
        course, cause = self.estimator.course, self.docket.cause(case.key)
        assert course
        if case.follows:
            return
        amounts = course.mean[case.slot : case.slot + 2]
        size = cause.size(amounts)
        changed, case.size = size - case.size, size
        drift = tuning.FAULT_MOVES[cause.stretch is None] * size
        variance = drift**2 * dt / tuning.MINUTE + (tuning.MOTION * changed) ** 2
        if cause.stretch:
            along = np.clip(amounts / size, 0, 1) if size else np.full(2, 0.5)
            self.docket.covariance(case)[:] += variance * np.outer(along, along)
            return
        memory = tuning.HIDDEN_MEMORY
        fading = math.exp(-dt / memory)
        self.docket.relabel(case, np.array([[1.0, memory * (1 - fading) / RAMP], [0.0, fading]]))
        self.docket.covariance(case)[:] += variance * np.eye(2)

    def _confine(self, case: Case) -> None:
        """Keeps a fault within its stretch. Less than no fault is for its absorber to learn."""
        amounts, cause = self.docket.amounts(case), self.docket.cause(case.key)
        total = cause.size(amounts)
        if total < 0 and not (cause.kind.signed or case.follows) and cause.absorber is not None:
            self.docket.absorb(case)
            amounts = np.zeros(2)
        elif cause.stretch and amounts[0] * amounts[1] < 0:
            within = np.where(amounts * total > 0, total, 0.0)
            self.estimator.correction[case.slot : case.slot + 2] += within - amounts
            amounts = within
        case.amounts = amounts.tolist()

    def _look_for_creep(self, scene: Scene) -> None:
        """What grows over weeks is learnt as friction or calibration. That is held against what
        was learnt in the first day."""
        course, learnt, time = self.estimator.course, self.estimator.learnt, scene.frame.time
        assert course
        if time - self._checked < tuning.HOUR:
            return
        self._checked = time
        if time - course.began >= tuning.DAY:
            np.copyto(self.baseline, learnt.table[:, 0], where=np.isnan(self.baseline))
        baseline = dict(zip(learnt.unknowns.tolist(), self.baseline.tolist(), strict=True))
        for cause in self._catalogue.all:
            known = cause.absorber is not None and not math.isnan(baseline[cause.absorber])
            if known and (size := cause.kind.crept(cause, scene, baseline[cause.absorber or 0])):
                self._take_back(cause, size, time)

    def _take_back(self, cause: Hypothesis, size: float, time: float) -> None:
        """Moves what an absorber has learnt to a case."""
        course = self.estimator.course
        assert course
        assert cause.absorber is not None
        case = self.docket.standing(cause.key) or self.docket.open(
            cause.key, -math.inf, time, False, 1.0
        )
        amounts = np.full(2, size / 2) if cause.stretch else np.array([size, 0.0])
        course.mean[cause.absorber] -= size
        course.mean[case.slot : case.slot + 2] += amounts
        case.size += size
        if cause.stretch:
            self.docket.covariance(case)[:] += size**2 / 12 * np.array([[1, -1], [-1, 1]])
