"""Judges lost head and efficiency against a fixed baseline. Online learning has no part in it.

The baseline is the first 16 blocks of running. If the machine is still in good order after a day,
it is fitted again on that whole day, to take in the swing of demand; with noisy or sparse readings,
on up to four days. From then on it is fixed. Losses are judged over the last 8 and 96 blocks.
"""

from __future__ import annotations

import math
from datetime import datetime

import numpy as np

from twin.compressor.health.baseline import Baseline, Loss, fit_baseline
from twin.compressor.health.blocks import BALANCE, Block, Blocks
from twin.compressor.observer import Observation
from twin.model import Board
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept
from twin.times import find_zone

_BASELINE_BLOCKS = 16
_BASELINE_DAYS = 4
_SHORT, _LONG = 8, 96
_DAY = 86_400.0
_QUIET_SPELL = 2000 * _DAY
_NAMES = ("head", "efficiency")
# Columns of a recent block. All but the duty and the time hold head, then efficiency.
_DUTY, _PERFORMANCE, _NOISE, _WANDER, _EXCUSE, _TIME = slice(5), 5, 7, 9, 11, 13


class Degradation(Lasting):
    _blocks: Blocks = kept()
    _began: float = kept()
    _gathered: list[Block] = kept()
    _baseline: Baseline | None = kept()
    _recent: np.ndarray = kept()
    _losses: list[Loss | None] = kept()
    _raised_at: list[float | None] = kept()

    def __init__(self, site: Site, machine: Compressor, sensors: dict[str, list[Sensor]]) -> None:
        self._site, self._machine, self._sensors = site, machine, sensors
        self._zone = find_zone(site.timezone)
        since = machine.baseline_from
        self._since = since.replace(tzinfo=since.tzinfo or self._zone).timestamp() if since else 0.0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._blocks = Blocks(self._site, self._machine, self._sensors)
        self._began = math.inf
        self._gathered = []
        self._baseline = None
        self._recent = np.empty((0, _TIME + 1))
        self._losses = [None, None]
        self._raised_at = [None, None]

    def check_date(self, time: float) -> None:
        """Drops the baseline once the site file's `baseline_from` has passed."""
        if self._began < self._since <= time:
            self._start_afresh()

    def observe(
        self, seen: Observation, corrections: list[float], scan: Scan, board: Board
    ) -> None:
        """Takes a sound observation on the map, with the corrections that it shows."""
        self._began = min(self._began, scan.time)
        if not (block := self._blocks.add(seen, corrections, scan, board)):
            return
        if self._baseline:
            excuse = self._excuse(block, self._baseline)
            row = [
                *block["duty"],
                *block["performance"],
                *block["noise"],
                *block["wander"],
                *excuse,
                scan.time,
            ]
            self._recent = np.vstack([self._recent[1 - _LONG :], row])
            for index in range(len(_NAMES)):
                self._judge(index, self._baseline, scan.time)
        if self._gathered or not self._baseline:
            self._gather(block)

    def distrust(self, time: float, *, efficiency_only: bool) -> None:
        """Forgets the latest evidence, as one of the machine's sensors has been found faulty."""
        first = 1 if efficiency_only else 0
        self._blocks.discard()
        self._recent[:, _PERFORMANCE + first : _NOISE] = math.nan
        if self._baseline:
            self._gathered = []
        elif not efficiency_only:
            self._gathered = self._gathered[:-_SHORT]
        for index in range(first, len(_NAMES)):
            raised_at = self._raised_at[index]
            if raised_at is None or time - raised_at < _DAY:
                self._losses[index] = self._raised_at[index] = None

    def _gather(self, block: Block) -> None:
        if self._baseline and any(self._suspect(loss) for loss in self._losses):
            self._gathered = []
            return
        self._gathered.append(block)
        days = (block["time"] - self._began) // _DAY
        due = not self._baseline or days > (self._baseline.end - self._began) // _DAY
        if due and len(self._gathered) >= _BASELINE_BLOCKS:
            self._baseline = fit_baseline(self._gathered)
            if days >= (1 if self._baseline.is_precise else _BASELINE_DAYS):
                self._gathered = []

    def _suspect(self, loss: Loss | None) -> bool:
        return bool(loss and loss.value > max(self._machine.max_degradation / 2, 3 * loss.sigma))

    def _excuse(self, block: Block, baseline: Baseline) -> list[float]:
        """How much of each loss goes away if the transmitters that disagree are outvoted.

        Between two there is no majority, and the one that shows less loss is believed.
        """
        excuse = [0.0, 0.0]
        for quantity, effects in block["effects"].items():
            others = [other.id for other in self._sensors[quantity][1:]]
            shifts = [
                block["witnesses"][name] - baseline.witnesses[name]
                for name in ([BALANCE] if quantity == "flow" else others)
                if name in block["witnesses"] and name in baseline.witnesses
            ]
            for index, effect in enumerate(effects):
                votes = sorted([0.0, *(effect * shift for shift in shifts)])
                excuse[index] += votes[len(votes) // 2]
        return excuse

    def _judge(self, index: int, baseline: Baseline, time: float) -> None:
        known = self._recent[np.isfinite(self._recent[:, _PERFORMANCE + index])]
        if not (fit := baseline.fits[index]) or len(known) < _SHORT:
            return
        windows = known[-_SHORT:], known
        short, long = (
            fit.loss(
                rows[:, _DUTY],
                rows[:, _PERFORMANCE + index] + rows[:, _EXCUSE + index],
                rows[:, _NOISE + index],
            )
            for rows in windows
        )
        limit, wander = self._machine.max_degradation, float(known[-1, _WANDER + index])
        proven = any(
            loss.value > max(limit, math.hypot(_sigmas(time - rows[0, _TIME]) * loss.sigma, wander))
            for loss, rows in zip((short, long), windows, strict=True)
        )
        recovered = short.value < limit / 2 and (
            long.value < limit / 2 or short.value + 2 * short.sigma < long.value
        )
        if recovered:
            self._raised_at[index] = None
        elif proven and short.value > limit and self._raised_at[index] is None:
            self._raised_at[index] = time
        # The longer average is the better figure, unless the machine has clearly moved on.
        moved_on = abs(short.value - long.value) > short.sigma
        loss, rows = (short, windows[0]) if moved_on else (long, windows[1])
        self._losses[index] = _disputed(loss, max(float(rows[:, _EXCUSE + index].mean()), 0.0))

    def publish(self, row: Row) -> None:
        row["baseline"] = "fixed" if self._baseline else "gathering"
        for name, loss in zip(_NAMES, self._losses, strict=True):
            if loss:
                row[f"{name}_loss"], row[f"{name}_loss_sigma"] = loss

    def finding(self) -> Finding | None:
        lost = {
            name: loss
            for name, loss, raised_at in zip(_NAMES, self._losses, self._raised_at, strict=True)
            if loss and raised_at is not None
        }
        if not lost or not self._baseline:
            return None
        amounts = " and ".join(
            f"{100 * loss.value:.1f} ± {200 * loss.sigma:.1f} % of its {name}"
            for name, loss in lost.items()
        )
        since = datetime.fromtimestamp(self._baseline.start, self._zone)
        suspects = ("p1", "p2", "flow") if "head" in lost else ("t1", "t2")
        names = ", ".join(self._sensors[name][0].id for name in suspects if self._sensors[name])
        evidence: Row = {"baseline_start": since.isoformat()}
        self.publish(evidence)
        return Finding(
            "compressor_degradation",
            self._machine.id,
            "warning" if "head" in lost else "advisory",
            f"Compressor {self._machine.id} has lost {amounts} against its baseline of "
            f"{since:%Y-%m-%d}, at like flow and speed. Fouling or wear would do this, and so "
            f"would an undetected error in {names}.",
            evidence,
        )


def _disputed(loss: Loss, excuse: float) -> Loss:
    """The figure to publish. A witness can be wrong: it adds doubt, and it never shows a gain."""
    value = max(loss.value, min(loss.value + excuse, 0.0))
    return Loss(value, math.hypot(loss.sigma, excuse / 2))


def _sigmas(window: float) -> float:
    """How far a loss must stand out. A shorter window gives noise more tries, so it needs more."""
    return math.sqrt(2 * math.log(max(_QUIET_SPELL / window, 100)))
