"""The standing cases, and the changes to the estimate by which one is opened, exchanged or closed.

Adopting a cause needs no replay. Its signature is the error that it has left in the estimate, so
adding that back gives what the filter would hold had it known of the cause from its onset.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from twin import tuning
from twin.diagnosis import rivalry
from twin.diagnosis.cases import Case, Rival
from twin.diagnosis.decision import Status
from twin.diagnosis.hypotheses import Catalogue, Hypothesis
from twin.diagnosis.likelihood import Bank
from twin.estimation import kernel
from twin.estimation.area import subtract_product
from twin.estimation.estimator import Estimator
from twin.estimation.layout import SPARE

# Shares of a cause's size, squared: how well its two parameters are known before any reading. A
# position is anywhere in its stretch. A ramp may add the whole size again in a few minutes.
_PLACED_PRIOR, _RAMP_PRIOR = np.array([[1.125, 0.875], [0.875, 1.125]]), np.diag([4.0, 1.0])
_PLAIN = 200.0


class Docket:
    def __init__(
        self, catalogue: Catalogue, estimator: Estimator, banks: Sequence[Bank], cases: list[Case]
    ) -> None:
        self._catalogue, self._estimator, self._banks = catalogue, estimator, banks
        self._layout, self.cases = catalogue.layout, cases

    def cause(self, key: str) -> Hypothesis:
        return self._catalogue.all[self._catalogue.number[key]]

    def area_of(self, key: str) -> int:
        return int(self._catalogue.area[self._catalogue.number[key]])

    def amounts(self, case: Case) -> np.ndarray:
        """With the correction that is still to be made."""
        course, slots = self._estimator.course, slice(case.slot, case.slot + 2)
        assert course
        return np.asarray(course.mean[slots] + self._estimator.correction[slots])

    def rows(self, case: Case) -> slice:
        first = int(self._layout.local[case.slot])
        return slice(first, first + 2)

    def covariance(self, case: Case) -> np.ndarray:
        """A view of that of its two parameters."""
        area, rows = self._banks[self.area_of(case.key)].area, self.rows(case)
        return area.covariance[rows, rows]

    def standing(self, key: str) -> Case | None:
        return next((case for case in self.cases if case.key == key and not case.follows), None)

    def open(self, key: str, since: float, time: float, at_start: bool, temper: float) -> Case:
        """A case of no size. Where an area has no room, the one that matters least gives way."""
        area, cause = self.area_of(key), self.cause(key)
        here = [case for case in self.cases if self.area_of(case.key) == area]
        if len(here) == SPARE // 2:
            self.close(min(here, key=self._importance))
        taken = {case.slot for case in self.cases}
        first = self._layout.spare.start + SPARE * area
        slot = next(slot for slot in range(first, first + SPARE, 2) if slot not in taken)
        follows = cause.kind.alert is None or self.standing(key) is not None
        case = Case(key, slot, since, at_start, temper, [0.0, 0.0], time, follows=follows)
        self.cases.append(case)
        self.enter()
        return case

    def _importance(self, case: Case) -> tuple[int, float]:
        return list(Status).index(case.status) + (not case.follows), case.since

    def enter(self) -> None:
        """Tells the estimator which parameters it is to estimate. A ramp acts through its step."""
        estimated = self._estimator.causes.estimated
        estimated.clear()
        for case in self.cases:
            if not case.follows:
                number = self._catalogue.number[case.key]
                count = 1 if self.cause(case.key).stretch is None else 2
                estimated |= {case.slot + k: 2 * number + k for k in range(count)}

    def absorb(self, case: Case) -> None:
        """Leaves it of no size. What it had goes to the parameter that would have learnt it."""
        cause = self.cause(case.key)
        if cause.absorber is not None and not case.follows:
            weights = [1.0, float(cause.stretch is not None)]
            self.transfer(cause.absorber, [case.slot, case.slot + 1], weights)
        self.relabel(case, np.zeros((2, 2)))

    def close(self, case: Case) -> None:
        self.absorb(case)
        rivalry.end(self._banks[self.area_of(case.key)], case)
        self.cases.remove(case)
        self.enter()

    def transfer(self, unknown: int, sources: list[int], weights: list[float]) -> None:
        """Adds multiples of some unknowns to another."""
        course, local = self._estimator.course, self._layout.local
        assert course
        area = self._banks[self._layout.area[unknown]].area
        for vector in (course.mean, self._estimator.correction):
            vector[unknown] += vector[sources] @ weights
        rows = local[[unknown] * len(sources)]
        kernel.accumulate(
            rows, local[sources], np.array(weights), rows[:0], area.covariance, area.signatures
        )

    def relabel(self, case: Case, change: np.ndarray) -> None:
        """Replaces its two parameters by linear functions of them."""
        course, rows, slots = (
            self._estimator.course,
            self.rows(case),
            slice(case.slot, case.slot + 2),
        )
        assert course
        area = self._banks[self.area_of(case.key)].area
        for vector in (course.mean, self._estimator.correction):
            vector[slots] = change @ vector[slots]
        area.signatures[rows] = change @ area.signatures[rows]
        area.covariance[rows] = change @ area.covariance[rows]
        area.covariance[:, rows] = area.covariance[:, rows] @ change.T

    def adopt(self, number: int, pair: int, caution: float, time: float) -> Case:
        """Takes a pair of an area's ladder into the estimate, with its rivals beside it."""
        bank, course = self._banks[number], self._estimator.course
        assert course
        area, cause = bank.area, bank.hypotheses[pair % len(bank.hypotheses)]
        amounts, ratio, since = (
            bank.amounts[pair].copy(),
            float(bank.ratio[pair]),
            float(bank.onset[pair]),
        )
        temper = caution + tuning.SIGNATURE_ERROR * ratio
        case = self.open(cause.key, since, time, since == course.began, temper)
        columns, present = slice(2 * pair, 2 * pair + 2), cause.present(time - since)
        signature = area.signatures[:, columns].copy()
        signature[self.rows(case)] += present
        if case.follows and (changed := self.standing(cause.key)):
            signature[self.rows(changed)] += present
        prior = abs(cause.size(present @ amounts)) * np.linalg.cholesky(
            _PLACED_PRIOR if cause.stretch else _RAMP_PRIOR
        )
        learnt, axes = np.linalg.eigh(prior.T @ bank.strength(pair) @ prior / max(caution, 1.0))
        shifts = signature @ np.column_stack(
            [amounts, prior @ axes / np.sqrt(1 + learnt.clip(min=0))]
        )
        # A cause that shows this plainly is large, and its linear signature gets its size wrong.
        bent = np.zeros(len(shifts))
        bent[self.rows(self.standing(cause.key) or case)] = (
            tuning.MOTION / 2 * min(ratio / _PLAIN, 1.0) * present @ amounts
        )
        shifts = np.column_stack([shifts, bent])
        last = area.seen[:, columns] @ amounts, area.weighed[:, columns] @ amounts
        case.size = cause.size(present @ amounts)
        for other, shift in self._estimator.tree.spread(number, shifts):
            self._shift(other, shift)
            there, odds = self._banks[other], partial(self.odds, case=case)
            found = rivalry.contenders(there, case, ratio, odds, time)
            case.rivals += [rival for rival, _ in found]
            # The rivals' signatures are the ladder's as they were before this.
            copies = [(rival, there.copy(source)) for rival, source in found if other == number]
            there.discount(shift[:, 0], ratio, since, last if other == number else None)
            if other == number:
                rivalry.begin(bank, case, copies, shift[:, 0])
            if not case.follows:
                there.caution.forget_recent()
        area.match[columns] = 0.0
        self._withdraw(case)
        return case

    def _shift(self, number: int, shifts: np.ndarray) -> None:
        """Moves an area's mean by the first column, and adds the others as uncertainty."""
        area, members = self._banks[number].area, self._layout.of_area[number]
        self._estimator.correction[members] += shifts[: area.size, 0]
        doubt = np.ascontiguousarray(shifts[:, 1:].T)
        subtract_product(area.covariance, -doubt, doubt)

    def odds(self, key: str, case: Case) -> float:
        """The log odds against a cause. A standing fault may change as readily as operation
        does."""
        standing = self.standing(key)
        return self.cause(key).odds * (standing is None or standing is case)

    def judge(self, case: Case, time: float) -> None:
        """Scores its rivals, and gives its place to one that has become clearly better."""
        bank, odds = self._banks[self.area_of(case.key)], partial(self.odds, case=case)
        rivalry.score(bank, case, odds, time)
        followed = [rival for rival in case.rivals if rival.pair is not None]
        resort = self.cause(case.key).kind.last_resort

        def lead(rival: Rival) -> float:
            kind = self.cause(rival.key).kind
            sound = kind.signed or rival.size > 0 or self.standing(rival.key)
            return (
                rival.score + resort - kind.last_resort if sound and rival.key != case.key else 0.0
            )

        best = max(followed, key=lead, default=None)
        if best and lead(best) > tuning.EXCHANGE_ODDS:
            self._exchange(case, best, time)

    def _exchange(self, case: Case, rival: Rival, time: float) -> None:
        own, pair, number = case.own, rival.pair, self.area_of(case.key)
        assert own
        assert pair is not None
        assert case.undo is not None
        bank, old, new = self._banks[number], self.cause(case.key), self.cause(rival.key)
        area, since = bank.area, float(bank.onset[pair])
        amounts = new.present(time - since) @ rival.amounts
        along = amounts / rival.size if new.stretch else np.array([1.0, 0.0])
        # Whatever the filter has since learnt of the old size carries over to the new.
        scale = rival.size / own.size if own.size else 0.0
        self.relabel(case, scale * np.outer(along, [1.0, old.stretch is not None]))
        adopted = area.signatures[:, 2 * pair : 2 * pair + 2] @ rival.amounts
        adopted[self.rows(case)] += amounts
        if changed := self.standing(rival.key):
            adopted[self.rows(changed)] += amounts
        doubt = np.zeros_like(adopted)
        doubt[self.rows(case)] = (
            rival.size / math.sqrt(12) * np.array([-1.0 * bool(new.stretch), 1.0])
        )
        shifts = np.column_stack([adopted + area.signatures[:, 2 * case.undo], doubt])
        for other, shift in self._estimator.tree.spread(number, shifts):
            self._shift(other, shift)
            self._banks[other].empty(slice(0, self._banks[other].ladder))
        area.signatures[:, 2 * case.undo] = -adopted
        lead = rival.score
        for each in case.rivals:
            each.score -= lead
        case.key, case.since, case.size = rival.key, since, rival.size
        case.follows = new.kind.alert is None or changed is not None
        self.enter()
        self._withdraw(case)

    def _withdraw(self, case: Case) -> None:
        """What a case now explains is no longer a rival of any other: it would count twice."""
        for other in self.cases:
            if other.key != case.key:
                for rival in [rival for rival in other.rivals if rival.key == case.key]:
                    rivalry.drop(self._banks[self.area_of(other.key)], other, rival)
