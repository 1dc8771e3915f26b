"""From a review of the rivals, or from long-gathered signatures, to a verdict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from twin.diagnosis.belief import Belief, Cause, Frame
from twin.diagnosis.floors import smallest_size
from twin.diagnosis.network import Network
from twin.diagnosis.review import Review, Rival
from twin.diagnosis.signatures import Lead, Signatures

# A rival that costs less than this much more than the best cannot be ruled out.
_MARGIN = 5.0
_RULED_OUT = 14.0
_OVERWHELMING = 150.0
_UNEXPLAINED_SHARE = 0.05
# Old signatures have gathered errors of the model too, so they must stand out further.
_CHI2_OF_OLD = 60.0


class Verdict(NamedTuple):
    """`adopt` takes up `best`; `dismiss` forgets the signatures; `misfit` has no explanation."""

    action: Literal["adopt", "wait", "dismiss", "misfit"]
    best: Rival | None = None
    candidates: tuple[Lead, ...] = ()


def judge(network: Network, rivals: Sequence[Rival], frame: Frame, patient: bool) -> Verdict:
    """While `patient`, a close call waits for more scans."""
    if not rivals:
        return Verdict("misfit")
    best = min(rivals, key=lambda rival: rival.cost)
    harmless = [rival for rival in rivals if not rival.faults]
    unchanged = min((rival.excess for rival in harmless if not rival.leads), default=math.inf)
    if best.excess > max(_UNEXPLAINED_SHARE * unchanged, 0.0):
        return Verdict("misfit")
    lead_over_harmless = min((rival.cost for rival in harmless), default=math.inf) - best.cost
    if not best.faults:
        runner_up = min((rival.cost for rival in rivals if rival.faults), default=math.inf)
        return Verdict("adopt" if runner_up - best.cost > _RULED_OUT else "wait", best)
    over_floor = min(
        abs(best.belief.size(lead.cause)) / smallest_size(network, lead.cause, best.belief, frame)
        for lead in best.faults
    )
    if over_floor < 1:
        return Verdict("dismiss" if over_floor < 0.3 else "wait")
    margin = _MARGIN + max(best.excess, 0.0) + 0.01 * min(lead_over_harmless, 500.0)
    named = {lead.cause for lead in best.faults}
    close = {
        lead.cause: lead._replace(size=rival.belief.size(lead.cause))
        for rival in sorted(rivals, key=lambda rival: rival.cost)
        for lead in rival.faults
        if rival.cost - _price(rival) < best.cost - _price(best) + margin
        and lead.cause not in named
    }
    if lead_over_harmless < 3 or (close and patient and lead_over_harmless < _OVERWHELMING):
        return Verdict("wait")
    return Verdict("adopt", best, tuple(close.values()))


def _price(rival: Rival) -> float:
    """The share of a rival's price that only orders the candidates, and rules none out."""
    return 4.0 * sum(lead.cause.kind == "sensor" for lead in rival.leads)


def judge_old(review: Review, signatures: Signatures, belief: Belief) -> Verdict:
    """For trouble that began before the scans that are kept. It is faint, and so linear."""
    network, frame = review.filter.network, review.frames[-1]
    leads = signatures.leads(0.0)
    cost: dict[Cause, float] = {x.cause: review.price(x.cause) - x.chi2 / 2 for x in leads}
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
