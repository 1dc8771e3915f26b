"""Cases, frozen sensors and a model that does not fit, in the operator's words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.diagnosis.cases import Case
from twin.diagnosis.hypotheses import Hypothesis, Scene
from twin.display import show_position, show_reading
from twin.estimation.causes import Acts
from twin.estimation.dynamics import FOR_EVER
from twin.scan import Finding, Severity
from twin.sensors.screen import Screen
from twin.site import Pipe, Sensor, Site
from twin.text import in_words


class Explanation(NamedTuple):
    """`score` is its log odds against the case's own. One that is no fault raises no alert."""

    cause: Hypothesis
    size: float
    score: float
    is_fault: bool

    def excess(self, scene: Scene) -> float:
        """Its size over the least that is worth an alert."""
        kind = self.cause.kind
        return (abs(self.size) if kind.signed else self.size) / kind.smallest(self.cause, scene)


def case_finding(
    case: Case,
    named: Explanation,
    listed: Sequence[Explanation],
    place: tuple[float, float, float] | None,
    scene: Scene,
) -> Finding:
    site, cause, kind = scene.layout.site, named.cause, named.cause.kind
    sentences, evidence, grave = kind.describe(cause, named.size, scene)
    if place and isinstance(pipe := site.links[cause.item], Pipe):
        at, low, high = (share * pipe.length for share in place)
        text, position = show_position(site, pipe, at, (low, high))
        sentences.insert(1, f"It is about {text}.")
        evidence |= position
    if case.at_start:
        sentences.append(
            f"It has been so since the twin started, so it may be that {kind.from_start}."
        )
    causes = {
        (each.cause.kind.alert, each.cause.asset): each.cause
        for each in (named, *listed)
        if each.is_fault
    }
    evidence["candidates"] = [{"kind": alert, "asset": asset} for alert, asset in causes]
    if math.isfinite(case.since):
        evidence["since"] = case.since
    if others := [f"{each.kind.phrase} {each.asset}" for each in causes.values()][1:]:
        sentences.append(f"The sensors cannot tell this from {in_words(others, 'or')}.")
    sure = not case.at_start and all(each.kind.in_gas for each in causes.values())
    severity: Severity = "critical" if grave and sure else "warning"
    explains = tuple(_brought_on(named, scene))
    return Finding(str(kind.alert), cause.asset, severity, " ".join(sentences), evidence, explains)


def _brought_on(named: Explanation, scene: Scene) -> Iterator[tuple[str, str]]:
    """The limits that would not be crossed without the fault, and the nodes that it draws down."""
    layout, estimator, effects = scene.layout, scene.estimator, named.cause.effects[0]
    if effects[0].acts == Acts.MISREADS:
        yield "limit", named.cause.asset
        return
    state, course = estimator.state, estimator.course
    assert state
    assert course
    tangent = estimator.hydraulics.linearise(state, estimator.inputs, FOR_EVER)
    change = np.zeros((layout.size, 1))
    for effect in effects:
        row, value = estimator.causes.forcing(effect, tangent)
        change[row] += value * named.size
    tangent.solve(change)
    shifts = estimator.measurements.true(change[:, 0]) * course.modelled.units
    values = np.where(np.isnan(scene.frame.latest), course.modelled.sound, scene.frame.latest)
    for sensor, value, shift in zip(
        layout.meters.sensors, values.tolist(), shifts.tolist(), strict=True
    ):
        if _is_pushed_over(sensor, value, shift):
            yield "limit", sensor.id
    for node in np.flatnonzero(change[: layout.grid.nodes, 0] < -0.01 * state.pressure):
        yield "predicted_limit", layout.site.nodes[node].id


def _is_pushed_over(sensor: Sensor, value: float, shift: float) -> bool:
    limit = sensor.high if shift > 0 else sensor.low
    felt = abs(shift) > 3 * sensor.noise(value)
    return limit is not None and felt and abs(value - limit) < 1.2 * abs(shift)


def screen_findings(site: Site, screen: Screen) -> Iterator[Finding]:
    """Sensors that freeze together at one node are one fault: that of their RTU."""
    for sensor, signal in zip(screen.sensors, screen.signals, strict=True):
        if signal.spiking:
            text = (
                "is spiking: single readings leap and come back, and no other sensor follows them."
            )
            yield _sensor_finding(sensor, text, {"fault": "spikes"})
    for numbers in screen.at_node.values() if screen.stuck else ():
        stuck = [number for number in numbers if screen.sensors[number].id in screen.stuck]
        if not stuck:
            continue
        sensor, value = screen.sensors[stuck[0]], screen.signals[stuck[0]].last
        others = [screen.sensors[number].id for number in stuck[1:]]
        text = (
            f"is stuck at {show_reading(site, sensor, value, digits=6)}: it has stopped "
            "changing as it used to."
        )
        if others:
            text += (
                f" So {'have' if others[1:] else 'has'} {in_words(others)}, so their RTU has "
                "probably frozen."
            )
        yield _sensor_finding(sensor, text, {"fault": "stuck", "value": value}, others)


def _sensor_finding(
    sensor: Sensor, text: str, evidence: dict[str, object], others: Sequence[str] = ()
) -> Finding:
    left_out = "They are" if others else "It is"
    message = f"Sensor {sensor.id} at {sensor.at} {text} {left_out} left out of the estimate."
    if others:
        evidence["sensors"] = [sensor.id, *others]
    explains = [("limit", name) for name in (sensor.id, *others)]
    explains += [("sensor_fault", name) for name in others]
    return Finding("sensor_fault", sensor.id, "warning", message, evidence, tuple(explains))


def mismatch_finding(site: Site, reason: str, assets: Sequence[str]) -> Finding:
    message = (
        f"The readings do not fit the site file: {reason}. Estimates are doubtful and faults may "
        "be missed. Check pipe sizes, units, where each sensor is, and the state of the valves."
    )
    return Finding("model_mismatch", site.name, "advisory", message, {"assets": list(assets)})


def switched_off(site: Site) -> Finding:
    message = (
        f"Diagnosis is switched off for {site.name}: blockages, leaks short of a rupture and "
        "drifting sensors are not looked for. Set enabled = true under [diagnosis] to have it."
    )
    return Finding("twin_fault", "diagnosis", "advisory", message, {"enabled": False})


def weakened(reason: str) -> Finding:
    message = f"Diagnosis is less sensitive than usual, so small leaks are found late: {reason}."
    return Finding(
        "twin_fault", "diagnosis", "advisory", message, {"enabled": True, "cause": reason}
    )
