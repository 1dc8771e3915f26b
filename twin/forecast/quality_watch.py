"""Warns of gas beyond its specification: at a delivery, or on its way to one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from twin.display import show_duration
from twin.forecast.ahead import Run
from twin.forecast.specification import OffSpecification, Specifications, in_words
from twin.hydraulics import Hydraulics
from twin.model import Board, NetworkEstimate
from twin.scan import Finding, Scan, Severity
from twin.site import Site
from twin.snapshots import Lasting, kept
from twin.standing import gathered

# The ends of the steps, as shares of the horizon: finest where the answer is most urgent.
_STEP_ENDS = (np.arange(1, 97) / 96) ** 1.5
_URGENT = 1800.0


class QualityWatch(Lasting):
    """Looks ahead every `forecast.interval` of event time, while any gas is near a limit."""

    _last_look: float = kept()
    _findings: list[Finding] = kept(by="_site.node_index")

    def __init__(self, site: Site) -> None:
        self._site, self._limits = site, Specifications(site)
        self._solver: Hydraulics | None = None
        self._last_look, self._findings = -math.inf, []

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        network = board.network
        if not self._limits or (network and not self._limits.threatened(network.state)):
            self._findings = []
        elif network and scan.time >= self._last_look + self._site.forecast.interval:
            self._last_look = scan.time
            self._judge(self._look(network), scan.time)
        return self._findings

    def _look(self, network: NetworkEstimate) -> list[OffSpecification]:
        estimator, state, settings = network.hydraulics, network.state, self._site.forecast
        if self._solver is None or not np.array_equal(self._solver.grid.counts, state.grid.counts):
            self._solver = Hydraulics(estimator.site, estimator.gas, cells=state.grid.counts)
        run = Run(self._solver.use_maps(estimator.maps), state, network.inputs)
        if settings.enabled and state.contents:
            for time in (_STEP_ENDS * settings.quality_horizon).tolist():
                run.advance(time)
        alarmed = [self._site.node_index[finding.asset] for finding in self._findings]
        return self._limits.find(run.times, run.states, alarmed)

    def _judge(self, soonest_first: list[OffSpecification], now: float) -> None:
        urgent = {finding.asset for finding in self._findings if finding.severity == "warning"}
        found: dict[str, Finding] = {}
        for one in soonest_first:
            evidence = one.as_json(self._site)
            node = evidence.pop("asset")
            if node in found:
                continue
            when = (
                f"will reach {node} in {show_duration(one.in_s)}" if one.in_s else f"is at {node}"
            )
            message = f"Off-specification gas {when}, with {in_words(self._site, evidence)}."
            if one.until_s is not None:
                message += f" At the present flows it has passed in {show_duration(one.until_s)}."
            severity: Severity = "warning" if one.in_s < _URGENT or node in urgent else "advisory"
            evidence |= {"cause": f"{one.side} {one.quantity}", "arrival": now + one.in_s}
            found[node] = Finding("gas_quality", node, severity, message, evidence)
        self._findings = gathered(list(found.values()), self._findings)
