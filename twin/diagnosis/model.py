"""The network model: the estimated state on every scan, and the faults that it reveals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from twin.diagnosis import findings as words
from twin.diagnosis import storage
from twin.diagnosis.belief import Belief, Frame
from twin.diagnosis.frames import Framed, Framer
from twin.diagnosis.network import Network
from twin.diagnosis.open_loop import OpenLoop
from twin.diagnosis.results import publish_learned, publish_meters
from twin.diagnosis.tracker import Tracker
from twin.hydraulics import Inputs, State
from twin.hydraulics.results import publish
from twin.model import Board, NetworkEstimate, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site


class NetworkModel:
    """Sets `board.network` and `board.faulty_sensors`; finds blockages, leaks and bad sensors."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._network = Network(site)
        self._framer = Framer(self._network)
        self._tracker = Tracker(self._network, self._framer.screen)
        self._open_loop = OpenLoop(self._network)
        self._waiting: Frame | None = None
        self._estimate: NetworkEstimate | None = None
        self._standing: list[Finding] = []

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        network, last = self._network, self._tracker.belief
        network.hydraulics.use_maps(board.maps)
        framed = self._framer.take(scan, board, last.state if last else self._open_loop.state)
        frame = framed.frame
        belief = self._track(framed) if network.filtered else None
        if belief:
            self._standing = list(self._case_findings(belief, scan, board))
        found = self._findings(belief, frame) if self._site.diagnosis.enabled else []
        board.faulty_sensors = {x.asset for x in found if x.kind == "sensor_fault"}
        board.network = self._estimate = None
        if belief and self._tracker.last_step:
            self._publish(belief.state, belief.inputs, board)
            suspected = self._tracker.progress.suspected
            trusted = self._tracker.window.checkpoints[-1] if suspected else belief
            publish_meters(
                network, belief.state, trusted.mean[network.unknowns.bias], frame, scan, board
            )
            publish_learned(network, self._tracker.last_step, trusted, board)
        elif not network.filtered and (state := self._open_loop.take(frame)):
            self._publish(state, frame.inputs, board)
            publish_meters(network, state, 0.0, frame, scan, board)
        return found

    def _track(self, framed: Framed) -> Belief | None:
        """A frame with a lone jump waits a scan, until it is known whether that was a spike."""
        frame, jumped, spiked = framed
        if self._waiting:
            self._tracker.take(self._waiting.without(spiked))
        self._waiting = frame if jumped.any() else None
        if self._waiting:
            belief = self._tracker.preview(frame.without(jumped))
            if belief:
                self._framer.excuse_expected(frame, jumped, belief)
            return belief
        return self._tracker.take(frame)

    def _publish(self, state: State, inputs: Inputs, board: Board) -> None:
        board.network = self._estimate = NetworkEstimate(self._network.hydraulics, inputs, state)
        publish(self._site, state, board)

    def estimate(self) -> NetworkEstimate | None:
        """What `board.network` was last set to. It survives `restore`."""
        return self._estimate

    def _case_findings(self, belief: Belief, scan: Scan, board: Board) -> Iterator[Finding]:
        """A fault that is on its way out, or out of sight, keeps the words that it last had."""
        network, before = self._network, {(x.kind, x.asset): x for x in self._standing}
        for cause, case in self._tracker.cases.items():
            last = before.get((words.KINDS[cause.kind], words.asset_of(network, cause)))
            if not case.reported:
                continue
            if last and (case.is_fading or belief.hides(case.fault)):
                yield last
            elif cause.kind == "sensor":
                repeats = int(self._framer.screen.repeats[cause.item])
                yield words.offset_finding(network, case, belief, repeats)
            else:
                yield words.pipe_finding(network, case, belief, scan, board)

    def _findings(self, belief: Belief | None, frame: Frame) -> list[Finding]:
        """What the screen knows of a sensor is surer than what the model makes of it."""
        screen, sensors = self._framer.screen, self._framer.sensors
        found = [*self._standing]
        found += [words.spiking_finding(sensors[i]) for i in np.flatnonzero(screen.spiking)]
        found += [
            words.stuck_finding(sensors[i], float(screen.last[i]))
            for i in np.flatnonzero(screen.stuck)
        ]
        if mismatch := self._mismatch(belief, frame):
            found.append(mismatch)
        return list({(finding.kind, finding.asset): finding for finding in found}.values())

    def _mismatch(self, belief: Belief | None, frame: Frame) -> Finding | None:
        site, progress, meters = self._site, self._tracker.progress, self._network.meters
        if progress.implausible:
            pipes = [site.links[pipe].id for pipe in progress.implausible]
            reason = f"the friction of {words.listed(pipes)} is off by more than a factor of two"
            return words.mismatch_finding(site, reason, pipes)
        if not progress.mismatch:
            return None
        if belief is None:
            return words.mismatch_finding(site, progress.failure or "it cannot be solved", [])
        off = np.nan_to_num(np.abs(frame.values - meters.read(belief.state)) / frame.sigma)
        worst = [meters.sensors[i].id for i in np.argsort(-off)[:3]]
        reason = f"no single fault explains them, and {words.listed(worst)} are furthest off"
        return words.mismatch_finding(site, reason, worst)

    def snapshot(self) -> Snapshot:
        loose = storage.Loose(self._waiting, self._standing, self._estimate)
        return storage.save(self._framer, self._tracker, self._open_loop, loose)

    def restore(self, snapshot: Snapshot) -> None:
        loose = storage.load(snapshot, self._framer, self._tracker, self._open_loop)
        self._waiting, self._standing, self._estimate = loose
