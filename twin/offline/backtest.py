"""Runs the hybrid over recorded scans, predicting each row before learning from it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable

import numpy as np

from twin.compressor.duty import LEAST_HEAD, Duty
from twin.compressor.hybrid.bpnn import INPUTS, OUTPUTS
from twin.compressor.hybrid.model import Hybrid
from twin.compressor.observer import Observation
from twin.hydraulics import compression
from twin.offline.training import (
    EPOCHS,
    LEAST_ROWS,
    Progress,
    fit,
    observe_history,
    observers_of,
)
from twin.scan import Scan
from twin.site import Site

SCORED_SHARE = 0.3
METHODS = {
    "physics": "physics",
    "last_value": "last value",
    "frozen": "frozen BPNN",
    "tracker": "no BPNN",
    "hybrid": "full hybrid",
}
_NUMBERS = (
    "time", "measured", *METHODS, "low", "high", "measured_k", "physics_k", "hybrid_k",
    "usable", "sound", "extrapolating", "scored", "p1", "zrt", "sigma", "map_head", "middle_head",
)  # fmt: skip
RECORD = np.dtype([*((name, float) for name in _NUMBERS), ("example", float, INPUTS + OUTPUTS)])
"""One row with a duty. Pressures are in Pa, what is unknown is NaN, and a flag is 0 or 1."""


class _Run:
    def __init__(self) -> None:
        self._hybrids = Hybrid(), Hybrid(network=False)
        self._last_value = math.nan
        self.numbers = array("d")

    def add(self, time: float, seen: Observation, duty: Duty) -> None:
        full, tracker = predictions = [hybrid.predict(time, duty) for hybrid in self._hybrids]
        targets = np.full(OUTPUTS, math.nan)
        if seen.sound and seen.p2:
            targets = duty.corrections(seen.p2, seen.t2)
            for hybrid, prediction in zip(self._hybrids, predictions, strict=True):
                hybrid.learn(time, duty, targets, prediction)
        usable = seen.status == "running" and seen.p2 is not None
        self.numbers.extend(
            (
                *(time, seen.p2_reading or math.nan, duty.p2, self._last_value, math.nan),
                *(tracker.p2, full.p2, full.low, full.high, seen.t2 or math.nan, duty.t2, full.t2),
                *(usable, seen.sound, full.trust < 1, False),
                *(duty.p1, *duty.head_terms, duty.map_head, duty.middle_head),
                *duty.inputs,
                *targets,
            )
        )
        if usable and seen.p2:
            self._last_value = seen.p2


def predict_history(site: Site, scans: Iterable[Scan]) -> dict[str, np.ndarray]:
    """By compressor, its `RECORD`s, from a cold start. The last usable ones are marked scored."""
    observers = observers_of(site, lenient=True)
    runs = {name: _Run() for name in observers}
    for scan, name, seen in observe_history(site, observers, scans):
        if seen.duty:
            runs[name].add(scan.time, seen, seen.duty)
    results = {name: np.array(run.numbers).view(RECORD) for name, run in runs.items()}
    for records in results.values():
        usable = np.flatnonzero(records["usable"])
        records["scored"][usable[max(int(len(usable) * (1 - SCORED_SHARE)), 1) :]] = True
    return results


def add_frozen(
    results: dict[str, np.ndarray], progress: Progress = None, epochs: int = EPOCHS
) -> None:
    """Fills in the network that is trained once, on the rows before the scored ones."""
    for name, records in results.items():
        if not records["scored"].any():
            continue
        before, after = np.split(records, [records["scored"].argmax()])
        examples = before["example"][before["sound"] > 0]
        if len(examples) < LEAST_ROWS:
            continue
        weights = fit(examples, epochs, progress, name)
        correction = np.array([weights.corrections(row[:INPUTS])[0] for row in after["example"]])
        middle = after["middle_head"]
        head = np.maximum(after["map_head"] + correction * middle, LEAST_HEAD * middle)
        after["frozen"] = after["p1"] * compression.pressure_ratio(
            after["zrt"], after["sigma"], head
        )


def score(records: np.ndarray) -> dict[str, float | None]:
    """Mean absolute errors over these records, and the share that the 90 % interval held."""
    measured = records["measured"]
    errors = {f"{method}_pa": records[method] - measured for method in METHODS}
    errors |= {f"{m}_k": records[f"{m}_k"] - records["measured_k"] for m in ("physics", "hybrid")}
    held = (records["low"] <= measured) & (measured <= records["high"])
    means = {name: _mean(np.abs(error)) for name, error in errors.items()}
    return {"scored": len(records), **means, "coverage": _mean(held)}


def _mean(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None
