"""What the sensors of a site cannot show, worked out from its site file before going live.

The network is linearised at its nominal steady state. Demand, held pressures and settings are
free to take any value, so a fault shows only by the part of its signature that they cannot
imitate. Transients can only add to this, so the findings err on the safe side.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from twin import tuning
from twin.errors import SolveError
from twin.estimation import kernel
from twin.estimation.causes import Causes
from twin.estimation.dynamics import FOR_EVER, Dynamics
from twin.estimation.layout import Layout, cell_counts
from twin.estimation.measurements import Measurements
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.meters import with_flow_meters
from twin.site import Site
from twin.text import in_words

# The sizes that a site should be able to see: of a pipe's drop, the throughput, and a reading.
_BLOCKAGE, _LEAK, _SENSOR_SIGMAS = 1.0, 0.05, 20.0
# In sigmas on one scan: what half an hour of scans can still make out.
_VISIBLE = 1.5
_FIXED_TO = 0.02
# The survey is dense, unlike the estimator.
_MOST_NODES = 1500


def unobservable(site: Site) -> list[str]:
    """Sentences on what cannot be estimated, detected or told apart. Empty if all can."""
    site = with_flow_meters(site)
    if not any(sensor.measures in ("pressure", "flow") for sensor in site.sensors):
        return [
            "There is no pressure or flow sensor: the twin shows what the site file implies, and "
            "can detect no blockage or leak."
        ]
    if len(site.nodes) > _MOST_NODES:
        return [
            f"Blind spots are not surveyed beyond {_MOST_NODES:,} nodes. Diagnosis runs "
            "all the same."
        ]
    try:
        return list(_Survey(site).sentences())
    except SolveError as error:
        return [f"What the sensors observe cannot be worked out without a steady state: {error}"]


def handicaps(site: Site) -> Iterator[str]:
    """Sentences on what the site file leaves out, for which diagnosis must allow."""
    measured = {sensor.measures for sensor in site.sensors}
    if sum(getattr(link, "length", 0.0) for link in site.links) < 10e3 or "flow" not in measured:
        return
    if not site.gas.thermal:
        yield (
            "With thermal = false, gas that warms or cools looks like a small leak, so "
            "leaks are found later."
        )
    if measured.isdisjoint(("composition", "specific_gravity", "heating_value")):
        yield (
            "With no analyser, richer gas looks like a leak near its supply, so such leaks "
            "are found later."
        )
    if not any(node.elevation for node in site.nodes):
        yield (
            "With no elevations, slopes are learnt from the readings, so blockages are "
            "found later at first."
        )


class _Survey:
    def __init__(self, site: Site) -> None:
        hydraulics = Hydraulics(site, cells=cell_counts(site).clip(max=2), order=1, automatic=False)
        at = self._at = Layout(site, hydraulics, Metering(site), whole=True)
        causes, given = Causes(at, [], np.zeros(0, int)), hydraulics.inputs()
        dynamics, measurements = Dynamics(at, hydraulics, causes), Measurements(at, causes)
        state, mean = hydraulics.steady(given), np.zeros(at.size)
        mean[at.x], mean[at.offtake] = state.x, given.offtake[at.offtake_nodes]
        step = dynamics.predict(
            state, mean, given, np.zeros(at.grid.points - at.grid.nodes), 60.0, FOR_EVER
        )
        throughput = max(float(state.offtake.clip(min=0).sum()), at.trickle)
        now = measurements.model(mean, at.meters.units(state))
        sigma = at.meters.stated_sigma(at.meters.size(now.sound, now.units, throughput))
        (transition,) = dynamics.pattern.split(step.transition)

        def respond(
            unknowns: np.ndarray, sizes: np.ndarray | float
        ) -> tuple[np.ndarray, np.ndarray]:
            """The change of each reading in sigmas, and of each pressure, for each unknown."""
            change = np.zeros((at.size, len(unknowns)))
            change[unknowns, np.arange(len(unknowns))] = sizes
            kernel.transit(*transition, at.size, change)
            step.tangent.solve(change)
            seen = np.array([measurements.true(column) for column in change.T]).reshape(
                -1, len(sigma)
            )
            return (seen * now.units / sigma).T, change[: at.grid.nodes]

        # In units of a plausible change, so that a trace of an effect does not count as one.
        held, settings = np.flatnonzero(at.held), np.arange(at.setting.start, at.head.stop)
        sizes = [
            tuning.HEAD * mean[held],
            np.abs(mean[at.offtake]) / 2 + throughput / 10,
            np.full(len(settings), tuning.HEAD),
        ]
        free, by_free = respond(
            np.concatenate([held, at.indices(at.offtake), settings]), np.concatenate(sizes)
        )
        basis = orth(free, rcond=0.1 / max(float(np.linalg.norm(free, 2)), 0.1))
        left = np.eye(len(sigma)) - basis @ basis.T
        rough, by_rough = respond(at.indices(at.friction), 1.0)
        self._blockages = left @ rough * _BLOCKAGE
        self._leaks = left @ respond(at.indices(at.hidden), _LEAK * throughput)[0]
        self._sensors = left * _SENSOR_SIGMAS
        seen = np.hstack([free, rough * tuning.FRICTION_OF_ALL])
        moved = np.hstack([by_free, by_rough * tuning.FRICTION_OF_ALL])
        doubt = np.linalg.solve(seen.T @ seen + np.eye(seen.shape[1]), moved.T)
        self._doubt = np.sqrt(np.abs((moved.T * doubt).sum(axis=0))) / state.pressure

    def sentences(self) -> Iterator[str]:
        site = self._at.site
        pipes = np.array([site.links[pipe].id for pipe in self._at.pipes], str)
        sensors = np.array(self._at.meters.ids, str)
        nodes = np.array([node.id for node in site.nodes], str)
        if loose := nodes[self._doubt > _FIXED_TO].tolist():
            yield (
                f"The pressure at {in_words(loose)} is not fixed to within "
                f"{100 * _FIXED_TO:.0f} %: "
                "add a pressure sensor there."
            )
        if unseen := pipes[~_visible(self._blockages)].tolist():
            yield (
                f"A blockage that doubles the drop of {in_words(unseen)} would not be seen: that "
                "needs a pressure sensor at each end, a metered flow, and a drop above their noise."
            )
        if unseen := pipes[~_visible(self._leaks)].tolist():
            yield (
                f"A leak of {100 * _LEAK:.0f} % of the throughput from "
                f"{in_words(unseen)} would pass "
                "for demand: meter all the gas that enters and leaves."
            )
        if unchecked := sensors[~_visible(self._sensors)].tolist():
            yield f"No other sensor checks {in_words(unchecked)}, so a drift would not be seen."
        for group in _alike(self._blockages, pipes):
            yield f"Blockages in {in_words(group)} look alike: add a pressure sensor between them."
        for group in _alike(self._leaks, pipes):
            yield f"Leaks from {in_words(group)} look alike: add a flow meter between them."


def _visible(signatures: np.ndarray) -> np.ndarray:
    return np.linalg.norm(signatures, axis=0) > _VISIBLE


def _alike(signatures: np.ndarray, names: np.ndarray) -> Iterator[list[str]]:
    """Groups in which one signature, rescaled, leaves too little of another to be seen."""
    seen = _visible(signatures)
    signatures, names = signatures[:, seen], names[seen]
    size = np.linalg.norm(signatures, axis=0)
    cosine = signatures.T @ signatures / np.outer(size, size)
    apart = np.maximum.outer(size, size) * np.sqrt(np.abs(1 - cosine.clip(min=0) ** 2))
    waiting = np.ones(len(names), bool)
    for number in range(len(names)):
        group = waiting & (apart[number] < 2 * _VISIBLE)
        if waiting[number] and group.sum() > 1:
            yield names[group].tolist()
            waiting &= ~group
