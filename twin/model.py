"""The contract between the twin and the models that it steps on each scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from twin.scan import Finding, Results, Row, Scan

if TYPE_CHECKING:
    from twin.gas import Gas
    from twin.hydraulics import Hydraulics, Inputs, State
    from twin.hydraulics.machine_map import CompressorMap
    from twin.hydraulics.supplies import Supplies

Snapshot = dict[str, Any]
"""JSON values and numpy arrays, nested in dicts with text keys and lists. Never pickled."""


@dataclass(frozen=True, slots=True)
class NetworkEstimate:
    """The estimated state of the network, with the solver and inputs that carry it forward."""

    hydraulics: Hydraulics
    inputs: Inputs
    state: State


class StandIn(NamedTuple):
    value: float
    sigma: float


class Bed(NamedTuple):
    """The black powder in a pipe: kg, its height in m if spread evenly, and the pipe's place on
    the pigging list, from 1."""

    mass: float
    height: float
    rank: int


@dataclass(slots=True)
class Board:
    """What the models of one site tell each other. It lasts from scan to scan.

    Each field has one writer. A model that runs before the writer sees the last scan's value.
    `results` alone starts empty on every scan.
    """

    gas: Gas
    """From the first analyser, or the site file. Where gases differ, see `gas_at`."""
    head_scale: dict[str, float] = field(default_factory=dict)
    """By compressor: the hybrid model's head over that of its map in `maps`, or the maker's."""
    head_sigma: dict[str, float] = field(default_factory=dict)
    """By compressor: the standard deviation of that head at the present duty, as a share."""
    maps: dict[str, CompressorMap] = field(default_factory=dict)
    """By compressor: the learnt shape of its map, with the maker's head at the usual flow."""
    stand_ins: dict[str, StandIn] = field(default_factory=dict)
    """By failed sensor: the soft sensor's estimate and its standard deviation."""
    network: NetworkEstimate | None = None
    """None while there is no estimate."""
    faulty_sensors: set[str] = field(default_factory=set)
    """Sensors that diagnosis has left out."""
    beds: dict[str, Bed] = field(default_factory=dict)
    """By pipe, where the black powder is deep enough to bear on a blockage."""
    supplies: Supplies | None = None
    """The gas that enters at each supply, and how well it is known."""
    results: Results = field(default_factory=dict)

    def gas_at(self, node: str) -> Gas:
        """The gas at a node, as far as the estimate knows it."""
        if self.network is None or self.network.state.contents is None:
            return self.gas
        return self.network.state.gas_at(self.network.hydraulics.site.node_index[node])

    def row(self, table: str, asset: str) -> Row:
        return self.results.setdefault(table, {}).setdefault(asset, {})


class Model(Protocol):
    """A model is built from a `Site`. Given the same scans it gives the same answers.

    It gets `snapshot` and `restore` from `Lasting` in `twin.snapshots`.
    """

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        """Takes a scan and returns every finding that holds, new or not.

        A finding that cannot be judged on this scan stands as it was.
        """

    def snapshot(self) -> Snapshot:
        """All that `restore` needs to go on as if the model had never stopped."""

    def restore(self, snapshot: Snapshot) -> None:
        """Takes up a snapshot, matching its parts by id: the site file may have been edited."""
