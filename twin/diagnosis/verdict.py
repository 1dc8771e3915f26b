"""From a review of the rivals, or from long-gathered signatures, to a verdict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network
from twin.diagnosis.review import PACE_PROVEN, Review, Rival
from twin.diagnosis.signatures import Lead, Signatures

# A rival that costs less than this much more than the best cannot be ruled out.
_MARGIN = 5.0
_RULED_OUT = 14.0
# Of causes that fit about equally well, one of the pipe is named first: missing it costs more.
# A leak that looks like a blockage would have to be a very large one.
_HANDICAP = {"blockage": 0.0, "leak": 3.0, "sensor": 7.0, "change": 0.0}
_HANDICAP_OF_RUPTURE, _RUPTURE = 10.0, 0.5
_CREDIT_OF_PLUG = 4.0
_LEAST_EVIDENCE = 3.0
_PLAIN = 30.0
_OVERWHELMING = 150.0
_UNEXPLAINED_SHARE, _MOST_EXCESS = 0.05, 5.0
# Old signatures have gathered errors of the model too, so they must stand out further.
_CHI2_OF_OLD = 60.0


class Verdict(NamedTuple):
    """`adopt` takes up `best`; `dismiss` forgets the signatures; `misfit` has no explanation."""

    action: Literal["adopt", "wait", "dismiss", "misfit"]
    best: Rival | None = None
    candidates: tuple[Lead, ...] = ()


def judge(network: Network, rivals: Sequence[Rival], frame: Frame, patient: bool) -> Verdict:
    """The first rival changes nothing. While `patient`, a close call waits for more scans."""
    as_it_was, rivals = rivals[0], [rival for rival in rivals if math.isfinite(rival.cost)]
    if not rivals:
        return Verdict("misfit")
    cheapest = min(rivals, key=lambda rival: rival.cost)
    harmless = [rival for rival in rivals if not rival.faults]
    unchanged = min((rival.excess for rival in harmless if not rival.leads), default=math.inf)
    lenient = cheapest.belief.steady or not patient
    if cheapest.excess > lenient * _tolerance(cheapest, unchanged):
        return Verdict("misfit")
    if not cheapest.faults:
        runner_up = min((rival.cost for rival in rivals if rival.faults), default=math.inf)
        other_pace = cheapest.belief.steady != as_it_was.belief.steady
        proven = other_pace and as_it_was.cost - cheapest.cost > PACE_PROVEN
        return Verdict(
            "adopt" if proven or runner_up - cheapest.cost > _RULED_OUT else "wait", cheapest
        )
    cost_if_harmless = min((rival.cost for rival in harmless), default=math.inf)
    evidence = cost_if_harmless - cheapest.cost
    if (size := _over_floor(network, cheapest, frame)) < 1:
        # A small but plain blockage is modelled in silence, or it would be learned as bias.
        kinds = [lead.cause.kind for lead in cheapest.leads]
        others = [x.cost for x in rivals if [y.cause for y in x.leads] != [cheapest.leads[0].cause]]
        small = kinds == ["blockage"] and cheapest.belief.size(cheapest.leads[0].cause) < 1
        if small and min(others, default=math.inf) - cheapest.cost > _PLAIN:
            return Verdict("adopt", cheapest)
        return Verdict("dismiss" if size < 0.3 else "wait")
    margin = _MARGIN + max(cheapest.excess, 0.0) + 0.01 * min(evidence, 300.0)
    faulty = [rival for rival in rivals if rival.faults and _over_floor(network, rival, frame) >= 1]
    kind, item = cheapest.faults[0].cause
    throttled = kind == "sensor" and bool(network.meters.is_flow[item])
    rank = partial(_rank, throughput=frame.throughput, throttled=throttled)
    best = min(faulty, key=rank)
    close = {
        lead.cause: lead._replace(size=rival.belief.size(lead.cause))
        for rival in sorted(faulty, key=rank)
        for lead in rival.faults
        if (rival.cost < best.cost + margin or rank(rival) < rank(best) + margin)
        and not best.belief.has(lead.cause)
    }
    # What one sensor shows may have yet to reach the others, and change the kind of fault.
    kind = best.faults[0].cause.kind
    settled = best.belief.steady or all(cause.kind == kind for cause in close)
    urgent = evidence > _OVERWHELMING and kind != "sensor" and settled
    needed = _PLAIN if patient else _LEAST_EVIDENCE
    if cost_if_harmless - best.cost < needed or (close and patient and not urgent):
        return Verdict("wait")
    return Verdict("adopt", best, tuple(close.values()))


def _tolerance(rival: Rival, unchanged: float) -> float:
    """A large fault of one pipe may leave a little of its effect unexplained."""
    if [lead.cause.kind for lead in rival.leads] not in (["blockage"], ["leak"]):
        return 0.0
    return max(min(_UNEXPLAINED_SHARE * unchanged, _MOST_EXCESS * rival.belief.readings), 0.0)


def _over_floor(network: Network, rival: Rival, frame: Frame) -> float:
    return min(
        abs(rival.belief.size(lead.cause)) / smallest_size(network, lead.cause, rival.belief, frame)
        for lead in rival.faults
    )


def _rank(rival: Rival, throughput: float, throttled: bool) -> float:
    """`throttled`: a fallen flow is at issue, which only a vast and so costly blockage explains."""
    rank = rival.cost
    for cause, *_ in rival.faults:
        rank, size = rank + _HANDICAP[cause.kind], max(rival.belief.size(cause), 0.0)
        if cause.kind == "leak":
            rank += _HANDICAP_OF_RUPTURE * min(size / throughput / _RUPTURE, 1.0)
        elif cause.kind == "blockage" and throttled:
            rank -= _CREDIT_OF_PLUG * math.log1p(size)
    return rank


def judge_old(review: Review, signatures: Signatures, belief: Belief) -> Verdict:
    """For trouble that began before the scans that are kept. It is faint, and so linear."""
    network, frame = review.filter.network, review.frames[-1]
    leads = signatures.leads(0.0)
    cost: dict[Cause, float] = {
        x.cause: review.price(x.cause) + _HANDICAP[x.cause.kind] - x.chi2 / 2 for x in leads
    }
    best = min(leads, key=lambda lead: cost[lead.cause])
    if best.cause.kind == "change" or not signatures.goes_on(best):
        return Verdict("dismiss" if best.cause.kind == "change" else "wait")
    if best.chi2 < _CHI2_OF_OLD or abs(best.size) < smallest_size(
        network, best.cause, belief, frame
    ):
        return Verdict("wait")
    margin = _MARGIN + 0.05 * best.chi2
    close = [x for x in leads if x is not best and (best.chi2 - x.chi2) / 2 < margin]
    if any(
        lead.cause.kind == "change" and cost[lead.cause] < cost[best.cause] + 5 for lead in close
    ):
        return Verdict("wait")
    belief = signatures.corrected(belief.with_fault(network.fault(best.cause, belief)), best)
    candidates = tuple(lead for lead in close if lead.cause.kind != "change")
    return Verdict("adopt", Rival(belief, 0.0, 0.0, (best,)), candidates)
