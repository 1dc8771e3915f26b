"""Follows a site that is too large for the filter: the sensors drive the solver, uncorrected."""

from __future__ import annotations

from twin.diagnosis.belief import Frame
from twin.diagnosis.network import Network
from twin.errors import SolveError
from twin.hydraulics import State


class OpenLoop:
    def __init__(self, network: Network) -> None:
        self._hydraulics = network.hydraulics
        self.state: State | None = None
        self.time = 0.0

    def take(self, frame: Frame) -> State | None:
        before, self.state = self.state, None
        try:
            if before is None:
                self.state = self._hydraulics.steady(frame.inputs)
            else:
                self.state = self._hydraulics.step(before, frame.inputs, frame.time - self.time)
        except SolveError:
            return None
        self.time = frame.time
        return self.state
