"""Turns a scan into what is known of one compressor: its status, its duty and its discharge.

Status and duty never depend on a discharge reading.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from twin.compressor.duty import Duty
from twin.compressor.instruments import find_instruments, mass_flow
from twin.hydraulics.machine_map import fit_map
from twin.model import Board, Snapshot
from twin.scan import Scan
from twin.sensors.repeats import SHORTEST_FREEZE, Repeats
from twin.site import Site
from twin.site.compressor import Compressor

Status = Literal["running", "starting", "no_flow", "stopped", "unknown"]

# Shares of the top speed line, of the lowest, and of the surge flow.
_STOPPED, _WORKING_SPEED, _NO_FLOW = 0.05, 0.7, 0.25
# After a start the casing is cold and the recycle valve is still closing.
_SETTLING = 300.0
# A lost sample is bridged by the reading before it, if that is no older than this.
_BRIDGED = 300.0
_STUCK_REPEATS = 8
_GIVEN = ("p1", "t1", "flow", "speed")


@dataclass(frozen=True, slots=True)
class Observation:
    """`duty` is there for a machine at working speed that passes gas, even if still `starting`.

    `p2` and `t2` are its own transmitters' readings, if they are believable. `sound` says that the
    machine has settled and that duty and p2 are all fresh readings, fit to learn from.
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


class Observer:
    """Needs a machine whose speed is measured or fixed, and its curves.

    With `lenient`, a suction thermometer counts only from its first reading. That suits a backtest,
    but not a baseline or stored weights, which would be wrong once it did read.
    """

    def __init__(self, site: Site, machine: Compressor, *, lenient: bool = False) -> None:
        self._machine, self._lenient = machine, lenient
        self.curves = fit_map(machine.curves)
        self.sensors = find_instruments(site, machine)
        self._suction = site.node_index[machine.from_node]
        self._link = site.link_index[machine.id]
        suction = site.nodes[self._suction]
        self._held_pressure = suction.pressure
        self._usual_temperature = suction.temperature or site.gas.temperature
        lowest = min(self.curves.speeds[0], machine.min_speed or math.inf)
        self._working_speed = min(_WORKING_SPEED * lowest, self.curves.rated_speed / 2)
        self._recent: dict[str, list[float]] = {}
        self._repeats = {s.id: Repeats() for name in _GIVEN for s in self.sensors[name][:1]}
        self._slow_at = -math.inf
        self._standing = [0.0] * 4

    @staticmethod
    def can_follow(site: Site, machine: Compressor) -> bool:
        fixed = machine.min_speed and machine.min_speed == machine.max_speed
        return bool(machine.curves and (fixed or site.sensors_at(machine.id, "speed")))

    def observe(self, scan: Scan, board: Board) -> Observation:
        speed = self._best("speed", scan, board)
        if not self.sensors["speed"]:
            speed = self._machine.max_speed
        if speed is None or speed > 2 * self.curves.rated_speed:
            return Observation("unknown")
        if speed < self._working_speed:
            self._slow_at = scan.time
            turning = speed > _STOPPED * self.curves.rated_speed
            return Observation("starting" if turning else "stopped", speed)
        p1, t1 = self._suction_state(scan, board)
        flow = self._flow(scan, board, p1, t1) if p1 else None
        if not p1 or flow is None:
            return Observation("unknown", speed)
        settled = scan.time - self._slow_at > _SETTLING
        if flow < _NO_FLOW * self.curves.surge_flow(speed):
            if not self.sensors["speed"]:
                self._slow_at = scan.time
                return Observation("stopped")
            return Observation("no_flow" if settled else "starting", speed, flow)
        if not Duty.is_possible(self.curves, board.gas, p1, t1, flow, speed):
            return Observation("unknown", speed)
        duty = Duty(self.curves, board.gas, p1, t1, flow, speed)
        reading, t2 = self._own("p2", scan, board), self._own("t2", scan, board)
        p2 = (
            reading
            if reading and reading > p1 and not self._stuck(scan.time, reading, duty)
            else None
        )
        sound = settled and p2 is not None and self._all_fresh(scan, board)
        frozen = self._any_frozen(scan)
        status: Status = "running" if settled else "starting"
        return Observation(status, speed, flow, duty, p2, t2, sound, reading, frozen)

    def _own(self, quantity: str, scan: Scan, board: Board) -> float | None:
        sensors = self.sensors[quantity]
        if not sensors or sensors[0].id in board.faulty_sensors:
            return None
        return scan.values.get(sensors[0].id)

    def _all_fresh(self, scan: Scan, board: Board) -> bool:
        needed = ["p1", "flow", *(name for name in ("t1", "speed") if self.sensors[name])]
        if self._lenient and "t1" in needed and self.sensors["t1"][0].id not in self._recent:
            needed.remove("t1")
        return self.sensors["p2"][0].id not in scan.held and all(
            self._own(name, scan, board) is not None for name in needed
        )

    def _reading(self, sensor: str, scan: Scan, board: Board) -> float | None:
        if sensor in board.faulty_sensors:
            return None
        if (value := scan.values.get(sensor)) is not None:
            self._recent[sensor] = [scan.time, value]
            return value
        then, value = self._recent.get(sensor, (-math.inf, 0.0))
        return value if scan.time - then <= _BRIDGED else None

    def _best(self, quantity: str, scan: Scan, board: Board) -> float | None:
        for sensor in self.sensors[quantity]:
            if (value := self._reading(sensor.id, scan, board)) is not None:
                return value
        return None

    def _ask_network(self, quantity: str, board: Board) -> bool:
        """A merely silent sensor gives no reason to think that the network model knows better."""
        return all(sensor.id in board.faulty_sensors for sensor in self.sensors[quantity])

    def _suction_state(self, scan: Scan, board: Board) -> tuple[float | None, float]:
        p1, t1 = self._best("p1", scan, board), self._best("t1", scan, board)
        if p1 is None and self._ask_network("p1", board):
            p1 = self._held_pressure if not self.sensors["p1"] else None
            if board.network:
                p1 = float(board.network.state.pressure[self._suction])
        if t1 is None and board.network and self._ask_network("t1", board):
            t1 = float(board.network.state.temperature[self._suction])
        if t1 is None:
            known = [self._recent[s.id] for s in self.sensors["t1"] if s.id in self._recent]
            t1 = max(known)[1] if known else self._usual_temperature
        return p1, t1

    def _flow(self, scan: Scan, board: Board, p1: float, t1: float) -> float | None:
        density = board.gas.density(p1, t1)
        for meter in self.sensors["flow"]:
            if (value := self._reading(meter.id, scan, board)) is not None:
                return mass_flow(meter, value, board.gas, density) / density
        if board.network and self._ask_network("flow", board):
            return float(board.network.state.flow[self._link]) / density
        return None

    def _any_frozen(self, scan: Scan) -> bool:
        for sensor, repeats in self._repeats.items():
            if sensor in scan.values and sensor not in scan.held:
                repeats.add(scan.time, scan.values[sensor])
        return any(repeats.frozen for repeats in self._repeats.values())

    def _stuck(self, time: float, p2: float, duty: Duty) -> bool:
        """Whether the reading has long stood still while the duty says that it must move."""
        value, count, since, expected = self._standing
        if p2 != value:
            self._standing = [p2, 0, time, duty.p2]
            return False
        moved = abs(duty.p2 - expected) > 4 * self.sensors["p2"][0].noise(p2)
        self._standing = [value, count + 1, since, math.inf if moved else expected]
        return moved and count + 1 >= _STUCK_REPEATS and time - since >= SHORTEST_FREEZE

    def snapshot(self) -> Snapshot:
        return {
            "repeats": {name: repeats.snapshot() for name, repeats in self._repeats.items()},
            "recent": dict(self._recent),
            "slow_at": self._slow_at,
            "standing": self._standing,
        }

    def restore(self, snapshot: Snapshot) -> None:
        for name in self._repeats.keys() & snapshot["repeats"].keys():
            self._repeats[name].restore(snapshot["repeats"][name])
        self._recent = dict(snapshot["recent"])
        self._slow_at, self._standing = snapshot["slow_at"], snapshot["standing"]
