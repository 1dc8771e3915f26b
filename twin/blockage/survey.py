"""Locates the blockage in each of a series of shut-in tests on one pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from twin.blockage.calibration import calibrate
from twin.blockage.location import (
    NOMINAL_FRICTION_DOUBT,
    Calibration,
    Friction,
    Location,
    Method,
    ShutIn,
    locate,
    measure_friction,
    resistance,
)
from twin.blockage.profile import Flowing, Line
from twin.errors import InputError, Problem

_NORMAL_RUNS_AGREE = 0.05


@dataclass(frozen=True)
class Run:
    """A steady flow. With no `shut_in` it is a normal run, of the pipe with no blockage."""

    name: str
    place: str
    flowing: Flowing
    sigma: Flowing
    shut_in: ShutIn | None = None
    known_position: float | None = None


@dataclass(frozen=True)
class Located:
    """A test at a known position is located from the other known tests, never from itself."""

    run: Run
    location: Location
    uncalibrated: Location
    calibrated_on: int

    def error(self, *, calibrated: bool = True) -> float | None:
        position = (self.location if calibrated else self.uncalibrated).position
        known = self.run.known_position
        return None if position is None or known is None else position - known


@dataclass(frozen=True)
class Survey:
    """`calibration` is from every known test. `friction` is the clean pipe's before that."""

    tests: list[Located]
    calibration: Calibration
    friction: Friction

    def mean_error(self, *, calibrated: bool = True) -> float | None:
        errors = [test.error(calibrated=calibrated) for test in self.tests]
        sizes = [abs(error) for error in errors if error is not None]
        return sum(sizes) / len(sizes) if sizes else None


def survey(line: Line, runs: Sequence[Run], method: Method = "exact") -> Survey:
    friction = _clean_friction(line, runs)
    known = {
        run.name: (run.shut_in, run.known_position)
        for run in runs
        if run.shut_in and run.known_position is not None
        if resistance(line, run.flowing, run.sigma, friction)[1]
    }
    on_all = calibrate(line, list(known.values()), friction)
    tests = []
    for run in runs:
        if run.shut_in is None:
            continue
        others = [test for name, test in known.items() if name != run.name]
        calibration = calibrate(line, others, friction) if run.name in known else on_all
        location = locate(line, run.shut_in, calibration, method)
        plain = locate(line, run.shut_in, Calibration(friction), method)
        tests.append(Located(run, location, plain, calibration.tests))
    return Survey(tests, on_all, friction)


def _clean_friction(line: Line, runs: Sequence[Run]) -> Friction:
    """From the normal runs, or else from the site file."""
    normal = [run for run in runs if run.shut_in is None]
    if not normal:
        return Friction(line.nominal_friction(runs[0].flowing), NOMINAL_FRICTION_DOUBT)
    measured: list[tuple[Run, Friction]] = []
    for run in normal:
        friction = measure_friction(line, run.flowing, run.sigma)
        if friction is None:
            cause = "the pressure drop of this normal run is too small to measure friction by"
            raise InputError([Problem(run.place, cause)])
        measured.append((run, friction))
    cleanest, least = min(measured, key=lambda pair: pair[1].value)
    for run, friction in measured:
        excess = friction.value / least.value - 1
        if excess > max(_NORMAL_RUNS_AGREE, 3 * math.hypot(friction.doubt, least.doubt)):
            cause = (
                f"{run.name!r} has no shut-in pressure, so it counts as a run with no blockage,"
                f" but it resists {excess:.0%} more than {cleanest.name!r}: give its shut-in"
                " pressure, or remove the row"
            )
            raise InputError([Problem(run.place, cause)])
    return Friction(sum(friction.value for _, friction in measured) / len(measured), least.doubt)
