"""Black powder in the running twin: sources, alerts, beds and filter loads.

Dust moves slowly, so readings are gathered on every scan and the work is done once a round.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np

from twin.black_powder.deposits import Deposits
from twin.black_powder.findings import Judge
from twin.black_powder.flows import Array, Flows
from twin.black_powder.inversion import Estimate
from twin.black_powder.levels import Assessment, Levels
from twin.black_powder.steady import SteadyDust
from twin.black_powder.tracers import Arrivals, Tracers
from twin.black_powder.transport import Grid, ratio
from twin.errors import InputError
from twin.model import Bed, Board, Snapshot
from twin.scan import Finding, Results, Row, Scan
from twin.site import Site
from twin.site.elements import Pipe
from twin.snapshots import Lasting, by_id, kept

_SHORTEST_ROUND, _LONGEST_ROUND = 300.0, 3600.0
_ROUNDS_A_JOURNEY = 24
_ROUNDS_A_READING = 8
_ROUNDS_BETWEEN_DOUBTS = 12
_SETTINGS_THAT_MOVE_GAINS = {"sizes", "particle_density", "law", "deposition_factor", "split"}


class BlackPowderModel(Lasting):
    """Does nothing on a site that lacks either sources or dust sensors."""

    _watch: _Watch | None = kept()

    def __init__(self, site: Site) -> None:
        self._site = site
        sensed = any(sensor.measures == "black_powder" and sensor.at for sensor in site.sensors)
        self._watch = _Watch(site) if site.sources and sensed else None

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        return self._watch.step(scan, board) if self._watch else ()

    def record_pig_run(self, pipe: str, time: float) -> None:
        """Empties the bed of a pipe."""
        index = self._site.link_index.get(pipe)
        if index is None or not isinstance(self._site.links[index], Pipe):
            raise InputError(f"{self._site.name} has no pipe {pipe!r}")
        if self._watch:
            self._watch.deposits.clear(pipe, time)
            self._watch.list_deposits()

    @property
    def beds(self) -> dict[str, Bed]:
        return self._watch.beds if self._watch else {}

    def from_version_1(self, old: Snapshot) -> Snapshot:
        return {"watch": old or None}


class _Watch(Lasting):
    """After an edit that moves the gains, the usual levels are learned afresh, but beds, standing
    alerts and each source's rise above usual are kept."""

    deposits: Deposits = kept()
    _judge: Judge = kept()
    _time: float | None = kept()
    _rise: Array = kept(by="_ids")
    _round: float = kept(while_same="_layout")
    _gathered: list[list[float]] = kept(while_same="_layout")
    _tracers: Tracers = kept(while_same="_layout")
    _levels: Levels = kept(while_same="_layout")
    _sources: Array = kept(while_same="_layout")
    _doubts: Array = kept(while_same="_layout")
    _source_rows: dict[str, Row] = kept(while_same="_layout")

    def __init__(self, site: Site) -> None:
        self._ids = [source.id for source in site.sources]
        self._grid = Grid(site)
        self._sensors = sensors = self._grid.sensors
        self._layout = _fingerprint(site)
        self._tracers = Tracers(site)
        self._levels = Levels(sensors, len(self._ids), site.black_powder.deposition_uncertainty)
        self._judge = Judge(site, sensors)
        self.deposits = Deposits(site, self._grid.piping)
        self._gathered = [[] for _ in sensors]
        self._time = None
        self._round = _SHORTEST_ROUND
        self._sources, self._rise = np.zeros((2, len(self._ids)))
        self._doubts = np.zeros((len(sensors), 0))
        self._source_rows = {}
        self._deposit_rows: Results = {}
        self.beds: dict[str, Bed] = {}

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        if board.network is not None:
            self._gather(scan, board)
            # The slack keeps a round from growing by a scan when timestamps jitter.
            due = self._time is None or scan.time - self._time >= 0.98 * self._round
            if due or (not self._levels.window.rounds and any(self._gathered)):
                flows = self._grid.piping.flows(board.network.state, board.gas)
                self._close_round(scan.time, flows)
        for table, rows in {"source": self._source_rows, **self._deposit_rows}.items():
            for asset, row in rows.items():
                board.row(table, asset).update(row)
        board.beds = self.beds
        return tuple(self._judge.standing.values())

    def _gather(self, scan: Scan, board: Board) -> None:
        """A held value is news only from a sensor that reports on change."""
        for sensor, gathered in zip(self._sensors, self._gathered, strict=True):
            value = scan.values.get(sensor.id)
            fresh = sensor.on_change or sensor.id not in scan.held
            if value is not None and fresh and sensor.id not in board.faulty_sensors:
                gathered.append(value)

    def _close_round(self, now: float, flows: Flows) -> None:
        dt = 0.0 if self._time is None else now - self._time
        gathered, self._gathered = self._gathered, [[] for _ in self._sensors]
        self._time = now
        lifted = self.deposits.lifting(flows, dt or 1.0)
        step = self._tracers.advance(flows, dt or 1.0, lifted)
        arrivals = self._tracers.arrivals(step)
        self._levels.window.add(now, self._round, gathered, arrivals)
        self._round = self._round_length(arrivals)
        if self._levels.window.rounds:
            self._find_sources(self._levels.assess(now, dt), flows, now)
            self.deposits.build_up(step, self._tracers.dust(self._sources), lifted, dt)
            self.list_deposits()

    def _round_length(self, arrivals: Arrivals) -> float:
        """Long enough that the window spans the dust's journey and the slowest sensor's gaps."""
        journeys = arrivals.age[arrivals.gains.argmax(axis=0), np.arange(len(self._ids))]
        journey = float(np.sort(journeys)[len(journeys) // 2])
        slowest = max(sensor.interval or 0.0 for sensor in self._sensors)
        wanted = max(journey / _ROUNDS_A_JOURNEY, slowest / _ROUNDS_A_READING)
        return min(max(wanted, _SHORTEST_ROUND), _LONGEST_ROUND)

    def _find_sources(self, found: Assessment, flows: Flows, now: float) -> None:
        inversion = found.inversion
        sources = inversion.fit(found.readings, found.sigma)
        if inversion.groups:
            self._sources = sources
        rounds = self._levels.window.rounds
        if rounds < _ROUNDS_BETWEEN_DOUBTS or rounds % _ROUNDS_BETWEEN_DOUBTS == 0:
            self._doubts = self._relative_doubts(flows)
        shifts = self._doubts[found.rows] * found.readings[:, None]
        by_source, totals = inversion.estimates(sources, found.readings, found.sigma, shifts)
        if rounds >= 3:
            self._judge.judge(now, found, totals)
        self._source_rows = self._rows(found, by_source)
        self._rise = found.rise

    def _relative_doubts(self, flows: Flows) -> Array:
        """The share by which each error of deposition moves each reading. It changes slowly."""
        dust = SteadyDust(self._grid, flows)
        shifts = dust.transport.at_sensors(dust.deposition_errors(self._sources))
        return ratio(shifts, (dust.gains @ self._sources)[:, None])

    def _rows(self, found: Assessment, estimates: list[Estimate]) -> dict[str, Row]:
        """While a change could still be any of several sources, each one's interval spans it."""
        peers = {k: set(group.members) for group in found.inversion.groups for k in group.members}
        for change in found.changes:
            if change.decided and len(change.candidates) == 1:
                continue
            for k, size in zip(change.candidates, change.sizes, strict=True):
                step = -size if change.decided and k == change.source else size
                low, high = max(estimates[k].low + min(step, 0.0), 0.0), estimates[k].high
                high = None if high is None else high + max(step, 0.0)
                estimates[k] = Estimate(estimates[k].value, low, high)
                peers.setdefault(k, set()).update(change.candidates)
        rows: dict[str, Row] = {}
        for k, (name, estimate) in enumerate(zip(self._ids, estimates, strict=True)):
            group = sorted(peers.get(k, ()))
            row = rows[name] = {
                "identifiable": len(group) == 1,
                "group": ", ".join(self._ids[peer] for peer in group) if len(group) > 1 else "",
                "low_kg_m3": estimate.low,
            }
            if estimate.value is not None:
                row["value_kg_m3"] = estimate.value
            if estimate.high is not None:
                row["high_kg_m3"] = estimate.high
        return rows

    def list_deposits(self) -> None:
        self._deposit_rows, self.beds = self.deposits.results(), self.deposits.deep_beds()

    def after_restore(self) -> None:
        if self._source_rows or self.deposits.bed.any():
            self.list_deposits()
        if not self._levels.window.rounds:
            self._levels.drift = self._rise.copy()

    def from_version_1(self, old: Snapshot) -> Snapshot:
        standing = {finding["asset"]: finding for finding in old.pop("findings")}
        return old | {
            "judge": {"standing": standing},
            "rise": by_id(old["rise"], np.array(list(old["rise"].values()))),
            "tracers": {"fields": old["tracers"]},
            "source_rows": old["source_rows"] or {},
        }


def _fingerprint(site: Site) -> str:
    """Changes with anything in the site file that changes what a source brings to a sensor."""
    sensors = [sensor for sensor in site.sensors if sensor.measures == "black_powder"]
    parts = (
        [node.id for node in site.nodes],
        [(link.id, link.from_node, link.to_node) for link in site.links],
        [
            (link.length, link.diameter, link.roughness, link.friction_factor)
            for link in site.links
            if isinstance(link, Pipe)
        ],
        [(source.id, source.at) for source in site.sources],
        [(s.id, s.at, s.end, s.unit.scale, s.scale, s.offset) for s in sensors],
        site.black_powder.model_dump_json(include=_SETTINGS_THAT_MOVE_GAINS),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()
