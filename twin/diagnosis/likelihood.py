"""The likelihood ratio of every hypothesis in one area, for a ladder of onsets.

Each scan begins a new onset, and gives up the one that will be missed least, so that their ages
spread geometrically from one scan to most of a day. This is Willsky and Jones's generalised
likelihood ratio test (1976). Further pairs of signatures are kept for the rivals of standing cases.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.diagnosis.caution import Caution
from twin.diagnosis.hypotheses import RAMP, Hypothesis
from twin.estimation import kernel
from twin.estimation.area import Area, subtract_product
from twin.snapshots import Lasting, kept

_OLDEST, _OLDEST_SCANS = 2 * tuning.CAUTION_WINDOWS[-1], 24


class Copy(NamedTuple):
    onset: float
    parameter: np.ndarray
    signatures: np.ndarray
    match: np.ndarray
    strength: np.ndarray


class Bank(Lasting):
    """Pair `o × len(hypotheses) + h` is hypothesis h from onset o. The rivals' pairs follow."""

    onset: np.ndarray = kept()
    """By pair: the time of its first scan, inf if it is idle, or NaN if it has no cause."""
    _earlier: np.ndarray = kept()
    """By onset: the matches as they were when it began."""
    ratio: np.ndarray = kept()

    def __init__(
        self, area: Area, hypotheses: Sequence[Hypothesis], onsets: int, rivals: int
    ) -> None:
        self.area, self.hypotheses, self.onsets = area, hypotheses, onsets
        self.ladder, self.rivals = onsets * len(hypotheses), rivals * bool(hypotheses)
        self._ramps = np.array(
            [0.0 if each.stretch else each.kind.longest_ramp for each in hypotheses]
        )
        self._oldest = np.array([3 * each.kind.longest_ramp for each in hypotheses])
        largest = np.tile([each.largest for each in hypotheses], onsets)
        self._bounded, self._largest = (
            np.isfinite(largest).nonzero()[0],
            largest[np.isfinite(largest)],
        )
        self.odds = np.array([each.odds for each in hypotheses])
        self.last_resort = np.array([each.kind.last_resort for each in hypotheses])
        self.signed = np.array([each.kind.signed for each in hypotheses], bool)
        self.precision = np.tile([each.usual**-2 for each in hypotheses], onsets)
        self.caution = Caution(
            [each.key for each in hypotheses],
            np.array([each.kind.alert is None for each in hypotheses], bool),
        )
        self.amounts, self._newest = np.zeros((self.ladder, 2)), 0
        self.is_urgent = False
        self.lay_out()

    def lay_out(self) -> None:
        """Starts with every pair idle."""
        which = np.append(np.tile(np.arange(len(self.hypotheses)), self.onsets), [0] * self.rivals)
        self.area.carry_signatures((2 * which[:, None] + [0, 1]).ravel().astype(np.intp))
        self.onset, self.ratio = np.full(len(which), np.inf), np.zeros(self.ladder)
        self._earlier = np.zeros((self.onsets, 2 * len(which)))

    def advance(self, time: float, dt: float) -> None:
        """Begins an onset, and says how far each signature's cause has got on this scan."""
        area, count = self.area, len(self.hypotheses)
        if not count:
            return
        newest = self._newest = self._least_missed(time, dt)
        self.empty(slice(newest * count, (newest + 1) * count))
        self.onset[newest * count : (newest + 1) * count] = time
        self._earlier[newest] = area.match
        kernel.progress(
            time, dt, RAMP, self.onset, self._ramps, area.parameter, area.level, area.growth
        )

    def empty(self, pairs: slice) -> None:
        area, columns = self.area, slice(2 * pairs.start, 2 * pairs.stop)
        area.signatures[:, columns] = area.match[columns] = area.strength[pairs] = 0.0
        self._earlier[:, columns], self.onset[pairs] = 0.0, np.inf
        if pairs.start >= self.ladder:
            area.seen[:, columns] = area.weighed[:, columns] = 0.0

    def free(self) -> list[int]:
        """The idle pairs beyond the ladder."""
        return [pair for pair in range(self.ladder, len(self.onset)) if self.onset[pair] == np.inf]

    def copy(self, pair: int) -> Copy:
        area, columns = self.area, slice(2 * pair, 2 * pair + 2)
        parts = (
            area.parameter[columns],
            area.signatures[:, columns],
            area.match[columns],
            area.strength[pair],
        )
        return Copy(float(self.onset[pair]), *(part.copy() for part in parts))

    def paste(self, pair: int, copy: Copy) -> None:
        area, columns = self.area, slice(2 * pair, 2 * pair + 2)
        self.onset[pair], area.parameter[columns], area.signatures[:, columns] = copy[:3]
        area.match[columns], area.strength[pair], self._earlier[:, columns] = (
            copy.match,
            copy.strength,
            copy.match,
        )

    def carry(self, pair: int, error: np.ndarray) -> None:
        """Has a pair follow an error of the estimate that no cause goes on feeding."""
        self.onset[pair], self.area.signatures[:, 2 * pair] = np.nan, error

    def _least_missed(self, time: float, dt: float) -> int:
        """An idle onset, one too old, or that which leaves the narrowest gap. The best one
        stays."""
        count = len(self.hypotheses)
        ladder = sorted(
            zip(self.onset[: self.ladder : count].tolist(), range(self.onsets), strict=True)
        )
        if ladder[-1][0] > time:
            return ladder[-1][1]
        best = int(self.ratio.argmax()) // count if self.ratio.max() > tuning.EXCHANGE_ODDS else -1
        ages = [time + dt - onset for onset, _ in ladder] + [dt]
        if ages[0] > max(_OLDEST, _OLDEST_SCANS * dt) * (2 if ladder[0][1] == best else 1):
            return ladder[0][1]
        gaps = [(ages[k - 1] / ages[k + 1], ladder[k][1]) for k in range(1, self.onsets)]
        return min(gap for gap in gaps if gap[1] != best)[1]

    @property
    def excess(self) -> float:
        """Half the χ² of the last scan, less the most that chance would give."""
        half = len(self.area.seen) / 2
        return self.area.misfit / 2 - half - 4 * math.sqrt(half) - 4

    def weigh_scan(self, time: float) -> np.ndarray:
        """As `weigh`, after a scan. It is urgent if there is far too much for waiting, or more than
        any one cause explains: the last scan alone can tell several apart."""
        before, evidence = self.ratio.max(initial=0.0), self.weigh(time)
        peak = self.ratio.max(initial=0.0)
        unexplained = self.excess - max(peak - before, 0.0)
        self.is_urgent = (
            peak > tuning.URGENT or unexplained > tuning.EVIDENCE + tuning.MOTION * peak
        )
        return evidence

    def weigh(self, time: float) -> np.ndarray:
        """By pair of the ladder: its evidence, from the likelihood ratio of its best amounts."""
        area, ladder = self.area, self.ladder
        kernel.best_fit(area.match, area.strength, self.precision, self.ratio, self.amounts)
        if not ladder:
            return self.ratio
        ages = time - self.onset[: ladder : len(self.hypotheses)]
        self.ratio *= (ages[:, None] <= self._oldest).ravel()
        if len(bounded := self._bounded):
            sizes = (
                self.amounts[bounded, 0] + self.amounts[bounded, 1] * area.level[2 * bounded + 1]
            )
            self.ratio[bounded] *= np.abs(sizes) < self._largest
        # An old onset stands for a long stretch of time in which the cause may have begun.
        chances = np.log1p(ages.clip(min=0) / RAMP).repeat(len(self.hypotheses))
        return np.asarray(self.ratio / self.caution.by_pair(ages) + chances)

    def caution_of(self, pair: int, time: float) -> float:
        ages = time - self.onset[: self.ladder : len(self.hypotheses)]
        return float(self.caution.by_pair(ages)[pair])

    def learn(self, time: float) -> None:
        if self.ladder:
            area, ladder = self.area, self.ladder
            ages = time - self.onset[: ladder : len(self.hypotheses)]
            self.caution.learn(
                time, ages, area.match[: 2 * ladder], area.strength[:ladder], self.precision
            )

    def strength(self, pair: int) -> np.ndarray:
        return np.asarray(self.area.strength[pair, [0, 1, 1, 2]].reshape(2, 2))

    def discount(
        self,
        shift: np.ndarray,
        ratio: float,
        since: float,
        last: tuple[np.ndarray, np.ndarray] | None,
    ) -> None:
        """Takes out of every signature what an adopted cause now accounts for.

        The cause shifted the estimate by `shift`, on a log likelihood `ratio` gathered `since`.
        Its overlap with each signature is known for the `last` scan, if its columns of `seen` and
        `weighed` are given. Before that, all that a signature has matched since the onset is put
        down to it.
        """
        area, count = self.area, len(self.hypotheses)
        if not count:
            return
        began = int(np.abs(self.onset[: self.ladder : count] - since).argmin())
        overlap = (area.match if last is None else self._earlier[self._newest]) - self._earlier[
            began
        ]
        if last:
            overlap = overlap + last[0] @ area.weighed
        most = np.sqrt(2 * ratio * area.strength[:, ::2].clip(min=0).ravel())
        overlap = np.clip(overlap, -most, most)
        share = overlap / (2 * ratio)
        subtract_product(area.signatures, shift[None], share[None])
        if last:
            area.seen, area.weighed = (
                area.seen - np.outer(last[0], share),
                area.weighed - np.outer(last[1], share),
            )
        area.match -= overlap
        first, second = overlap[::2], overlap[1::2]
        taken = np.column_stack([first**2, first * second, second**2]) / (2 * ratio)
        left = area.strength - taken
        reach = np.sqrt((left[:, 0] * left[:, 2]).clip(min=0))
        left[:, 1] = left[:, 1].clip(-reach, reach)
        # No signature is exact, so none is accounted for in full.
        left[: self.ladder] += math.sqrt(tuning.SIGNATURE_ERROR) * taken[: self.ladder]
        area.strength[:] = left
        later = self.onset[: self.ladder : count] > since
        self._earlier[later] = self._earlier[began]
