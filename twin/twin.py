"""The twin of one site: every model, stepped in order on each scan."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from twin.black_powder.model import BlackPowderModel
from twin.blockage.model import ShutInModel
from twin.compressor.model import CompressorModel
from twin.diagnosis.model import NetworkModel
from twin.errors import InputError, TwinError, UnobservableError
from twin.forecast import LimitWatch, QualityWatch, look_ahead
from twin.gas import make_gas
from twin.giving_way import give_way
from twin.hydrate import HydrateWatch
from twin.hydraulics.supplies import Supplies
from twin.maop import MaopWatch
from twin.meters import FlowComputer, with_flow_meters
from twin.model import Board, Model, NetworkEstimate, Snapshot
from twin.safeguards import LimitModel, RuptureModel
from twin.scan import SEVERITIES, Finding, Outcome, Scan
from twin.site import Site
from twin.snapshots import Lasting, kept
from twin.threads import one_blas_thread

_log = logging.getLogger(__name__)


class Outlook(NamedTuple):
    """The estimate of one scan, from which any thread may look ahead while the twin goes on."""

    site: Site
    network: NetworkEstimate | None

    def look_ahead(self, changes: Sequence[str], horizon: float | None) -> dict[str, Any]:
        if self.network is None:
            raise UnobservableError(f"{self.site.name} has no estimate of its state yet")
        horizon = horizon or self.site.forecast.horizon
        return look_ahead(self.site, self.network, changes, horizon).as_json()


class Twin(Lasting):
    """Takes scans and returns estimates and findings.

    A model that fails on a scan becomes a `model_failure` finding. Its earlier findings stand,
    and the other models go on. `weights` is a folder written by `twin train`. A caller that judges
    limits and ruptures on each reading, as the service does, turns `safeguards` off.
    """

    _time: float = kept()
    _models: dict[str, Model] = kept()
    _flows: FlowComputer = kept()
    _head_scale: dict[str, float] = kept(by="site.link_index")
    _faulty_sensors: set[str] = kept(by="site.sensor_by_id")

    def __init__(
        self, site: Site, weights: str | Path | None = None, *, safeguards: bool = True
    ) -> None:
        self.site = site
        self._time = -math.inf
        self._board = Board(make_gas(site.gas))
        self._head_scale, self._faulty_sensors = {}, set()
        self._flows = FlowComputer(site)
        self._safeguards: dict[str, Model] = {}
        if safeguards:
            self._safeguards = {"limits": LimitModel(site), "rupture": RuptureModel(site)}
        site = with_flow_meters(site)
        self._network = NetworkModel(site)
        self.compressors = CompressorModel(site, weights)
        self._powder = BlackPowderModel(site)
        self._models = {
            "gas": Supplies(site),
            "compressors": self.compressors,
            "network": self._network,
            "shut_in": ShutInModel(site),
            "black_powder": self._powder,
            "hydrates": HydrateWatch(site),
            "maop": MaopWatch(site),
            "forecast": LimitWatch(site),
            "gas_quality": QualityWatch(site),
            **self._safeguards,
        }
        self._findings: dict[str, Sequence[Finding]] = dict.fromkeys(self._models, ())
        self._failing: set[str] = set()

    @one_blas_thread()
    def step(self, scan: Scan) -> Outcome:
        """Runs every model on a scan, which must be later than the last one."""
        if not scan.time > self._time:
            raise InputError(f"a scan at {scan.time} s does not follow the one at {self._time} s")
        self._check(scan)
        self._time = scan.time
        self._board.results = {}
        failures, flows = [], self._flows.convert(scan, self._board)
        for name, model in self._models.items():
            give_way()
            try:
                given = scan if name in self._safeguards else flows
                self._findings[name] = model.step(given, self._board)
                self._failing.discard(name)
            except Exception as error:
                failures.append(self._failure(name, error))
        self._flows.add_results(flows, self._board)
        findings = [finding for found in self._findings.values() for finding in found]
        return Outcome(scan.time, self._board.results, merged(findings + failures))

    def _check(self, scan: Scan) -> None:
        for name, value in scan.values.items():
            if name not in self.site.sensor_by_id:
                raise InputError(f"{self.site.name} has no sensor {name!r}")
            if not math.isfinite(value):
                raise InputError(f"{name} is {value}: leave a bad reading out of the scan")

    def _failure(self, name: str, error: Exception) -> Finding:
        if name not in self._failing and not isinstance(error, TwinError):
            _log.exception("%s: the %s model failed", self.site.name, name)
        self._failing.add(name)
        if name == "network":
            self._board.network = None
        cause = str(error) if isinstance(error, TwinError) else repr(error)
        message = (
            f"The {name.replace('_', ' ')} model failed, so it can neither raise nor clear "
            f"alerts until it recovers: {cause}"
        )
        return Finding("model_failure", name, "warning", message, {"cause": cause})

    def look_ahead(
        self, changes: Sequence[str] = (), horizon: float | None = None
    ) -> dict[str, Any]:
        """Pressures for `horizon` seconds from the last scan, with changes such as "C1 trips"."""
        return self.outlook().look_ahead(changes, horizon)

    def outlook(self) -> Outlook:
        network = self._board.network
        return Outlook(
            self.site, network and dataclasses.replace(network, inputs=network.inputs.copy())
        )

    def record_pig_run(self, pipe: str, time: float) -> None:
        """Clears the black powder that has built up in a pipe."""
        self._powder.record_pig_run(pipe, time)

    def snapshot(self) -> Snapshot:
        self._head_scale, self._faulty_sensors = self._board.head_scale, self._board.faulty_sensors
        return super().snapshot()

    def from_version_1(self, old: Snapshot) -> Snapshot:
        old.pop("deposit_notes", None)
        return old

    def after_restore(self) -> None:
        board = self._board
        board.network = self._network.estimate()
        board.head_scale, board.faulty_sensors = self._head_scale, self._faulty_sensors
        self.compressors.share_maps(board)
        board.beds = self._powder.beds


def merged(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """One finding for each kind and asset. Where two agree, the later one's evidence wins.

    A rupture stands alone: beside it, another model's size and place of the leak mean nothing.
    """
    by_subject: dict[tuple[str, str], Finding] = {}
    for finding in findings:
        subject = finding.kind, finding.asset
        earlier = by_subject.get(subject)
        if earlier and earlier.evidence.get("rupture"):
            continue
        if earlier and not finding.evidence.get("rupture"):
            finding = dataclasses.replace(
                finding,
                severity=max(earlier.severity, finding.severity, key=SEVERITIES.index),
                message=f"{earlier.message} {finding.message}",
                evidence={**earlier.evidence, **finding.evidence},
                explains=earlier.explains + finding.explains,
            )
        by_subject[subject] = finding
    return tuple(by_subject.values())
