"""Decides between rival explanations by replaying the recent scans under each of them.

Each rival is a full filter that starts from before the trouble, with the rival's cause in its
model. So a large fault is judged without linearising it, and the winner has learned nothing
from the faulty scans that it should not have. Costs are negative log-likelihoods, to which each
assumption adds its price.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.filter import Filter
from twin.diagnosis.signatures import Lead, Signatures
from twin.diagnosis.weighing import chance_limit
from twin.errors import SolveError

PACE_PROVEN = 40.0
"""The cost by which readings show beyond doubt that they have linepack, or have none."""

_PRICE_OF_FAULT, _PRICE_OF_CHANGE = 15.0, 4.0
_PRICE_OF_LESS_FRICTION = 24.0
_PRICE_OF_SWAP = 10.0
_PRICE_OF_OTHER_PACE = 1.0
_DISCOUNT_IF_FLAT = 10.0
_SHORTLIST = 6
_WEAKEST_LEAD = 12.0
_ONSET_MARGIN = 5


class Rival(NamedTuple):
    """`leads` were added to the model and `dropped` taken out; no leads means nothing new."""

    belief: Belief
    cost: float
    excess: float
    """Chi-squared beyond chance, per scan, over the last scans."""
    leads: tuple[Lead, ...] = ()
    dropped: Cause | None = None

    @property
    def faults(self) -> list[Lead]:
        return [lead for lead in self.leads if lead.cause.kind != "change"]


@dataclass(frozen=True)
class Review:
    """`frames` follow `checkpoint`. `flat` marks the meters that have stopped moving."""

    filter: Filter
    checkpoint: Belief
    frames: Sequence[Frame]
    flat: np.ndarray
    recent: int

    def price(self, cause: Cause) -> float:
        friction = self.filter.network.unknowns.friction
        if cause.kind == "change" and friction.start <= cause.item < friction.stop:
            return _PRICE_OF_LESS_FRICTION
        flat = cause.kind == "sensor" and self.flat[cause.item]
        return (
            _PRICE_OF_CHANGE
            if cause.kind == "change"
            else _PRICE_OF_FAULT - _DISCOUNT_IF_FLAT * flat
        )

    def rivals(self, leads: Sequence[Lead], doubts: Mapping[Cause, Sequence[Lead]]) -> list[Rival]:
        """Nothing new, each of the best leads, and each standing fault mended or swapped."""
        leads = _shortlist(leads)
        split = self._split(leads)
        before = self._replay(self.checkpoint, self.frames[:split]).belief
        found = [self._try(before, split, added) for added in [(), *((lead,) for lead in leads)]]
        for cause, others in doubts.items():
            if leads:
                mended = leads[0]._replace(
                    cause=Cause("change", before.slot(cause)), size=-before.size(cause)
                )
                found.append(self._try(before, split, (mended,)))
            found += [self._try(self.checkpoint, 0, (lead,), cause) for lead in others]
        best = min(found, key=lambda rival: rival.cost)
        if best.excess > 0 and best.leads and not best.dropped:
            found += self._pairs(before, split, best.leads[0])
        return [rival for rival in found if math.isfinite(rival.cost)]

    def _split(self, leads: Sequence[Lead]) -> int:
        """How many of the frames came before the trouble."""
        age = max((lead.age for lead in leads if lead.chi2 > 0.7 * leads[0].chi2), default=0)
        return max(len(self.frames) - max(age, self.recent) - _ONSET_MARGIN, 0)

    def cost_of_other_pace(self, frames: int) -> float:
        """What the first frames cost more if they are taken to be steady, or the reverse."""
        other = replace(self.checkpoint, steady=not self.checkpoint.steady)
        paces = [self._replay(start, self.frames[:frames]) for start in (other, self.checkpoint)]
        return paces[0].cost - paces[1].cost

    def at_other_pace(self, leads: Sequence[Lead]) -> list[Rival]:
        """Rivals that take the readings to be steady if the checkpoint does not, or the reverse.

        On a calm line one pace gains a little on each scan, merely by expecting less movement.
        That is no evidence, so it is taken back.
        """
        calm = self.cost_of_other_pace(self._split(leads))
        price = _PRICE_OF_OTHER_PACE - (calm if abs(calm) < PACE_PROVEN else 0.0)
        start = replace(
            self.checkpoint, steady=not self.checkpoint.steady, cost=self.checkpoint.cost + price
        )
        signatures = Signatures(self.filter.network.unknowns, start)
        self._replay(start, self.frames, (), signatures)
        return replace(self, checkpoint=start).rivals(signatures.leads(_WEAKEST_LEAD), {})

    def _pairs(self, before: Belief, split: int, first: Lead) -> Iterator[Rival]:
        """`first` with each of the causes that best explain what it leaves over."""
        start = self._with(before, first)
        signatures = Signatures(self.filter.network.unknowns, start)
        self._replay(start, self.frames[split:], (first,), signatures)
        for second in _shortlist(signatures.leads(_WEAKEST_LEAD))[:4]:
            if second.cause.kind != "change" or second.cause.item < len(before.mean):
                yield self._try(before, split, (first, second))

    def _try(
        self, start: Belief, split: int, leads: tuple[Lead, ...], dropped: Cause | None = None
    ) -> Rival:
        frames = self.frames[split:]
        price = _PRICE_OF_SWAP if dropped else sum(self.price(lead.cause) for lead in leads)
        if dropped:
            start = start.without_fault(dropped)
        for lead in leads:
            start = self._with(start, lead)
        rival = self._replay(start, frames, leads)
        rival = rival._replace(cost=rival.cost + price, leads=leads, dropped=dropped)
        sizes = [rival.belief.size(x.cause) for x in rival.faults if x.cause.kind != "sensor"]
        return rival if min(sizes, default=0.0) >= 0 else rival._replace(cost=math.inf)

    def _with(self, belief: Belief, lead: Lead) -> Belief:
        """A cause starts from nothing. It may jump, or creep at about the pace that it has shown."""
        scans = max(lead.age, 4)
        walk = abs(lead.size) * min(2 / scans, 0.3 * math.sqrt(scans / lead.chi2))
        if lead.cause.kind == "change":
            return belief.with_walk(lead.cause.item, walk)
        belief = belief.with_fault(self.filter.network.fault(lead.cause, belief))
        return belief.with_walk(belief.slot(lead.cause), walk)

    def _replay(
        self,
        belief: Belief,
        frames: Sequence[Frame],
        leads: Sequence[Lead] = (),
        signatures: Signatures | None = None,
    ) -> Rival:
        """At its onset, or on the first frame after it, each lead is free to take its size."""
        excess = [0.0]
        for frame in frames:
            for lead in leads:
                if lead.onset <= frame.time:
                    belief = belief.freed(lead.cause, lead.size)
            leads = [lead for lead in leads if lead.onset > frame.time]
            try:
                step = self.filter.step(belief, frame)
            except SolveError:
                return Rival(replace(belief, cost=math.inf), math.inf, math.inf)
            belief = step.belief
            excess.append(belief.misfit - 1.2 * chance_limit(belief.readings, 1.5))
            if signatures:
                signatures.take(step)
        return Rival(belief, belief.cost, float(np.median(excess[-self.recent :])))


def _shortlist(leads: Sequence[Lead]) -> list[Lead]:
    """The strongest leads, and the strongest of each kind."""
    strong = [lead for lead in leads if lead.chi2 > 0.25 * leads[0].chi2]
    of_each_kind = {lead.cause.kind: lead for lead in reversed(strong)}.values()
    close = [lead for lead in strong[:_SHORTLIST] if lead.chi2 > 0.5 * leads[0].chi2]
    return [lead for lead in strong if lead in close or lead in of_each_kind]
