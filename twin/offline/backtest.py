"""Scores the live twin's compressor model on recorded scans: one scan ahead, and blind.

For each horizon the history is cut into stretches of that length. A copy of the hybrid is taken as
each begins, and predicts all of it without a discharge reading, while the twin itself learns on.
"""

from __future__ import annotations

import copy
import math
from array import array
from collections.abc import Iterable

import numpy as np

from twin.compressor.duty import LEAST_HEAD, Input
from twin.compressor.hybrid.model import Hybrid
from twin.compressor.hybrid.record import HORIZONS
from twin.compressor.observer import Observation
from twin.hydraulics import compression
from twin.offline import baselines
from twin.offline.replay import Replay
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
BLIND_METHODS = {
    "held": "held reading",
    "rescaled": "rescaled physics",
    "ridge": "ridge fit",
    "tracker": "no BPNN",
    "hybrid": "full hybrid",
}
STRETCHES = dict(zip(("1h", "24h", "7d"), HORIZONS, strict=True))
UNSEEN_IN = "24h"
"""New duties are scored in these stretches."""
# A duty is new if its flow or speed is this far, in input scales, from all that went before:
# 3 % of flow or 1.6 % of speed. At first every duty is, so some rows must have gone before.
_NEW, _LEAST_ROWS = 0.2, 20
# The rows from which a copy that is never taught again is chosen lie about this share apart.
_COPY_SPACING = 1.05

_NUMBERS = (
    "time", "measured", *METHODS, "low", "high", "measured_k", "physics_k", "hybrid_k",
    "usable", "sound", "extrapolating", "scored", "unseen",
    "p1", "zrt", "sigma", "map_head", "middle_head",
    *(f"{name}_{stretch}" for stretch in STRETCHES for name in (*BLIND_METHODS, "low", "high")),
)  # fmt: skip
RECORD = np.dtype([*((name, float) for name in _NUMBERS), ("inputs", float, len(Input))])
"""One row with a duty. Pressures are in Pa, what is unknown is NaN, and a flag is 0 or 1."""


class _Run:
    """Listens to one machine. Beside its hybrid it teaches one that has no BPNN."""

    def __init__(self) -> None:
        self._live: Hybrid | None = None
        self._plain = Hybrid(network=False)
        self._first = self._last_value = math.nan
        self._blind: dict[str, tuple[int, Hybrid, Hybrid]] = {}
        self.numbers = array("d")
        self.copies: dict[int, Hybrid] = {}
        """By row, the hybrid as it was before it."""
        self._rows = self._next_copy = 0

    def __call__(self, time: float, seen: Observation, hybrid: Hybrid) -> None:
        duty = seen.duty
        assert duty
        if hybrid is not self._live:
            # It has started afresh, on another first map.
            self._live, self._plain, self._first = hybrid, Hybrid(network=False), time
            self._blind, self.copies = {}, {}
        if self._rows >= self._next_copy:
            self.copies[self._rows] = copy.deepcopy(hybrid)
            self._next_copy = math.ceil(self._rows * _COPY_SPACING) + 1
        self._rows += 1
        blind = [value for name in STRETCHES for value in self._blindly(name, time, seen, hybrid)]
        before = self._blind[UNSEEN_IN][1].reach
        beyond = before.beyond(duty.inputs)[[Input.FLOW, Input.SPEED]].max()
        full, plain = hybrid.predict(time, duty), self._plain.predict(time, duty)
        usable = seen.status == "running" and seen.p2 is not None
        p2, t2 = (duty.p2, duty.t2) if duty.curves.fingerprint else (math.nan, math.nan)
        self.numbers.extend(
            (
                *(time, seen.p2_reading or math.nan, p2, self._last_value, math.nan),
                *(plain.p2, full.p2, full.low, full.high, seen.t2 or math.nan, t2, full.t2),
                *(usable, seen.sound, full.extrapolating, False),
                bool(usable and before.samples >= _LEAST_ROWS and beyond > _NEW),
                *(duty.p1, *duty.head_terms, duty.map_head, duty.middle_head),
                *blind,
                *duty.inputs,
            )
        )
        if seen.sound and seen.p2:
            self._plain.learn(time, duty, seen.p2, None, plain)
        if usable and seen.p2:
            self._last_value = seen.p2

    def _blindly(self, name: str, time: float, seen: Observation, hybrid: Hybrid) -> list[float]:
        """The columns of one horizon. Those of the baselines are filled in later."""
        number = int((time - self._first) // STRETCHES[name])
        if name not in self._blind or self._blind[name][0] != number:
            self._blind[name] = number, copy.deepcopy(hybrid), copy.deepcopy(self._plain)
        _, full, plain = self._blind[name]
        if not full.reach.samples or not seen.duty:
            return [math.nan] * (len(BLIND_METHODS) + 2)
        mine = full.predict(time, seen.duty)
        return [number, math.nan, math.nan, plain.predict(time, seen.duty).p2, *mine[:3]]


def predict_history(site: Site, scans: Iterable[Scan]) -> dict[str, np.ndarray]:
    """By compressor, its `RECORD`s, from a cold start. The last usable ones are marked scored."""
    results = {}
    replay = Replay(site)
    for machine in replay.machines.values():
        # They are what it is scored against.
        ends = machine.observer.sensors["p2"][:1] + machine.observer.sensors["t2"][:1]
        machine.trusted = {sensor.id for sensor in ends}
    for name, run in replay.run(scans, _Run).items():
        results[name] = records = np.array(run.numbers).view(RECORD)
        usable = np.flatnonzero(records["usable"])
        records["scored"][usable[max(int(len(usable) * (1 - SCORED_SHARE)), 1) :]] = True
        _add_frozen(records, run.copies)
        for stretch in STRETCHES:
            _add_baselines(records, stretch)
    return results


def _add_frozen(records: np.ndarray, copies: dict[int, Hybrid]) -> None:
    """Fills in the map that was learnt before the scored rows, and never again."""
    first = int(records["scored"].argmax()) if len(records) else 0
    if not (row := max((row for row in copies if row <= first), default=0)):
        return
    after = records[first:]
    corrections = np.array([copies[row].on_map(*each)[0] for each in after[["time", "inputs"]]])
    middle = after["middle_head"]
    head = np.maximum(after["map_head"] + corrections * middle, LEAST_HEAD * middle)
    after["frozen"] = after["p1"] * compression.pressure_ratio(after["zrt"], after["sigma"], head)


def _add_baselines(records: np.ndarray, stretch: str) -> None:
    """Until now the column of the held reading has held the number of each row's stretch."""
    numbers = records[f"held_{stretch}"].copy()
    starts = np.flatnonzero(np.isfinite(numbers) & (np.diff(numbers, prepend=-1) != 0))
    for start, end, guesses in baselines.blind(records, starts):
        known = np.isfinite(numbers[start:end])
        for name, values in guesses.items():
            records[f"{name}_{stretch}"][start:end] = np.where(known, values, math.nan)


def score(records: np.ndarray) -> dict[str, float | None]:
    """Mean absolute errors one scan ahead, and the share that the 90 % interval held."""
    errors = {f"{method}_pa": records[method] - records["measured"] for method in METHODS}
    errors |= {f"{m}_k": records[f"{m}_k"] - records["measured_k"] for m in ("physics", "hybrid")}
    means = {name: _mean(np.abs(error)) for name, error in errors.items()}
    return {"scored": len(records), **means, "coverage": _coverage(records, "")}


def score_blind(records: np.ndarray) -> dict[str, dict[str, float | None]]:
    """The same for each horizon on the scored rows, and for the new duties among all rows."""
    chosen = [(name, name, records["scored"]) for name in STRETCHES]
    scores = {}
    for name, stretch, flags in (*chosen, ("unseen", UNSEEN_IN, records["unseen"])):
        rows = records[(flags > 0) & np.isfinite(records[f"hybrid_{stretch}"])]
        errors = {
            f"{method}_pa": _mean(np.abs(rows[f"{method}_{stretch}"] - rows["measured"]))
            for method in BLIND_METHODS
        }
        scores[name] = {"scored": len(rows), **errors, "coverage": _coverage(rows, f"_{stretch}")}
    return scores


def _coverage(records: np.ndarray, suffix: str) -> float | None:
    measured = records["measured"]
    return _mean((records[f"low{suffix}"] <= measured) & (measured <= records[f"high{suffix}"]))


def _mean(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None
