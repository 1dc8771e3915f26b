"""The faults that are put to the twin, and how its answers are scored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.diagnosis.runs import Outcome, Run, Subject
from device_sim.faults import Blockage, Drift, Fault, Leak, SensorFault, Spikes, Stuck
from twin.site import Pipe, Site

MINUTES = 30


class Trial(NamedTuple):
    draw: Callable[[Run], Fault]
    minutes: float = MINUTES


def _blockage(run: Run, size: float) -> Fault:
    """In a pipe where 30 % of the present drop is over three sigma of its pressure sensors."""
    site, pressure = run.site, run.plant.state.pressure
    pipes = []
    for link in site.links:
        ends = [pressure[site.node_index[end]] for end in (link.from_node, link.to_node)]
        if isinstance(link, Pipe) and 0.3 * abs(ends[0] - ends[1]) > 3 * 0.001 * max(ends):
            pipes.append(link.id)
    return Blockage(str(run.rng.choice(pipes)), size=size, position=run.rng.uniform(0.05, 0.95))


def _leak(run: Run, size: float) -> Fault:
    pipe = str(run.rng.choice(Leak.candidates(run.site)))
    return Leak(pipe, size=size, position=run.rng.uniform(0.05, 0.95))


def _sensor_fault(run: Run, kind: type[SensorFault]) -> Fault:
    meters = [s for s in run.site.sensors if s.measures in ("pressure", "flow")]
    sensor = meters[run.rng.integers(len(meters))]
    if kind is not Drift:
        return kind(sensor.id, size=0.1)
    size = (0.02 if sensor.measures == "pressure" else 0.1) * run.rng.choice([-1, 1])
    return Drift(sensor.id, size=size, ramp=60 * MINUTES)


TRIALS = {
    "blockage 30 %": Trial(partial(_blockage, size=0.3)),
    "leak 2 %": Trial(partial(_leak, size=0.02)),
    "blockage 100 %": Trial(partial(_blockage, size=1.0), 60),
    "drift": Trial(partial(_sensor_fault, kind=Drift), 60),
    "stuck": Trial(partial(_sensor_fault, kind=Stuck)),
    "spikes": Trial(partial(_sensor_fault, kind=Spikes)),
    "blockage 20 %": Trial(partial(_blockage, size=0.2)),
    "blockage 15 %": Trial(partial(_blockage, size=0.15)),
    "leak 1.5 %": Trial(partial(_leak, size=0.015)),
    "leak 1 %": Trial(partial(_leak, size=0.01)),
}


def truth(fault: Fault) -> Subject:
    kind = "sensor_fault" if isinstance(fault, SensorFault) else type(fault).__name__.lower()
    return kind, fault.asset


def is_right(outcome: Outcome) -> bool:
    """The twin raised the right alert, and no other."""
    return list(outcome.raised["twin"]) == [truth(outcome.fault)]


def is_listed(outcome: Outcome) -> bool:
    """The twin raised one alert, with the truth among its candidates."""
    listed = [c for x in outcome.first.values() for c in x.evidence.get("candidates", ())]
    among = truth(outcome.fault) in [(c["kind"], c["asset"]) for c in listed]
    return is_right(outcome) or (len(outcome.first) == 1 and among)


def _share(flags: Sequence[bool]) -> str:
    return f"{100 * np.mean(flags):.0f} %"


def detection_row(name: str, outcomes: Sequence[Outcome], site: Site) -> str:
    """A threshold is credited with any new alarm on the right pipe, or any alarm of a leak."""
    minutes = [min(x.raised["twin"].values()) for x in outcomes if is_right(x)]
    cells = [
        name,
        str(len(outcomes)),
        _share([is_right(x) for x in outcomes]),
        _share([is_listed(x) for x in outcomes]),
        _share([not x.first for x in outcomes]),
        f"{np.median(minutes):.0f}" if minutes else "-",
    ]
    for detector in ("keen", "safe"):
        wanted = [("leak", site.name) if "leak" in name else truth(x.fault) for x in outcomes]
        hits = [w in x.raised[detector] for w, x in zip(wanted, outcomes, strict=True)]
        cells.append("-" if isinstance(outcomes[0].fault, SensorFault) else _share(hits))
    return f"| {' | '.join(cells)} |"


def position_line(name: str, outcomes: Sequence[Outcome], site: Site) -> str:
    """A position that is withheld, or on the wrong pipe, counts as the largest error."""
    errors, held = [], []
    for outcome in outcomes:
        fault, found = outcome.fault, outcome.last.get(truth(outcome.fault))
        length = site.links[site.link_index[fault.asset]].length
        if found and "position_m" in found.evidence:
            evidence, metres = found.evidence, fault.position * length
            errors.append(abs(evidence["position_m"] - metres) / length)
            held.append(evidence["low_m"] <= metres <= evidence["high_m"])
        else:
            errors.append(1.0)
    given = [error for error in errors if error < 1] or [1.0]
    inside = _share(held) if held else "-"
    return (
        f"Position, {name}: given in {len(held)} of {len(errors)} runs; median error "
        f"{100 * np.median(errors):.1f} % of the length, "
        f"{100 * np.median(given):.1f} % where given; {inside} of the intervals hold the truth."
    )
