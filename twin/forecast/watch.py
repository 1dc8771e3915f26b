"""Warns of pressure limits that will be crossed if nothing changes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from twin.display import show, show_duration
from twin.forecast.ahead import Run
from twin.forecast.limits import Crossing, find_crossings, pressure_limits
from twin.hydraulics import Hydraulics
from twin.model import Board, NetworkEstimate
from twin.scan import Finding, Scan, Severity
from twin.site import Site
from twin.snapshots import Lasting, kept
from twin.standing import gathered

# The ends of the steps, as shares of the horizon: finest where the answer is most urgent.
_STEP_ENDS = (np.arange(1, 11) / 10) ** 2
# A forecast must pass a limit by this share of it to count: noise on the meters moves it a little.
_MARGIN = 0.003
# A first sighting is checked again after this share of the interval.
_SECOND_LOOK = 0.2
_URGENT = 1800.0


class LimitWatch(Lasting):
    """Looks ahead every `forecast.interval` of event time.

    A finding needs two looks in a row that pass the limit by a margin, and stands until a look
    does not reach it. Once a sensor is beyond its limit, its own alert takes over.
    """

    _last_look: float = kept()
    _sighted: set[str] = kept(by="_limited")
    _findings: list[Finding] = kept(by="_limited")

    def __init__(self, site: Site) -> None:
        self._site = site
        self._limits = pressure_limits(site) if site.forecast.enabled else []
        self._limited = {site.nodes[limit.node].id for limit in self._limits}
        self._solver: Hydraulics | None = None
        self._last_look = -math.inf
        self._sighted = set()
        self._findings = []

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        if not self._limits or board.network is None:
            return self._findings
        wait = self._site.forecast.interval * (_SECOND_LOOK if self._sighted else 1.0)
        if scan.time >= self._last_look + wait:
            self._last_look = scan.time
            self._judge(self._look(board.network), scan)
        return self._findings

    def _look(self, network: NetworkEstimate) -> list[Crossing]:
        estimator, state = network.hydraulics, network.state
        if self._solver is None or not np.array_equal(self._solver.grid.counts, state.grid.counts):
            self._solver = Hydraulics(estimator.site, estimator.gas, cells=state.grid.counts)
        run = Run(self._solver.use_maps(estimator.maps), state, network.inputs)
        for time in (_STEP_ENDS * self._site.forecast.horizon).tolist():
            run.advance(time)
        return find_crossings(self._limits, np.array(run.times), run.pressure())

    def _judge(self, crossings: list[Crossing], scan: Scan) -> None:
        standing = {finding.asset: finding for finding in self._findings}
        found: dict[str, Finding] = {}
        sighted = set()
        for crossing in crossings:
            limit, node = crossing.limit, self._site.nodes[crossing.limit.node].id
            reading = scan.values.get(limit.sensor or "")
            shown = crossing.in_s == 0 if reading is None else limit.excess(reading) > 0
            if limit.sensor and (shown or (crossing.in_s == 0 and node not in standing)):
                continue
            clear = limit.excess(crossing.extreme) > _MARGIN * limit.pressure
            if node in standing or (clear and node in self._sighted):
                found.setdefault(node, self._finding(node, crossing, standing.get(node)))
            elif clear:
                sighted.add(node)
        self._sighted = sighted
        self._findings = [
            finding
            for side in ("low", "high")
            for finding in gathered(
                [f for f in found.values() if f.evidence["cause"] == side], self._findings
            )
        ]

    def _finding(self, node: str, crossing: Crossing, earlier: Finding | None) -> Finding:
        limit, in_s, extreme = crossing
        site, horizon = self._site, self._site.forecast.horizon
        way, beyond = ("fall", "below") if limit.side == "low" else ("rise", "above")
        what = f"{beyond} its {limit.side} limit of {show(site, 'pressure', limit.pressure)}"
        when = f"will {way} {what} in {show_duration(in_s)}" if in_s else f"is estimated {what}"
        message = (
            f"Pressure at {node} {when}. If demand and settings stay as they are, it reaches "
            f"{show(site, 'pressure', extreme)} within {show_duration(horizon)}."
        )
        urgent = in_s < _URGENT or (earlier is not None and earlier.severity == "warning")
        severity: Severity = "warning" if urgent else "advisory"
        evidence = {
            "cause": limit.side,
            "limit_pa": limit.pressure,
            "in_s": in_s,
            "extreme_pa": extreme,
            "sensor": limit.sensor,
        }
        return Finding("predicted_limit", node, severity, message, evidence)
