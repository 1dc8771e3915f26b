"""What each case amounts to after a scan: which explanation to name, and whether to alert."""

from __future__ import annotations

import math

import numpy as np

from twin import tuning
from twin.diagnosis.cases import Case
from twin.diagnosis.decision import Status, Verdict, decide
from twin.diagnosis.docket import Docket
from twin.diagnosis.findings import Explanation, case_finding
from twin.diagnosis.hypotheses import Scene
from twin.diagnosis.location import locate

# A fault must be this many sigmas from nothing to be reported, and is gone at half of it.
_SIGMAS = 4.5


def review(docket: Docket, scene: Scene, packs: bool) -> None:
    site, time = scene.layout.site, scene.frame.time
    # The scan that gives a case its status is the first of those that it must last.
    persistence = (site.diagnosis.persistence - 1.25) * site.scan_interval
    for case in docket.cases.copy():
        cause = docket.cause(case.key)
        size = cause.size(case.amounts)
        weights = np.array([1.0, cause.stretch is not None])
        sigma = math.sqrt(max(weights @ docket.covariance(case) @ weights, 0.0))
        listed = _explanations(docket, case, size, scene)
        verdict, named = _judge(case, listed, abs(size) / (sigma or 1e-300), scene)
        status = decide(case.status, verdict, (time - case.status_since) / persistence)
        if status != case.status:
            case.status, case.status_since, case.noticed = status, case.noticed or time, None
        if status in (Status.QUIET, Status.SUSPECTED):
            case.finding, case.named = None, ""
        elif status == Status.REPORTED and named:
            # In steady flow a bad gauge is just like a fault at the very end of its pipe.
            placed = not scene.estimator.steady and {cause.asset} == {
                each.cause.asset
                for each in listed
                if each.is_fault and (each.cause.kind.in_gas or not packs)
            }
            place = locate(cause, case, docket.covariance(case), listed, scene) if placed else None
            case.named, case.finding = (
                named.cause.key,
                case_finding(case, named, listed, place, scene),
            )
        if case.noticed and time - case.noticed > 4 * persistence:
            case.noticed = None
        if status == Status.QUIET and _is_over(case, listed, size, sigma, scene, docket):
            docket.close(case)


def _explanations(docket: Docket, case: Case, size: float, scene: Scene) -> list[Explanation]:
    """Those that still fit, the likeliest first."""
    cause = docket.cause(case.key)
    every = [Explanation(cause, size, 0.0, not case.follows)]
    # The case's size follows the fault as it changes, and the rivals' keep in proportion.
    grown = size / own.size if (own := case.own) and own.size else 1.0
    for rival in case.rivals:
        if rival is not own:
            other = docket.cause(rival.key)
            is_fault = other.kind.alert is not None and docket.standing(rival.key) is None
            every.append(Explanation(other, grown * rival.size, rival.score, is_fault))
    least = max(each.score for each in every) - tuning.LISTED_ODDS
    return sorted((each for each in every if each.score > least), key=lambda each: -each.score)


def _judge(
    case: Case, listed: list[Explanation], sigmas: float, scene: Scene
) -> tuple[Verdict, Explanation | None]:
    """A cause in the gas is named before a sensor's, so that a possible leak is always told."""
    faults = [each for each in listed if each.is_fault]
    large = [each for each in faults if each.excess(scene) > (0.5 if case.finding else 1.0)]
    if case.follows or not large or sigmas < _SIGMAS / 2:
        return Verdict.GONE, None
    credible = [e for e in large if e.cause.kind.is_credible(e.cause, e.size, case.at_start, scene)]
    in_gas = any(each.cause.kind.in_gas for each in large)
    choices = [each for each in credible if each.cause.kind.in_gas == in_gas]
    if not choices or sigmas < _SIGMAS:
        return Verdict.UNCLEAR, None
    # The alert keeps its name until another is clearly better.
    named = max(
        choices, key=lambda each: each.score + tuning.EXCHANGE_ODDS * (each.cause.key == case.named)
    )
    # Something harmless, or too small to tell of, fits as well: wait for more.
    harmless = [
        each.score
        for each in listed
        if not each.is_fault or (each.cause.kind.in_gas and each not in large)
    ]
    if (
        max(harmless, default=-math.inf) > credible[0].score - tuning.EXCHANGE_ODDS
        and not case.finding
    ):
        return Verdict.UNCLEAR, named
    alike = len({each.cause.kind.alert for each in credible}) == 1
    return Verdict.PRESENT if alike else Verdict.DOUBTFUL, named


def _is_over(
    case: Case, listed: list[Explanation], size: float, sigma: float, scene: Scene, docket: Docket
) -> bool:
    """Whether the model has no more need of a quiet case."""
    cause, quiet = docket.cause(case.key), scene.frame.time - case.status_since
    if case.follows:
        return case.undo is None or quiet > tuning.CAUTION_WINDOWS[-1]
    if not size:
        return True
    settled = quiet > tuning.HIDDEN_MEMORY and not any(
        each.is_fault and each.excess(scene) > 1 for each in listed
    )
    return settled and (cause.absorber is not None or abs(size) < _SIGMAS / 2 * sigma)
