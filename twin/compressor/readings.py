"""A compressor's speed, suction and flow, each from the best source that there is.

That is the first of its sensors that reads and is not faulty. If all are faulty, it is the network
estimate. But where the machine's sensors are all that the network has, that estimate is only the
machine's map turned round, and a faulty sensor that still reads something possible is better.
"""

from __future__ import annotations

import math

from twin.compressor.instruments import find_instruments, is_alone, mass_flow
from twin.gas import Gas
from twin.model import Board
from twin.scan import Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.snapshots import Lasting, kept

# A lost sample is bridged by the reading before it, if that is no older than this.
_BRIDGED = 300.0
# A faulty sensor's reading is possible within this factor of its last good one.
_POSSIBLE = 2.0


class Readings(Lasting):
    _recent: dict[str, list[float]] = kept()

    def __init__(self, site: Site, machine: Compressor) -> None:
        self.sensors = find_instruments(site, machine)
        self._alone = is_alone(site, machine, self.sensors)
        self._fixed_speed = None if self.sensors["speed"] else machine.max_speed
        self._suction = site.node_index[machine.from_node]
        self._link = site.link_index[machine.id]
        suction = site.nodes[self._suction]
        self._held_pressure = suction.pressure
        self._usual_temperature = suction.temperature or site.gas.temperature
        self._recent = {}

    def own(self, quantity: str, scan: Scan, board: Board) -> float | None:
        """The reading of the machine's own sensor on this scan, unless that is faulty."""
        sensors = self.sensors[quantity]
        if not sensors or sensors[0].id in board.faulty_sensors:
            return None
        return scan.values.get(sensors[0].id)

    def all_faulty(self, quantity: str, board: Board) -> bool:
        """Also if there is no sensor. One that is merely silent does not count."""
        return all(sensor.id in board.faulty_sensors for sensor in self.sensors[quantity])

    def is_fresh(self, quantity: str, scan: Scan, board: Board) -> bool:
        """Whether the value comes from a reading of this scan."""
        if self.all_faulty(quantity, board):
            return self._despite_fault(quantity, scan) is not None
        good = (s.id for s in self.sensors[quantity] if s.id not in board.faulty_sensors)
        return any(name in scan.values for name in good)

    def speed(self, scan: Scan, board: Board) -> float | None:
        return self._fixed_speed or self._best("speed", scan, board)

    def suction(self, scan: Scan, board: Board) -> tuple[float | None, float]:
        """Pressure and temperature."""
        p1, t1 = self._best("p1", scan, board), self._best("t1", scan, board)
        if p1 is None and self.all_faulty("p1", board):
            p1 = self._held_pressure if not self.sensors["p1"] else None
            if board.network:
                p1 = float(board.network.state.pressure[self._suction])
        if t1 is None and board.network and self.all_faulty("t1", board):
            t1 = float(board.network.state.temperature[self._suction])
        if t1 is None:
            known = [self._recent[s.id] for s in self.sensors["t1"] if s.id in self._recent]
            t1 = max(known)[1] if known else self._usual_temperature
        return p1, t1

    def flow(self, scan: Scan, board: Board, gas: Gas, p1: float, t1: float) -> float | None:
        """Actual flow at suction."""
        density = gas.density(p1, t1)
        for meter in self.sensors["flow"]:
            if (value := self._reading(meter.id, scan, board)) is not None:
                return mass_flow(meter, value, gas, density) / density
        if not self.all_faulty("flow", board):
            return None
        if value := self._despite_fault("flow", scan):
            return mass_flow(self.sensors["flow"][0], value, gas, density) / density
        return float(board.network.state.flow[self._link]) / density if board.network else None

    def flow_noise(self, scan: Scan) -> float:
        """The meter's standard deviation, as a share."""
        for meter in self.sensors["flow"]:
            if value := scan.values.get(meter.id):
                return meter.noise(value) / abs(value)
        return 0.0

    def _best(self, quantity: str, scan: Scan, board: Board) -> float | None:
        for sensor in self.sensors[quantity]:
            if (value := self._reading(sensor.id, scan, board)) is not None:
                return value
        if quantity != "t1" and self.all_faulty(quantity, board):
            return self._despite_fault(quantity, scan)
        return None

    def _reading(self, sensor: str, scan: Scan, board: Board) -> float | None:
        if sensor in board.faulty_sensors:
            return None
        if (value := scan.values.get(sensor)) is not None:
            self._recent[sensor] = [scan.time, value]
            return value
        then, value = self._recent.get(sensor, (-math.inf, 0.0))
        return value if scan.time - then <= _BRIDGED else None

    def _despite_fault(self, quantity: str, scan: Scan) -> float | None:
        """No network estimate stands in for a speed."""
        if not self.sensors[quantity] or not (self._alone or quantity == "speed"):
            return None
        name = self.sensors[quantity][0].id
        value, good = scan.values.get(name, 0.0), self._recent.get(name, (0.0, 0.0))[1]
        return value if good / _POSSIBLE < value < good * _POSSIBLE else None
