"""Cases, bad sensors and a model that does not fit, in the operator's words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.diagnosis.belief import Belief, Cause
from twin.diagnosis.cases import Case
from twin.diagnosis.network import FOR_EVER, Network
from twin.display import show
from twin.model import Board
from twin.scan import Finding, Scan, Severity
from twin.site import Sensor, Site

KINDS = {"blockage": "blockage", "leak": "leak", "sensor": "sensor_fault"}
_PHRASES = {"blockage": "a blockage in", "leak": "a leak from", "sensor": "a fault of sensor"}
_CRITICAL_BLOCKAGE = 3.0
_MOST_NAMES = 8


def asset_of(network: Network, cause: Cause) -> str:
    return (network.meters.sensors if cause.kind == "sensor" else network.site.links)[cause.item].id


def pipe_finding(network: Network, case: Case, belief: Belief, scan: Scan, board: Board) -> Finding:
    site, (kind, link) = network.site, case.cause
    pipe, size = site.links[link], max(case.size, 0.0)
    if kind == "leak":
        sentences, evidence = _leak(site, pipe.id, size, belief)
    else:
        sentences, evidence = _blockage(network, case, size, belief)
    if case.position and not case.candidates:
        metres = [share * float(network.grid.length[link]) for share in case.position]
        evidence |= dict(zip(("position_m", "low_m", "high_m"), metres, strict=True))
        at, low, high = map(_distance, metres)
        sentences.append(f"It is about {at} from {pipe.from_node} (90 % interval {low} to {high}).")
    if case.from_start:
        other = "an offtake is missing from the site file"
        if kind == "blockage":
            other = "the site file has the wrong bore, length or roughness"
        sentences.append(f"It has been so since the twin started, so it may be that {other}.")
    if kind == "blockage" and (bed := board.beds.get(pipe.id)):
        note = (
            f"The black powder model puts {bed.mass:,.1f} kg in {pipe.id}, a bed of"
            f" {1e3 * bed.height:.1f} mm if spread evenly; it is number {bed.rank} on the pigging"
            " list."
        )
        sentences.append(note)
        evidence["deposit"] = note
    sentences += _doubts(network, case, evidence)
    doubtful = case.from_start or any(lead.cause.kind == "sensor" for lead in case.candidates)
    grave = (kind == "leak" or size > _CRITICAL_BLOCKAGE) and not doubtful
    severity: Severity = "critical" if grave else "warning"
    explains = _brought_on(network, case, belief, scan)
    return Finding(kind, pipe.id, severity, " ".join(sentences), evidence, explains)


def _leak(site: Site, pipe: str, flow: float, belief: Belief) -> tuple[list[str], dict[str, Any]]:
    share = flow / max(flow + float(belief.state.offtake.clip(min=0).sum()), 1e-12)
    text = (
        f"Pipe {pipe} is losing about {show(site, 'flow', flow)}, {100 * share:.1f} % of the "
        "throughput: more gas enters than is delivered or packed into the line."
    )
    return [text], {"leak_kg_s": flow, "throughput_share": share}


def _blockage(
    network: Network, case: Case, share: float, belief: Belief
) -> tuple[list[str], dict[str, Any]]:
    site, link = network.site, case.cause.item
    added = network.drop(link, share * case.fault.clean_drag, belief.state)
    ends = belief.state.pressure[[network.grid.from_node[link], network.grid.to_node[link]]]
    if share > _CRITICAL_BLOCKAGE:
        # The gas is then far from having one density along the pipe.
        added = min(added, float(np.ptp(ends)) * share / (1 + share))
    lost = 1 - (1 + share) ** -0.5
    text = (
        f"Pipe {site.links[link].id} is partly blocked: its pressure drop is {100 * share:.0f} % "
        f"({show(site, 'pressure', added, difference=True)}) more than this flow explains, "
        f"which costs {100 * lost:.0f} % of its capacity."
    )
    return [text], {"added_drop_pa": added, "added_drop_share": share, "capacity_lost": lost}


def _doubts(network: Network, case: Case, evidence: dict[str, Any]) -> list[str]:
    """Adds the candidates and the onset to the evidence, and words the other candidates."""
    causes = [case.cause, *(lead.cause for lead in case.candidates)]
    evidence["candidates"] = [
        {"kind": KINDS[c.kind], "asset": asset_of(network, c)} for c in causes
    ]
    if math.isfinite(case.since):
        evidence["since"] = case.since
    others = [f"{_PHRASES[cause.kind]} {asset_of(network, cause)}" for cause in causes[1:]]
    return [f"The sensors cannot tell this from {listed(others, 'or')}."] if others else []


def _brought_on(
    network: Network, case: Case, belief: Belief, scan: Scan
) -> tuple[tuple[str, str], ...]:
    """The limits that would not be crossed without the fault, and the nodes that it draws down."""
    site, grid, state, (kind, link) = network.site, network.grid, belief.state, case.cause
    tangent = network.hydraulics.linearise(state, state, belief.inputs, FOR_EVER)
    if kind == "blockage":
        change = (
            tangent.sensitivity(stored=False, drag=grid.faces(link)[:1]) * case.fault.clean_drag
        )
    else:
        change = tangent.sensitivity(stored=False, leak=grid.cells(link)[:1])
    change *= case.size
    shifts = network.meters.respond(state, change)[:, 0].tolist()
    limits = [
        ("limit", sensor.id)
        for sensor, shift, value in zip(
            network.meters.sensors, shifts, network.meters.read(state).tolist(), strict=True
        )
        if _is_pushed_over(sensor, scan.values.get(sensor.id, value), shift)
    ]
    drawn_down = (change[: grid.nodes, 0] < -0.01 * state.pressure).nonzero()[0]
    return (*limits, *(("predicted_limit", site.nodes[node].id) for node in drawn_down))


def _is_pushed_over(sensor: Sensor, value: float, shift: float) -> bool:
    limit = sensor.high if shift > 0 else sensor.low
    return (
        limit is not None
        and abs(shift) > 3 * sensor.noise(value)
        and abs(value - limit) < 1.2 * abs(shift)
    )


def offset_finding(network: Network, case: Case, belief: Belief, repeats: int) -> Finding:
    """A meter that the others contradict. `repeats` counts its identical readings."""
    sensor = network.meters.sensors[case.cause.item]
    expected = float(network.meters.read(belief.state)[case.cause.item])
    error, unit = case.size * expected, sensor.unit
    name = unit.name[:-1] if unit.dimension == "pressure" else unit.name
    stuck = repeats >= network.site.diagnosis.persistence and not case.from_start
    text = (
        f"{'is stuck, and by now ' if stuck else ''}reads {abs(error) / unit.scale:.3g} {name} too "
        f"{'high' if error > 0 else 'low'}: the other sensors put it at "
        f"{unit.from_si(expected):.5g} {unit.name}."
    )
    evidence: dict[str, Any] = {"error": error, "modelled": expected}
    text = " ".join([text, *_doubts(network, case, evidence)])
    return _sensor_finding(sensor, "stuck" if stuck else "drift", text, evidence)


def stuck_finding(sensor: Sensor, value: float) -> Finding:
    text = (
        f"is stuck at {sensor.unit.from_si(value):.6g} {sensor.unit.name}: it used to change with "
        "every reading, and has stopped while other sensors go on."
    )
    return _sensor_finding(sensor, "stuck", text, {"value": value})


def spiking_finding(sensor: Sensor) -> Finding:
    text = "is spiking: single readings leap and come back, and no other sensor follows them."
    return _sensor_finding(sensor, "spikes", text, {})


def _sensor_finding(sensor: Sensor, fault: str, text: str, evidence: dict[str, Any]) -> Finding:
    message = f"Sensor {sensor.id} at {sensor.at} {text} It is left out of the estimate."
    evidence = {"fault": fault, **evidence}
    return Finding("sensor_fault", sensor.id, "warning", message, evidence, (("limit", sensor.id),))


def mismatch_finding(site: Site, reason: str, assets: Sequence[str]) -> Finding:
    message = (
        f"The readings do not fit the site file: {reason}. Estimates are doubtful and faults may "
        "be missed. Check pipe sizes, units, where each sensor is, and the state of the valves."
    )
    return Finding("model_mismatch", site.name, "advisory", message, {"assets": list(assets)})


def listed(names: Sequence[str], word: str = "and") -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def _distance(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 2000 else f"{metres:.0f} m"
