"""Decides between rival explanations by replaying the recent scans under each of them.

Each rival is a full filter that starts from before the trouble, with the rival's cause in its
model. So a large fault is judged without linearising it, and the winner has learned nothing
from the faulty scans that it should not have. Costs are negative log-likelihoods, to which each
assumption adds its price.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import ANYWHERE, Belief, Cause, Frame, Kind
from twin.diagnosis.cases import Case
from twin.diagnosis.filter import Filter
from twin.diagnosis.signatures import Lead, Signatures
from twin.diagnosis.weighing import chance_limit
from twin.errors import SolveError

PACE_PROVEN = 40.0
"""The cost by which readings show beyond doubt that they have linepack, or have none."""

_PRICE_OF_FAULT, _PRICE_OF_CHANGE = 15.0, 4.0
_PRICE_OF_LESS_FRICTION = 24.0
_PRICE_OF_SWAP = 10.0
_PRICE_OF_PLACE = 4.5
# Shares of a pipe: the places at which a large fault is tried, and how closely it is held there.
_PLACES, _HELD_TO = (0.03, 0.25, 0.5, 0.75, 0.97), 0.04
_PRICE_OF_OTHER_PACE = 2.0
_DISCOUNT_IF_FLAT = 10.0
_SHORTLIST = 6
_WEAKEST_LEAD = 12.0
_ONSET_MARGIN = 5
_MOST_SWAPS = 3
_FRAMES_FOR_A_RATE, _MOST_UNFAIR = 10, 1.5
_MOST_SHIFT = 4.5
_WORST_FORGIVEN = 3
_LARGE_CHI2 = 100.0
_PIPE_FAULTS: tuple[Kind, ...] = ("blockage", "leak")


class Rival(NamedTuple):
    """The outcome of a replay from `start`, with `leads` added to the model."""

    belief: Belief
    cost: float
    excess: float
    """Chi-squared beyond chance, per scan: lately, or over all but the worst scans."""
    leads: tuple[Lead, ...] = ()
    start: Belief | None = None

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
    _calm: dict[int, Belief] = field(default_factory=dict, init=False)

    def price(self, cause: Cause) -> float:
        friction = self.filter.network.unknowns.friction
        if cause.kind != "change":
            flat = cause.kind == "sensor" and self.flat[cause.item]
            return _PRICE_OF_FAULT - _DISCOUNT_IF_FLAT * flat
        cleaner = friction.start <= cause.item < friction.stop
        return _PRICE_OF_LESS_FRICTION if cleaner else _PRICE_OF_CHANGE

    def rivals(self, leads: Sequence[Lead], *, pairs: bool = False) -> list[Rival]:
        """Nothing new, and then each of the best leads; two at once if no one of them fits."""
        leads, before = _shortlist(leads), self._before(leads)
        found = [self._try(before), *(self._try(before, lead) for lead in leads)]
        if leads and leads[0].chi2 > _LARGE_CHI2 and not before.steady:
            found += self._at_places(before, leads, min(found, key=_cost))
        if pairs and min(found, key=_cost).excess > 0:
            ranked = [x.leads[0] for x in sorted(found, key=_cost, reverse=True) if x.leads]
            for first in {lead.cause.kind: lead for lead in ranked}.values():
                found += self._pairs(before, first._replace(position=None))
        return found

    def revisions(self, leads: Sequence[Lead], cases: Iterable[Case]) -> Iterator[Rival]:
        """Each standing fault mended, or swapped for one of its other candidates."""
        for case in cases:
            if leads:
                before = self._before(leads)
                size = Cause("change", before.slot(case.cause))
                yield self._try(before, leads[0]._replace(cause=size, size=-case.size))
            start = self.checkpoint.without_fault(case.cause)
            start = replace(start, cost=start.cost + _PRICE_OF_SWAP - _PRICE_OF_FAULT)
            for lead in case.candidates[:_MOST_SWAPS]:
                if not start.has(lead.cause):
                    yield self._try(start, lead)._replace(start=None)

    def second_thoughts(self, present: Belief, *, either_pace: bool) -> Iterator[Rival]:
        """Single faults that would explain everything since the checkpoint.

        The fault that stands is favoured: a poor first estimate of it is likelier than a second.
        """
        rivals = self._afresh(self.checkpoint)
        if either_pace:
            rivals += self._afresh(replace(self.checkpoint, steady=not self.checkpoint.steady))
        for rival in rivals:
            if rival.faults:
                same = present.has(rival.faults[0].cause)
                yield rival._replace(
                    cost=rival.cost + (-_PRICE_OF_SWAP if same else _PRICE_OF_SWAP)
                )

    def at_other_pace(self, leads: Sequence[Lead], *, pairs: bool = False) -> list[Rival]:
        """Rivals that take the readings to be steady if the checkpoint does not, or the reverse.

        Of what the calm frames cost more at that pace, only the part that is evidence counts.
        The rest is taken back, for the later frames too.
        """
        other = replace(self.checkpoint, steady=not self.checkpoint.steady)
        theirs, ours = replace(self, checkpoint=other)._before(leads), self._before(leads)
        price = _PRICE_OF_OTHER_PACE
        if math.isfinite(theirs.cost - ours.cost):
            unfair = theirs.cost - ours.cost - evidence_against(theirs, ours)
            later = len(self._frames_after(ours))
            a_scan = unfair / max(len(self.frames) - later, _FRAMES_FOR_A_RATE)
            price -= unfair + later * min(max(a_scan, 0.0), _MOST_UNFAIR)
        return self._afresh(replace(other, cost=other.cost + price), pairs)

    def if_steady(self) -> Belief:
        return self._try(replace(self.checkpoint, steady=True)).belief

    def _afresh(self, start: Belief, pairs: bool = False) -> list[Rival]:
        leads = self._leads_left(start)
        return replace(self, checkpoint=start).rivals(leads, pairs=pairs)

    def _leads_left(self, start: Belief, *leads: Lead) -> list[Lead]:
        for lead in leads:
            start = self._with(start, lead)
        signatures = Signatures(self.filter.network.unknowns, start)
        self._replay(start, self._frames_after(start), leads, signatures)
        return signatures.leads(_WEAKEST_LEAD)

    def _before(self, leads: Sequence[Lead]) -> Belief:
        """The belief just before the trouble."""
        age = max((lead.age for lead in leads if lead.chi2 > 0.7 * leads[0].chi2), default=0)
        calm = max(len(self.frames) - max(age, self.recent) - _ONSET_MARGIN, 0)
        if calm not in self._calm:
            self._calm[calm] = self._replay(self.checkpoint, self.frames[:calm]).belief
        return self._calm[calm]

    def _frames_after(self, belief: Belief) -> list[Frame]:
        return [frame for frame in self.frames if frame.time > belief.time]

    def _at_places(self, before: Belief, leads: Sequence[Lead], best: Rival) -> Iterator[Rival]:
        """The search for a large fault's position can go astray, so it is also held at several."""
        network = self.filter.network
        tries: dict[tuple[Cause, float], Lead] = {}
        doubtful = best.excess > 0 or not any(x.cause.kind in _PIPE_FAULTS for x in best.leads)
        pipes = [x for x in (*best.leads, *leads) if x.cause.kind in _PIPE_FAULTS]
        for lead in pipes[: 2 if doubtful else 1]:
            if network.grid.counts[lead.cause.item] > (1 if doubtful else 3):
                tries |= {(lead.cause, place): lead for place in _PLACES}
        # At first, a fault near the end of a pipe looks like one of the sensor there.
        sizes = {"blockage": 0.5, "leak": 0.1 * self.frames[-1].throughput}
        for sensor in (lead for lead in best.leads if lead.cause.kind == "sensor"):
            node = network.meters.node[sensor.cause.item]
            for pipe, kind in product(network.pipes_at(node), _PIPE_FAULTS):
                near = _PLACES[:2] if network.grid.from_node[pipe] == node else _PLACES[-2:]
                lead = sensor._replace(cause=Cause(kind, pipe), size=sizes[kind])
                tries = {(lead.cause, place): lead for place in near} | tries
        for (cause, place), lead in tries.items():
            if not before.has(cause):
                yield self._try(before, lead._replace(position=place))

    def _pairs(self, before: Belief, first: Lead) -> Iterator[Rival]:
        """`first` with each of the causes that best explain what it leaves over."""
        for second in _shortlist(self._leads_left(before, first))[:3]:
            if second.cause.kind != "change" or second.cause.item < len(before.mean):
                yield self._try(before, first, second)

    def _try(self, start: Belief, *leads: Lead) -> Rival:
        belief = start
        for lead in leads:
            belief = self._with(belief, lead)
        rival = self._replay(belief, self._frames_after(start), leads)
        price = sum(self.price(x.cause) + _PRICE_OF_PLACE * bool(x.position) for x in leads)
        if any(x.cause.kind in _PIPE_FAULTS and rival.belief.size(x.cause) < 0 for x in leads):
            price = math.inf
        network = self.filter.network
        # A fault that fits only once other meters have shifted their calibration does not fit.
        shifts = (rival.belief.mean - belief.mean)[network.unknowns.bias] / network.meters.bias
        strained = bool(leads) and np.abs(shifts).max() > _MOST_SHIFT
        excess = max(rival.excess, float(shifts @ shifts)) if strained else rival.excess
        return Rival(rival.belief, rival.cost + price, excess, leads, start)

    def _with(self, belief: Belief, lead: Lead) -> Belief:
        """A cause starts from nothing. It may jump, or creep at the pace that it has shown."""
        scans = max(lead.age, 4)
        walk = abs(lead.size) * min(2 / scans, 0.3 * math.sqrt(scans / lead.chi2))
        if lead.cause.kind == "change":
            return belief.with_walk(lead.cause.item, walk)
        fault = self.filter.network.fault(lead.cause, belief, lead.position or 0.5)
        belief = belief.with_fault(fault, _HELD_TO if lead.position else ANYWHERE)
        return belief.with_walk(belief.slot(lead.cause), walk)

    def _freed(self, belief: Belief, lead: Lead) -> Belief:
        network, (kind, item) = self.filter.network, lead.cause
        if kind == "leak" and network.grid.counts[item] == 1:
            # A single cell cannot show how the leak's position bears on the pipe's drop.
            friction = network.unknowns.friction.start + int(
                np.searchsorted(network.unknowns.pipes, item)
            )
            share = lead.size / max(abs(belief.state.flow[item]), lead.size)
            belief = belief.freed(Cause("change", friction), share / 2)
        return belief.freed(lead.cause, lead.size)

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
                    belief = self._freed(belief, lead)
            leads = [lead for lead in leads if lead.onset > frame.time]
            try:
                step = self.filter.step(belief, frame)
            except SolveError:
                return Rival(replace(belief, cost=math.inf), math.inf, math.inf)
            belief = step.belief
            excess.append(belief.misfit - 1.2 * chance_limit(belief.readings, 1.5))
            if signatures:
                signatures.take(step)
        return Rival(
            belief,
            belief.cost,
            float(
                max(
                    np.median(excess[-self.recent :]),
                    np.mean(sorted(excess)[:-_WORST_FORGIVEN] or 0.0),
                )
            ),
        )


def evidence_against(pace: Belief, other: Belief) -> float:
    """How much worse one pace explains the same frames than the other; negative if better.

    On a calm line one pace costs less merely by expecting less movement, and the other fits better
    merely by expecting more. Only what cost and fit agree on is evidence.
    """
    by_cost, by_fit = pace.cost - other.cost, (pace.total_misfit - other.total_misfit) / 2
    return min(by_cost, by_fit, key=abs) if by_cost * by_fit > 0 else 0.0


def _cost(rival: Rival) -> float:
    return rival.cost


def _shortlist(leads: Sequence[Lead]) -> list[Lead]:
    """The strongest leads, and the strongest of each kind."""
    strong = [lead for lead in leads if lead.chi2 > 0.25 * leads[0].chi2]
    of_each_kind = {lead.cause.kind: lead for lead in reversed(strong)}.values()
    close = [lead for lead in strong[:_SHORTLIST] if lead.chi2 > 0.5 * leads[0].chi2]
    return [lead for lead in strong if lead in close or lead in of_each_kind]
