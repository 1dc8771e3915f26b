"""The network model's snapshot.

While the network and its meters are as they were, everything is taken up exactly. After an edit
of either, the filter starts afresh, and the standing faults are carried over by id.
"""

from __future__ import annotations

import hashlib
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Fault, Frame
from twin.diagnosis.cases import Case
from twin.diagnosis.findings import KINDS, asset_of
from twin.diagnosis.frames import Framer
from twin.diagnosis.network import Network
from twin.diagnosis.open_loop import OpenLoop
from twin.diagnosis.position import Position
from twin.diagnosis.signatures import Lead, Signatures
from twin.diagnosis.tracker import Progress, Tracker
from twin.errors import InputError
from twin.hydraulics import Inputs, Leak, Restriction, State
from twin.model import NetworkEstimate, Snapshot
from twin.scan import Finding
from twin.site.released import AsReleased

_FORMAT = 1
_INPUT_ARRAYS = [f.name for f in fields(Inputs) if f.name not in ("restrictions", "leaks", "holes")]


class Loose(NamedTuple):
    """What the model holds outside its three parts."""

    waiting: Frame | None
    standing: list[Finding]
    estimate: NetworkEstimate | None


def save(framer: Framer, tracker: Tracker, open_loop: OpenLoop, loose: Loose) -> Snapshot:
    waiting, standing, estimate = loose
    network = tracker.network
    window = tracker.window
    beliefs = [*window.checkpoints, tracker.belief] if tracker.belief else []
    return {
        "format": _FORMAT,
        "network": _fingerprint(network),
        "framer": framer.snapshot(),
        "inputs": _save_inputs(framer.inputs),
        "cases": [_save_case(network, case) for case in tracker.cases.values()],
        "standing": [asdict(finding) for finding in standing],
        "baseline": dict(zip(_pipe_keys(network), tracker.creep.baseline.tolist(), strict=True)),
        "progress": asdict(tracker.progress),
        "beliefs": [_save_belief(belief) for belief in beliefs],
        "signatures": tracker.signatures.snapshot() if beliefs and tracker.signatures else None,
        "origin": window.origin and _save_belief(window.origin),
        "frames": _save_frames(window.frames),
        "waiting": _save_frames([waiting] if waiting else []),
        "estimate": estimate and [_save_inputs(estimate.inputs), _save_state(estimate.state)],
        "open_loop": open_loop.state and {"time": open_loop.time, **_save_state(open_loop.state)},
    }


def load(saved: Snapshot, framer: Framer, tracker: Tracker, open_loop: OpenLoop) -> Loose:
    """Fills the three parts."""
    if saved["format"] > _FORMAT:
        raise InputError("the network model's snapshot was written by a newer version of gas-twin")
    network = tracker.network
    framer.restore(saved["framer"])
    cases = filter(None, (_load_case(network, case) for case in saved["cases"]))
    tracker.cases = {case.cause: case for case in cases if network.filtered}
    tracker.creep.baseline = np.array(
        [saved["baseline"].get(k, np.nan) for k in _pipe_keys(network)]
    )
    subjects = {(KINDS[cause.kind], asset_of(network, cause)) for cause in tracker.cases}
    standing = [
        Finding(**found | {"explains": tuple(map(tuple, found["explains"]))})
        for found in saved["standing"]
        if (found["kind"], found["asset"]) in subjects
    ]
    if saved["network"] != _fingerprint(network):
        return Loose(None, standing, None)
    framer.inputs = _load_inputs(network, saved["inputs"])
    tracker.progress = Progress(**saved["progress"])
    window = tracker.window
    window.frames = _load_frames(network, saved["frames"])
    window.origin = saved["origin"] and _load_belief(network, saved["origin"])
    if saved["beliefs"]:
        *window.checkpoints, tracker.belief = (_load_belief(network, b) for b in saved["beliefs"])
        tracker.signatures = Signatures(network.unknowns, tracker.belief)
        tracker.signatures.restore(saved["signatures"])
    if followed := saved["open_loop"]:
        open_loop.time, open_loop.state = followed["time"], _load_state(network, followed)
    estimate = None
    if saved["estimate"]:
        inputs, state = saved["estimate"]
        estimate = NetworkEstimate(
            network.hydraulics, _load_inputs(network, inputs), _load_state(network, state)
        )
    return Loose(next(iter(_load_frames(network, saved["waiting"])), None), standing, estimate)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _fingerprint(network: Network) -> str:
    site = network.site
    nodes = [(n.id, n.pressure is None, n.offtake, n.temperature, n.elevation) for n in site.nodes]
    sensors = [(s.id, s.at, s.end, s.measures, s.unit.dimension) for s in network.meters.sensors]
    layout = network.grid.counts.tolist(), network.unknowns.set_links.tolist()
    links = tuple(map(AsReleased, site.links))
    return _digest(nodes, links, AsReleased(site.gas), sensors, layout, site.diagnosis.enabled)


def _pipe_keys(network: Network) -> list[str]:
    """A friction baseline holds only for a pipe whose description is unchanged."""
    return [_digest(AsReleased(network.site.links[pipe])) for pipe in network.unknowns.pipes]


def _save_case(network: Network, case: Case) -> Snapshot:
    def named(cause: Cause) -> list[str]:
        return [cause.kind, asset_of(network, cause)]

    return vars(case) | {
        "fault": [named(case.cause), *case.fault[1:]],
        "candidates": [[named(lead.cause), *lead[1:]] for lead in case.candidates],
    }


def _load_case(network: Network, saved: Snapshot) -> Case | None:
    pipes = {network.site.links[pipe].id: pipe for pipe in network.unknowns.pipes.tolist()}
    meters = {sensor.id: meter for meter, sensor in enumerate(network.meters.sensors)}

    def find(kind: Any, asset: str) -> Cause | None:
        item = (meters if kind == "sensor" else pipes).get(asset)
        return None if item is None else Cause(kind, item)

    subject, *scales = saved["fault"]
    cause = find(*subject)
    leads = tuple(Lead(c, *rest) for named, *rest in saved["candidates"] if (c := find(*named)))
    position = saved["position"] and Position(*saved["position"])
    if cause is None:
        return None
    parts: Snapshot = {"fault": Fault(cause, *scales), "candidates": leads, "position": position}
    return Case(**saved | parts)


def _save_inputs(inputs: Inputs) -> Snapshot:
    return {field.name: getattr(inputs, field.name) for field in fields(Inputs)}


def _load_inputs(network: Network, saved: Snapshot) -> Inputs:
    return replace(
        network.hydraulics.inputs(),
        **{name: saved[name] for name in _INPUT_ARRAYS if name in saved},
        restrictions=[Restriction(*item) for item in saved["restrictions"]],
        leaks=[Leak(*item) for item in saved["leaks"]],
    )


def _save_state(state: State) -> Snapshot:
    return {
        **state.to_arrays(),
        "switches": state.switches.hex(),
        "cut_off": state.cut_off,
    }


def _load_state(network: Network, saved: Snapshot) -> State:
    hydraulics, arrays = network.hydraulics, saved | {"switches": bytes.fromhex(saved["switches"])}
    state = hydraulics.from_arrays(arrays, hydraulics.inputs())
    return replace(state, cut_off=tuple(saved["cut_off"]))


def _save_belief(belief: Belief) -> Snapshot:
    return {field.name: getattr(belief, field.name) for field in fields(Belief)} | {
        "covariance": belief.covariance[np.tri(len(belief.mean), dtype=bool)],
        "state": _save_state(belief.state),
        "inputs": _save_inputs(belief.inputs),
        "faults": [[*fault.cause, *fault[1:]] for fault in belief.faults],
    }


def _load_belief(network: Network, saved: Snapshot) -> Belief:
    lower = np.tri(len(saved["mean"]), dtype=bool)
    covariance = np.zeros(lower.shape)
    covariance[lower] = covariance.T[lower] = saved["covariance"]
    parts: Snapshot = {
        "covariance": covariance,
        "state": _load_state(network, saved["state"]),
        "inputs": _load_inputs(network, saved["inputs"]),
        "faults": tuple(Fault(Cause(kind, item), *rest) for kind, item, *rest in saved["faults"]),
    }
    return Belief(**saved | parts)


def _save_frames(frames: list[Frame]) -> Snapshot:
    own = {name: [getattr(f, name) for f in frames] for name in Frame._fields if name != "inputs"}
    inputs = {name: [getattr(f.inputs, name) for f in frames] for name in _INPUT_ARRAYS}
    return {name: np.array(rows) for name, rows in (own | inputs).items()}


def _load_frames(network: Network, saved: Snapshot) -> list[Frame]:
    times, throughputs = saved["time"].tolist(), saved["throughput"].tolist()
    return [
        Frame(
            time,
            saved["values"][row],
            saved["sigma"][row],
            replace(
                network.hydraulics.inputs(),
                **{name: saved[name][row] for name in _INPUT_ARRAYS if name in saved},
            ),
            throughputs[row],
            int(saved["substeps"][row]),
        )
        for row, time in enumerate(times)
    ]
