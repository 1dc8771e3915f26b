"""Turns a scan into what is known of one compressor: its status, its duty and its discharge.

Status and duty never depend on a discharge reading, but for the one from which a machine with no
curves gets its first map.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from twin.compressor.duty import Doubt, Duty
from twin.compressor.instruments import find_instruments
from twin.compressor.readings import Readings
from twin.gas import Gas
from twin.hydraulics.compression import polytropic_head
from twin.hydraulics.machine_map import CompressorMap, fit_map, outline_map
from twin.model import Board, Snapshot
from twin.scan import Scan
from twin.sensors.repeats import SHORTEST_FREEZE, Repeats
from twin.site import Site
from twin.site.compressor import Compressor
from twin.snapshots import Lasting, kept

Status = Literal["running", "starting", "no_flow", "stopped", "unknown"]

# Shares of the top speed line, of the lowest, and of the surge flow.
_STOPPED, _WORKING_SPEED, _NO_FLOW = 0.05, 0.7, 0.25
# After a start the casing is cold and the recycle valve is still closing.
_SETTLING = 300.0
_STUCK_REPEATS = 8
_GIVEN = ("p1", "t1", "flow", "speed")
# About how far a flow and a speed move unseen while their signals are frozen or faulty.
_FROZEN = Doubt(flow=0.05, speed=0.04)
# A machine with no curves is taken to be at work from this pressure ratio on.
_WORKING_RATIO = 1.05


class Outline(NamedTuple):
    """Actual flow, speed and head at the first duty of a machine that has no curves."""

    flow: float
    speed: float
    head: float


def fingerprint_of(machine: Compressor) -> str:
    """Changes with the curves, so that nothing learnt on one map is used on another."""
    return fit_map(machine.curves).fingerprint if machine.curves else "no curves"


@dataclass(frozen=True, slots=True)
class Observation:
    """`duty` is there for a machine at working speed that passes gas, even if still `starting`.

    `p2` and `t2` are its own transmitters' readings, if they are believable. `sound` says that the
    machine has settled and that speed, flow and both pressures are fresh readings, to learn from.
    """

    status: Status
    speed: float | None = None
    flow: float | None = None
    duty: Duty | None = None
    p2: float | None = None
    t2: float | None = None
    sound: bool = False
    p2_reading: float | None = None
    """As it came, believable or not."""
    frozen: bool = False
    """A lively speed, flow or suction signal has stood still, so the duty may be out of date."""
    complete: bool = False
    """It is sound, and every value is from the machine's own sensor, in good order."""
    t1_guessed: bool = False
    """It has a suction thermometer, and the temperature is not a reading of this scan."""
    head: float | None = None
    """As measured, also where the meter shows no flow."""


class Observer(Lasting):
    """Needs a machine that `can_follow` accepts."""

    _repeats: dict[str, Repeats] = kept()
    _readings: Readings = kept()
    _slow_at: float = kept()
    _standing: list[float] = kept()
    outline: Outline | None = kept()
    _credit: int = kept()

    def __init__(self, site: Site, machine: Compressor) -> None:
        self._machine = machine
        self.outline, self._credit = None, 0
        self.curves: CompressorMap | None = None
        self.after_restore()
        self._readings = Readings(site, machine)
        self.sensors = self._readings.sensors
        self._repeats = {s.id: Repeats() for name in _GIVEN for s in self.sensors[name][:1]}
        self._slow_at = -math.inf
        self._standing = [0.0] * 4

    def from_version_1(self, old: Snapshot) -> Snapshot:
        old["readings"] = {"recent": old.pop("recent")}
        return old

    def after_restore(self) -> None:
        if self._machine.curves:
            self.curves = fit_map(self._machine.curves)
        elif self.outline:
            self.curves = outline_map(*self.outline, self._machine.efficiency)

    @staticmethod
    def can_follow(site: Site, machine: Compressor) -> bool:
        """It needs a known speed, and either curves or the sensors to learn them from."""
        fixed = machine.min_speed and machine.min_speed == machine.max_speed
        if machine.type != "centrifugal" or not (fixed or site.sensors_at(machine.id, "speed")):
            return False
        sensors = find_instruments(site, machine)
        return bool(machine.curves or (sensors["p1"] and sensors["p2"] and sensors["flow"]))

    def observe(self, scan: Scan, board: Board, gas: Gas) -> Observation:
        readings = self._readings
        speed = readings.speed(scan, board)
        if speed is None or (not self._machine.curves and self._outlined(scan, board, gas, speed)):
            return Observation("unknown")
        if not (curves := self.curves) or speed > 2 * curves.rated_speed:
            return Observation("unknown")
        lowest = min(curves.speeds[0], self._machine.min_speed or math.inf)
        if speed < min(_WORKING_SPEED * lowest, curves.rated_speed / 2):
            self._slow_at = scan.time
            turning = speed > _STOPPED * curves.rated_speed
            return Observation("starting" if turning else "stopped", speed)
        p1, t1 = readings.suction(scan, board)
        flow = readings.flow(scan, board, gas, p1, t1) if p1 else None
        if not p1 or flow is None:
            return Observation("unknown", speed)
        settled = scan.time - self._slow_at > _SETTLING
        reading, t2 = readings.own("p2", scan, board), readings.own("t2", scan, board)
        head = None
        if reading and reading > p1 and Duty.is_possible(curves, gas, p1, t1, 0.0, speed):
            head = polytropic_head(gas, p1, t1, reading, curves.efficiency(flow, speed))
        if flow < _NO_FLOW * curves.surge_flow(speed):
            if not self.sensors["speed"]:
                self._slow_at = scan.time
                return Observation("stopped")
            return Observation("no_flow" if settled else "starting", speed, flow, head=head)
        if not Duty.is_possible(curves, gas, p1, t1, flow, speed):
            return Observation("unknown", speed)
        duty = Duty(curves, gas, p1, t1, flow, speed, readings.flow_noise(scan))
        p2 = reading if reading and head and not self._stuck(scan.time, reading, duty) else None
        frozen = self._frozen(scan)
        unsure = frozen | {n for n in _GIVEN if self.sensors[n] and readings.all_faulty(n, board)}
        duty.doubt = Doubt(_FROZEN.flow * ("flow" in unsure), _FROZEN.speed * ("speed" in unsure))
        needed = ["p1", "flow", *(name for name in ("speed", "t1") if self.sensors[name])]
        sound = bool(settled and p2) and self.sensors["p2"][0].id not in scan.held
        sound &= all(readings.is_fresh(name, scan, board) for name in needed if name != "t1")
        complete = sound and all(readings.own(name, scan, board) is not None for name in needed)
        status: Status = "running" if settled else "starting"
        guessed = "t1" in needed and not readings.is_fresh("t1", scan, board)
        return Observation(
            *(status, speed, flow, duty, p2, t2, sound, reading),
            *(bool(frozen), complete, guessed, p2 and head),
        )

    def _outlined(self, scan: Scan, board: Board, gas: Gas, speed: float) -> bool:
        """Draws a first map through this scan's duty, if the machine is at work and needs one.

        It needs another if it has run far off the first for longer than it ran near it, as when
        it was first seen warming up.
        """
        p1, t1 = self._readings.suction(scan, board)
        flow = self._readings.flow(scan, board, gas, p1, t1) if p1 else None
        p2 = self._readings.own("p2", scan, board)
        if not (p1 and p2 and flow) or min(flow, speed) <= 0 or p2 < _WORKING_RATIO * p1:
            return False
        if outline := self.outline:
            place = flow / outline.flow * outline.speed / speed
            near = 0.5 < place < 1.5 and 0.6 < speed / outline.speed < 1.5
            self._credit += 1 if near else -1
            if self._credit >= 0:
                return False
        head = polytropic_head(gas, p1, t1, p2, self._machine.efficiency)
        self.outline, self._credit = Outline(flow, speed, head), 0
        self.after_restore()
        return True

    def take_outline(self, outline: Outline | None, samples: int) -> None:
        """Takes the first map on which weights were trained, over this many samples."""
        self.outline, self._credit = outline, samples
        self.after_restore()

    def _frozen(self, scan: Scan) -> set[str]:
        for sensor, repeats in self._repeats.items():
            if sensor in scan.values and sensor not in scan.held:
                repeats.add(scan.time, scan.values[sensor])
        return {n for n in _GIVEN for s in self.sensors[n][:1] if self._repeats[s.id].frozen}

    def _stuck(self, time: float, p2: float, duty: Duty) -> bool:
        """Whether the reading has long stood still while the duty says that it must move."""
        value, count, since, expected = self._standing
        if p2 != value:
            self._standing = [p2, 0, time, duty.p2]
            return False
        moved = abs(duty.p2 - expected) > 4 * self.sensors["p2"][0].noise(p2)
        self._standing = [value, count + 1, since, math.inf if moved else expected]
        return moved and count + 1 >= _STUCK_REPEATS and time - since >= SHORTEST_FREEZE
