"""Trains a compressor's network in torch, from recorded scans."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from twin.compressor.hybrid.bpnn import INPUTS, OUTPUT_SCALE, OUTPUTS, Bpnn, Examples, layers
from twin.compressor.hybrid.memory import Memory
from twin.compressor.hybrid.weights import Weights, WeightStore
from twin.compressor.observer import Observation, Observer
from twin.errors import InputError
from twin.gas import make_gas
from twin.hydraulics.supplies import Supplies
from twin.model import Board
from twin.scan import Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.text import notes

EPOCHS = 3000
LEAST_ROWS = 20
HELD_OUT = 0.15
_MOST_ROWS = 20_000
_MOST_POINTS = 1000
_L2 = 1.0

Progress = Callable[[str, float], None] | None
"""Is told the stage and the share of it that is done."""


class Training(NamedTuple):
    """What came of training one compressor. Errors are shares of head, on held-out rows."""

    rows: int
    physics_error: float | None = None
    stored_error: float | None = None
    new_error: float | None = None
    version: int | None = None
    """None if nothing was stored."""


def observers_of(site: Site, *, lenient: bool = False) -> dict[str, Observer]:
    """One for each compressor whose discharge pressure can be predicted and checked."""
    observers = {
        link.id: observer
        for link in site.links
        if isinstance(link, Compressor) and Observer.can_follow(site, link)
        if (observer := Observer(site, link, lenient=lenient)).sensors["flow"]
        if observer.sensors["p1"] and observer.sensors["p2"]
    }
    if not observers:
        raise InputError(
            f"{site.name} has no compressor to model: one needs curves, and sensors for its "
            "speed, its flow and the pressure at both ends"
        )
    return observers


def observe_history(
    site: Site, observers: dict[str, Observer], scans: Iterable[Scan]
) -> Iterator[tuple[Scan, str, Observation]]:
    """Each compressor on each scan, as the live model would see it."""
    gas, board = Supplies(site), Board(make_gas(site.gas))
    read: set[str] = set()
    for scan in scans:
        read.update(scan.values)
        gas.step(scan, board)
        for name, observer in observers.items():
            yield scan, name, observer.observe(scan, board)
    for name, observer in observers.items():
        own = (sensors[0].id for sensors in observer.sensors.values() if sensors)
        if unread := [sensor for sensor in own if sensor not in read]:
            notes.warning(f"compressor {name} has no good reading from {', '.join(unread)}")


def gather_rows(
    site: Site, observers: dict[str, Observer], scans: Iterable[Scan]
) -> dict[str, np.ndarray]:
    """By compressor: a row of network inputs and measured corrections for each sound sample."""
    rows = {name: array("d") for name in observers}
    for _, name, seen in observe_history(site, observers, scans):
        if seen.sound and seen.duty and seen.p2:
            rows[name].extend([*seen.duty.inputs, *seen.duty.corrections(seen.p2, seen.t2)])
    return {name: np.array(values).reshape(-1, INPUTS + OUTPUTS) for name, values in rows.items()}


def train(
    rows: np.ndarray, store: WeightStore, epochs: int, progress: Progress = None, name: str = ""
) -> Training:
    """Stores new weights if they beat both physics and the stored ones on the latest rows."""
    if len(rows) < LEAST_ROWS:
        return Training(len(rows))
    stored = store.latest()
    split = int(len(rows) * (1 - HELD_OUT))
    weights = fit(rows[:split], epochs, progress, name)
    latest = _thinned(rows[split:])

    def error(weights: Weights | None) -> float:
        guess = [weights.corrections(row[:INPUTS])[0] if weights else 0.0 for row in latest]
        return float(np.abs(latest[:, INPUTS] - guess).mean())

    physics, new = error(None), error(weights)
    old = error(stored) if stored else None
    better = new < min(physics, math.inf if old is None else old)
    return Training(len(rows), physics, old, new, store.add(weights) if better else None)


def fit(rows: np.ndarray, epochs: int, progress: Progress = None, name: str = "") -> Weights:
    """The network for these rows. Samples at one duty are averaged first, as they are online."""
    points, kept = Memory(capacity=_MOST_POINTS), Memory()
    for row in _thinned(rows):
        points.add(row[:INPUTS], row[INPUTS:])
        kept.add(row[:INPUTS], row[INPUTS:])
    return Weights(_descend(points.examples(), epochs, progress, name), kept)


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[:: math.ceil(len(rows) / _MOST_ROWS)]


def _descend(examples: Examples, epochs: int, progress: Progress, name: str) -> Bpnn:
    """Adam on squared error plus L2. An error beyond 5 % counts linearly: it is a wild point."""
    import torch

    torch.set_num_threads(1)
    centre = np.median(examples.inputs, axis=0)
    inputs = torch.tensor(examples.inputs - centre)
    targets, weights = torch.tensor(examples.targets / OUTPUT_SCALE), torch.tensor(examples.weights)
    parameters = torch.tensor(Bpnn.untrained(centre).parameters, requires_grad=True)
    optimiser = torch.optim.Adam([parameters], lr=0.02)
    for epoch in range(epochs):
        optimiser.zero_grad()
        w1, b1, w2, b2 = layers(parameters)
        outputs = torch.sigmoid(inputs @ w1 + b1) @ w2 + b2
        errors = torch.nn.functional.huber_loss(outputs, targets, reduction="none")
        # The worse the fit can be made, the less the data may pull the weights from zero.
        noise = (errors * weights).sum().item() / weights.sum().item() + 1e-4
        penalty = _L2 * noise * parameters[:-OUTPUTS].square().sum()
        ((errors * weights).sum() + penalty).backward()
        optimiser.step()
        if progress:
            progress(f"training {name}", (epoch + 1) / epochs)
    return Bpnn(parameters.detach().numpy(), centre)
