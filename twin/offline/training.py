"""Trains a compressor's hybrid model on recorded scans.

The running twin sees each sample once. Here the BPNN is first fitted to the whole history at once,
for the least error in blind stretches. The hybrid then starts from that network and goes through
the history in order, which gives it its levels, its uncertainty and its record.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.compressor.duty import Duty
from twin.compressor.hybrid.learnt_map import usual_map
from twin.compressor.hybrid.model import EFFICIENCY, HEAD, Hybrid
from twin.compressor.hybrid.weights import Weights, WeightStore
from twin.compressor.observer import Observation, Outline
from twin.offline.blind_fit import fit_blind
from twin.offline.replay import Replay
from twin.scan import Row, Scan

EPOCHS = 500
LEAST_ROWS = 20
HELD_OUT = 0.15
_MOST_ROWS = 5000
# Scans closer together say nothing new of a map. Those of a short history are all needed.
_SPACING, _FIRST_SCANS = 60.0, 5000

Progress = Callable[[str, float], None] | None
"""Is told the stage and the share of it that is done."""


class Sample(NamedTuple):
    time: float
    duty: Duty
    p2: float
    t2: float | None


class Training(NamedTuple):
    """What came of training one compressor. Errors are shares of head, on held-out rows."""

    rows: int
    physics_error: float | None = None
    stored_error: float | None = None
    new_error: float | None = None
    version: int | None = None
    """None if nothing was stored."""
    map: Row | None = None
    """The learnt map and its reach."""


class _Gatherer:
    """Keeps a machine's sound samples, evenly thinned where there are too many."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self._seen, self._every = 0, 1

    def __call__(self, time: float, seen: Observation, hybrid: Hybrid) -> None:
        if not (seen.sound and seen.duty and seen.p2) or seen.t1_guessed:
            return
        if self.samples and self.samples[-1].duty.curves != seen.duty.curves:
            self.samples = []
        if not self._seen % self._every:
            self.samples.append(Sample(time, seen.duty, seen.p2, seen.t2))
        self._seen += 1
        if len(self.samples) > _MOST_ROWS:
            self.samples, self._every = self.samples[::2], 2 * self._every


def gather(replay: Replay, scans: Iterable[Scan]) -> dict[str, list[Sample]]:
    """By compressor, the samples that the live twin would have learnt from."""
    return {name: each.samples for name, each in replay.run(_spaced(scans), _Gatherer).items()}


def _spaced(scans: Iterable[Scan]) -> Iterator[Scan]:
    last = -math.inf
    for number, scan in enumerate(scans):
        if number < _FIRST_SCANS or scan.time - last >= _SPACING:
            last = scan.time
            yield scan


def train(
    samples: Sequence[Sample],
    outline: Outline | None,
    store: WeightStore,
    epochs: int,
    progress: Progress = None,
    name: str = "",
) -> Training:
    """Stores new weights if, blind on the latest rows, they beat physics and the stored ones."""
    if len(samples) < LEAST_ROWS:
        return Training(len(samples))
    split = int(len(samples) * (1 - HELD_OUT))
    earlier, latest = samples[:split], samples[split:]
    hybrid = fit(earlier, epochs, progress and partial(progress, f"training {name}"))
    stored = store.latest()
    physics, new = head_error(None, latest), head_error(hybrid, latest)
    old = head_error(stored.hybrid, latest) if stored and stored.outline == outline else None
    if new >= min(physics, math.inf if old is None else old):
        return Training(len(samples), physics, old, new)
    for sample in latest:
        hybrid.learn(*sample)
    fields = usual_map(hybrid, latest[-1].duty.curves, latest[-1].duty.gas)
    version = store.add(Weights(hybrid, outline, fields))
    return Training(len(samples), physics, old, new, version, fields)


def fit(
    samples: Sequence[Sample], epochs: int, progress: Callable[[float], None] | None = None
) -> Hybrid:
    hybrid = Hybrid()
    trusted = [sample for sample in samples if not any(sample.duty.doubt)] or samples
    times = np.array([sample.time for sample in trusted])
    inputs = np.array([sample.duty.inputs for sample in trusted])
    targets = np.array([sample.duty.corrections(sample.p2, sample.t2) for sample in trusted])
    bands = np.median([sample.duty.bands for sample in trusted], axis=0)

    def told(done: int, share: float) -> None:
        if progress:
            progress((done + share) / 2)

    for column, index in enumerate((HEAD, EFFICIENCY)):
        known = np.isfinite(targets[:, column])
        if known.sum() >= LEAST_ROWS / 2:
            rows = times[known], inputs[known], targets[known, column]
            fit_blind(hybrid.learners[index], *rows, bands, epochs, partial(told, column))
    for sample in samples:
        hybrid.learn(*sample)
    return hybrid


def head_error(hybrid: Hybrid | None, samples: Sequence[Sample]) -> float:
    """The mean error of the learnt map, or of the maker's, as a share of the middle head."""
    misses = [
        duty.corrections(p2, None)[0] - (hybrid.on_map(time, duty.inputs)[0] if hybrid else 0.0)
        for time, duty, p2, _ in samples
    ]
    return float(np.abs(misses).mean())
