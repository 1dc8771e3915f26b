"""Reduces a machine's sound samples to one robust figure each quarter of an hour."""

from __future__ import annotations

import math
from statistics import median
from typing import TypedDict

from twin.compressor.duty import Duty
from twin.compressor.instruments import has_balance, mass_flow, parallel_meters
from twin.compressor.observer import Observation
from twin.model import Board
from twin.scan import Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

SPAN = 900.0
_SPACING = SPAN / 30
# How far the gas temperature may move unseen where the suction has no thermometer.
_UNSEEN_TEMPERATURE = 10.0
_ENDS = ("p1", "t1", "p2", "t2")
BALANCE = ""
"""Stands for the mass balance among the witnesses. No sensor can have this id."""


class Block(TypedDict):
    """Pairs are for head and efficiency, as logarithms of measured over map."""

    time: float
    duty: list[float]
    """Reduced flow, speed, ln p₁, ln T₁, and d ln(head)/d ln(flow) on the map."""
    performance: list[float]
    noise: list[float]
    """What the sensors' stated noise leaves in `performance`."""
    wander: list[float]
    """What it would move by if each transmitter were off by its own sigma."""
    effects: dict[str, list[float]]
    """The change of `performance` for one more Pa or K of p1, t1, p2 and t2, and by ln(flow)."""
    witnesses: dict[str, float]
    """By second transmitter: its reading less the machine's own. The balance gives a share."""


class Blocks(Lasting):
    _samples: list[list[float]] = kept()
    _witnesses: dict[str, list[float]] = kept()
    _opened: float = kept()
    _taken: float = kept()

    def __init__(self, site: Site, machine: Compressor, sensors: dict[str, list[Sensor]]) -> None:
        self._link = site.link_index[machine.id]
        self._has_balance = has_balance(site, machine)
        self._parallel = parallel_meters(site, machine)
        self._sensors = sensors
        self._samples = []
        self._witnesses = {}
        self._opened = self._taken = -math.inf

    def add(
        self, seen: Observation, corrections: list[float], scan: Scan, board: Board
    ) -> Block | None:
        """Takes a sound observation, and returns a block if that completes one."""
        step = scan.time - self._taken
        if step < _SPACING or not (duty := seen.duty) or not seen.p2:
            return None
        if not self._samples:
            self._opened = scan.time - min(step, SPAN if self._taken > -math.inf else 0)
        self._taken = scan.time
        curves = duty.curves
        _, b, c = curves.head_coefficients
        r = duty.speed / curves.rated_speed
        steepness = duty.flow * (b * r + 2 * c * duty.flow) / duty.map_head
        head = math.log(duty.head(corrections[0]) / duty.map_head)
        place = [duty.reduced_flow, r, math.log(duty.p1), math.log(duty.t1), steepness]
        self._samples.append([*place, head, corrections[1]])
        self._hear_witnesses(duty, scan, board)
        return self._close(seen, scan) if scan.time - self._opened >= SPAN else None

    def _hear_witnesses(self, duty: Duty, scan: Scan, board: Board) -> None:
        for quantity in _ENDS:
            names = [sensor.id for sensor in self._sensors[quantity]]
            for other in names[1:]:
                if scan.values.keys() >= {names[0], other} and other not in board.faulty_sensors:
                    difference = scan.values[other] - scan.values[names[0]]
                    self._witnesses.setdefault(other, []).append(difference)
        if board.network and self._has_balance:
            # What the other machines' meters leave of the total. They count even if diagnosis has
            # left them out: between two meters in parallel it may have blamed the wrong one.
            flows, density = board.network.state.flow, duty.gas.density(duty.p1, duty.t1)
            left = flows[self._link] + sum(
                flows[index] - mass_flow(meter, scan.values[meter.id], duty.gas, density)
                for index, meter in self._parallel.items()
                if meter.id in scan.values
            )
            self._witnesses.setdefault(BALANCE, []).append(float(left) / density / duty.flow - 1)

    def discard(self) -> None:
        self._samples, self._witnesses = [], {}

    def _close(self, seen: Observation, scan: Scan) -> Block:
        *place, head, efficiency = (
            median(known) if (known := [x for x in column if not math.isnan(x)]) else math.nan
            for column in zip(*self._samples, strict=True)
        )
        effects = _effects(seen) | {"flow": [-place[-1], 0.0]}
        wander = self._wander(effects, place[-1], scan)
        # A median is a quarter noisier than a mean.
        averaging = min(1.25 / math.sqrt(len(self._samples)), 1.0)
        block = Block(
            time=scan.time,
            duty=place,
            performance=[head, efficiency],
            noise=[averaging * each for each in wander],
            wander=wander,
            effects=effects,
            witnesses={name: median(values) for name, values in self._witnesses.items()},
        )
        if not self._sensors["t1"]:
            unseen = (_UNSEEN_TEMPERATURE * effect for effect in effects["t1"])
            block["wander"] = list(map(math.hypot, wander, unseen))
        self.discard()
        return block

    def _wander(self, effects: dict[str, list[float]], steepness: float, scan: Scan) -> list[float]:
        effects = effects | {"speed": [steepness - 2, 0.0]}
        moves = []
        for quantity, sensors in self._sensors.items():
            if sensors and (value := scan.values.get(sensors[0].id)):
                noise = sensors[0].noise(value) / (value if quantity not in _ENDS else 1)
                moves.append([noise * effect for effect in effects[quantity]])
        return [math.hypot(*column) for column in zip(*moves, strict=True)]


def _effects(seen: Observation) -> dict[str, list[float]]:
    """Sensitivities at the map's own discharge, so that one wild reading cannot upset them.

    Head and efficiency depend on the ratio of the two ends, far more than on either alone.
    """
    duty = seen.duty
    assert duty
    head, efficiency = duty.corrections(duty.p2 * 1.0001, duty.t2)
    by_pressure = [1e4 * head * duty.middle_head / duty.map_head, 1e4 * efficiency]
    by_temperature = 1e3 * float(duty.corrections(duty.p2, duty.t2 + 1e-3)[1])
    return {
        "p1": [-each / duty.p1 for each in by_pressure],
        "t1": [1 / duty.t1, -by_temperature * duty.t2 / duty.t1],
        "p2": [each / duty.p2 for each in by_pressure],
        "t2": [0.0, by_temperature],
    }
