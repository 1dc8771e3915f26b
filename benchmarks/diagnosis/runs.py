"""A healthy run of plant and twin, and the faulty runs that branch from it."""

from __future__ import annotations

import multiprocessing
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from benchmarks.diagnosis.sites import DAY, stops
from benchmarks.diagnosis.threshold import Threshold
from device_sim.faults import Fault
from device_sim.plant import Plant
from device_sim.realism import FIELD
from twin.diagnosis.model import NetworkModel
from twin.gas import make_gas
from twin.model import Board
from twin.scan import Finding, Scan
from twin.site import Site

Subject = tuple[str, str]
T = TypeVar("T")


@dataclass
class Outcome:
    """By detector: the minute in which each alert was raised. `last` is the twin's at the end."""

    fault: Fault
    raised: dict[str, dict[Subject, float]]
    first: dict[Subject, Finding] = field(default_factory=dict)
    last: dict[Subject, Finding] = field(default_factory=dict)


class Run:
    """The first day only sets the thresholds of the baseline; the twin is judged from the start."""

    def __init__(self, site: Site, seed: int, days: float) -> None:
        self.site, self.rng = site, np.random.default_rng([seed, 1])
        self.plant = Plant(site, seed=seed, realism=FIELD, faults=stops(site, days, self.rng))
        self.model, self.board = NetworkModel(site), Board(make_gas(site.gas))
        self.thresholds: dict[str, Threshold] = {}
        self.standing: dict[str, set[Subject]] = {}
        self.findings: dict[Subject, Finding] = {}
        self.false_alarms: Counter[str] = Counter()
        self.seconds: list[float] = []

    def go(self, duration: float) -> None:
        scans = []
        for scan in self.plant.scans(duration):
            scans.append(scan)
            for detector, subject in self._step(scan):
                self.false_alarms[detector] += 1
                if detector == "twin":
                    message = self.findings[subject].message
                    print(f"  false alarm, day {scan.time / DAY:.3f}: {message}")
        if not self.thresholds:
            self.thresholds = {
                name: Threshold(self.site, scans, safe=name == "safe") for name in ("keen", "safe")
            }
            self.standing |= {name: set() for name in self.thresholds}

    def _step(self, scan: Scan) -> Iterator[tuple[str, Subject]]:
        self.board.results, began = {}, time.process_time()
        self.findings = {(x.kind, x.asset): x for x in self.model.step(scan, self.board)}
        self.seconds.append(time.process_time() - began)
        now = {name: threshold.step(scan) for name, threshold in self.thresholds.items()}
        before, self.standing = self.standing, now | {"twin": set(self.findings)}
        for name, subjects in self.standing.items():
            yield from ((name, subject) for subject in subjects - before.get(name, set()))

    def branch(self, fault: Fault, minutes: float) -> Outcome:
        """What follows if `fault` begins within the next scan. This run is left as it is."""
        start = self.plant.time + self.rng.uniform(0, self.site.scan_interval)
        return forked(partial(self._follow, replace(fault, start=start), minutes))

    def _follow(self, fault: Fault, minutes: float) -> Outcome:
        self.plant.faults.append(fault)
        outcome = Outcome(fault, {name: {} for name in ("twin", *self.thresholds)})
        for scan in self.plant.scans(60 * minutes):
            for detector, subject in self._step(scan):
                outcome.raised[detector].setdefault(subject, (scan.time - fault.start) / 60)
                if detector == "twin":
                    outcome.first.setdefault(subject, self.findings[subject])
        outcome.last = self.findings
        return outcome


def forked(work: Callable[[], T]) -> T:
    """The result of some work in a copy of this process, which is left as it is."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    child = context.Process(target=lambda: results.put(work()))
    child.start()
    while results.empty() and child.is_alive():
        child.join(0.02)
    if results.empty():
        raise RuntimeError("a branch of the run failed")
    return results.get()
