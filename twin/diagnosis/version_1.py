"""Takes up the network model's snapshot of format 1: what it had learnt, and the faults that stood.

Its covariance belonged to other unknowns on another grid, so the filter begins afresh.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from twin import tuning
from twin.diagnosis.cases import Case, Rival
from twin.diagnosis.decision import Status
from twin.diagnosis.hypotheses import Catalogue, Hypothesis
from twin.diagnosis.investigation import Investigation
from twin.estimation.frames import Framer
from twin.estimation.layout import Layout
from twin.model import Snapshot
from twin.scan import Finding
from twin.sensors.screen import Screen
from twin.site.released import AsReleased

_ALERTS = {"blockage": "blockage", "leak": "leak", "sensor": "sensor_fault"}


def take_up(
    old: Snapshot, catalogue: Catalogue, framer: Framer, investigations: list[Investigation]
) -> None:
    if old["format"] > 1:
        raise ValueError("the network model was stored by a newer gas-twin")
    stored, layout = old["framer"]["screen"], catalogue.layout
    _take_screen(stored, framer.screen)
    for investigation in investigations:
        learnt = investigation.estimator.learnt
        row = {unknown: number for number, unknown in enumerate(learnt.unknowns.tolist())}
        for unknown, mean, variance, baseline in _parameters(old, layout):
            learnt.table[row[unknown]] = mean, variance
            investigation.baseline[row[unknown]] = baseline
        investigation.cases = [
            case for each in old["cases"] if (case := _case(each, old, catalogue))
        ]
        investigation.after_restore()


def _take_screen(stored: Snapshot, screen: Screen) -> None:
    was, fields = {name: row for row, name in enumerate(stored["sensors"])}, stored["fields"]
    for sensor, signal in zip(screen.sensors, screen.signals, strict=True):
        if (row := was.get(sensor.id)) is None or math.isnan(fields["last"][row]):
            continue
        signal.spikes, signal.spiking = float(fields["spikes"][row]), bool(fields["spiking"][row])
        if fields["stuck"][row]:
            signal.last = signal.level = float(fields["last"][row])
            signal.readings, signal.repeats = (
                int(fields["changes"][row]),
                int(fields["repeats"][row]),
            )
            signal.reversals, signal.changed_at = float(fields["reversals"][row]), 0.0
            screen.stuck.add(sensor.id)


def _parameters(old: Snapshot, layout: Layout) -> Iterator[tuple[int, float, float, float]]:
    """Unknown, mean, variance and baseline. A meter's bias was a share of its reading."""
    belief = old["beliefs"][-1] if old["beliefs"] else None
    learnt = [math.log(x) for x in belief["inputs"]["friction_scale"] if x != 1] if belief else []
    baselines = old["baseline"]
    friction = (
        dict(zip(baselines, learnt, strict=True)) if len(learnt) == len(baselines) else baselines
    )
    for unknown, link in enumerate(layout.pipes.tolist(), layout.friction.start):
        key = hashlib.sha256(repr((AsReleased(layout.site.links[link]),)).encode()).hexdigest()[:24]
        if math.isfinite(friction.get(key, math.nan)):
            yield (
                unknown,
                math.expm1(friction[key]),
                (tuning.FRICTION[0] / 3) ** 2,
                math.expm1(baselines[key]),
            )
    stored, meters = old["framer"]["screen"], layout.meters
    gains = layout.indices(layout.gain, meters.flows, len(meters))
    for meter, name in enumerate(meters.ids if belief else ()):
        if belief and name in stored["sensors"]:
            row = stored["sensors"].index(name)
            bias, variance = belief["mean"][row], belief["covariance"][row * (row + 3) // 2]
            if meters.is_flow[meter]:
                yield gains[meter], bias, variance, math.nan
            elif math.isfinite(reading := stored["fields"]["last"][row]):
                yield layout.offset.start + meter, bias * reading, variance * reading**2, math.nan


def _case(old: Snapshot, whole: Snapshot, catalogue: Catalogue) -> Case | None:
    (kind, asset), clean_drag, *_ = old["fault"]
    share = old["position"][0] if old["position"] else 0.5
    cause = _cause(catalogue, kind, asset, share)
    finding = next(
        (x for x in whole["standing"] if (x["kind"], x["asset"]) == (_ALERTS[kind], asset)), None
    )
    if cause is None or finding is None:
        return None
    size = _size(cause, old["size"], clean_drag, whole)
    amounts = [size, 0.0]
    if cause.stretch:
        share = float(np.interp(share, cause.stretch, [0, 1]))
        amounts = [size * (1 - share), size * share]
    case = Case(
        cause.key, 0, old["since"], old["from_start"], 1.0, amounts, -math.inf, Status.REPORTED
    )
    case.size, case.named = size, cause.key
    case.finding = Finding(**finding | {"explains": tuple(map(tuple, finding["explains"]))})
    case.rivals.append(Rival(cause.key, None, size, 0.0))
    for named, its_size, *_ in old["candidates"]:
        if (other := _cause(catalogue, named[0], named[1], 0.5)) and size:
            case.rivals.append(Rival(other.key, None, _size(other, its_size, 0.0, whole), 0.0))
    return case


def _cause(catalogue: Catalogue, kind: str, asset: str, share: float) -> Hypothesis | None:
    return next(
        (
            cause
            for cause in catalogue.all
            if (cause.kind.alert, cause.asset) == (_ALERTS[kind], asset)
            and (cause.stretch is None or share <= cause.stretch[1])
        ),
        None,
    )


def _size(cause: Hypothesis, size: float, clean_drag: float, whole: Snapshot) -> float:
    """A blockage was a share of `clean_drag`, and a sensor's error a share of the true value."""
    stored = whole["framer"]["screen"]
    if cause.stretch is None:
        reading = stored["fields"]["last"][stored["sensors"].index(cause.asset)]
        return float(reading * size / (1 + size or 1.0))
    return float(size * clean_drag / cause.effects[0][0].weight if clean_drag else size)
