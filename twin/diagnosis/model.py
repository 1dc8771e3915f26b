"""The network model: the estimated state on every scan, and the faults that it reveals."""

from __future__ import annotations

from collections.abc import Sequence

from twin import tuning
from twin.diagnosis import version_1
from twin.diagnosis.faults import KINDS
from twin.diagnosis.findings import screen_findings, switched_off
from twin.diagnosis.hypotheses import Catalogue, Scene
from twin.diagnosis.investigation import Investigation
from twin.diagnosis.misfit import Misfit
from twin.estimation.frames import Framer
from twin.estimation.layout import Layout, cell_counts
from twin.estimation.results import publish
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.model import Board, NetworkEstimate, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site
from twin.snapshots import Lasting, kept

# The log odds at which steady flow is ruled out for good.
_SURE = 2 * tuning.EVIDENCE


class NetworkModel(Lasting):
    """Sets `board.network` and `board.faulty_sensors`; finds blockages, leaks and bad sensors.

    Readings from a steady-state simulator show no linepack. So on a small network a second
    investigation assumes steady flow, until the readings have ruled that out.
    """

    _framer: Framer = kept()
    _transient: Investigation = kept()
    _steady: Investigation | None = kept()
    _ruled_out: bool = kept()
    _misfit: Misfit = kept()

    def __init__(self, site: Site) -> None:
        self._site, metering = site, Metering(site)
        hydraulics = Hydraulics(site, cells=cell_counts(site), order=1, automatic=False)
        layout = Layout(site, hydraulics, metering)
        self._framer = Framer(layout, hydraulics, metering)
        catalogue = self._catalogue = Catalogue(layout, KINDS)
        self._transient, self._steady = Investigation(catalogue, hydraulics, metering), None
        if layout.areas == 1 and len(layout.pipes) and len(layout.meters):
            self._steady = Investigation(catalogue, hydraulics, metering, steady=True)
        self._ruled_out, self._misfit = False, Misfit(layout)

    def from_version_1(self, old: Snapshot) -> Snapshot:
        if self._steady and old["beliefs"] and old["beliefs"][-1]["steady"]:
            self._transient.strain.adopt(0.0)
        else:
            self._steady, self._ruled_out = None, True
        version_1.take_up(old, self._catalogue, self._framer, self._investigations)
        return {}

    @property
    def _investigations(self) -> list[Investigation]:
        return [self._transient, *filter(None, [self._steady])]

    def after_restore(self) -> None:
        if self._ruled_out:
            self._steady = None
        for investigation in self._investigations:
            investigation.estimator.resume(self._framer.inputs)

    @property
    def _odds_of_steady(self) -> float:
        return self._transient.strain.total - self._steady.strain.total if self._steady else 0.0

    @property
    def _best(self) -> Investigation:
        steady = self._odds_of_steady > tuning.FAULT_ODDS
        return self._steady if steady and self._steady else self._transient

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        frame = self._framer.take(scan, board, self._best.estimator.state)
        packs = not self._steady or self._odds_of_steady < -tuning.FAULT_ODDS
        scene = self._transient.take(frame, board, packs)
        if steady := self._steady:
            other = steady.take(frame, board, packs=False)
            scene = other if self._best is steady else scene
            if self._odds_of_steady < -_SURE and not (steady.noticed or self._transient.noticed):
                self._steady, self._ruled_out = None, True
        found = self._findings(scene)
        board.faulty_sensors = {x.asset for x in found if x.kind == "sensor_fault"}
        board.faulty_sensors |= self._framer.screen.stuck if self._site.diagnosis.enabled else set()
        board.network = self.estimate() if scene else None
        if scene:
            publish(scene.layout, scene.estimator, scan, board)
        return found

    def estimate(self) -> NetworkEstimate | None:
        """What `board.network` was last set to. It survives `restore`."""
        best = self._best
        if best.estimator.state is None:
            return None
        inputs = best.estimator.inputs
        for case in best.cases:
            if case.finding:
                cause = best.docket.cause(case.key)
                cause.kind.foresee(cause, inputs := inputs.copy())
        return NetworkEstimate(best.estimator.hydraulics, inputs, best.estimator.state)

    def _findings(self, scene: Scene | None) -> list[Finding]:
        """What the screen knows of a sensor is surer than what the model makes of it."""
        if not self._site.diagnosis.enabled:
            return [switched_off(self._site)]
        found = self._misfit.findings(self._best, scene)
        if all(finding.kind != "model_mismatch" for finding in found):
            found += self._misfit.weakness(self._best)
        found += screen_findings(self._site, self._framer.screen)
        return list({(finding.kind, finding.asset): finding for finding in found}.values())
