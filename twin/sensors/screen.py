"""Decides which readings of a scan are news, before any model sees them.

- A jump that no neighbour shares is withheld until the next reading shows whether it was a spike.
- A value sent on change says that nothing has moved only while its RTU is alive. So it is taken
  again when another sensor at its node changes, and otherwise it just grows old.
- A sensor, or all the sensors at a node, that have stopped moving are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from twin import tuning
from twin.scan import Scan
from twin.sensors.signal import Signal
from twin.site import Sensor, Site
from twin.snapshots import Lasting, kept

SLOWEST_SCAN = 15 * tuning.MINUTE
"""Between scans further apart, the process itself can leave and come back."""

# A sensor is left out at this share of the stillness at which it is reported.
_DOUBTED = 0.25


class Taken(NamedTuple):
    """A reading to use. One sent on change also vouches for the `span` of seconds before it, in
    which the value was about `mean`, give or take `band`."""

    sensor: int
    value: float
    time: float
    span: float = 0.0
    mean: float = 0.0
    band: float = 0.0
    leap: float = 0.0
    """How far it has moved beyond its usual change."""
    worth: float = 1.0
    """Its share of a reading's weight: a value that is taken again has the same error."""


class Screened(NamedTuple):
    taken: list[Taken]
    withheld: dict[int, float]
    """The jumps that wait for their next reading."""


@dataclass(slots=True)
class _Hold:
    """The last that was taken from a sensor which sends on change."""

    value: float
    time: float


class Screen(Lasting):
    """Watches `sensors`, each of which is at the node with that number in `nodes`."""

    _signals: dict[str, Signal] = kept(by="_ids")
    _holds: dict[str, _Hold] = kept(by="_ids")
    _moved_at: dict[str, float] = kept(by="_ids")
    _heard_at: dict[int, float] = kept()
    """By node: when its RTU last showed life."""
    _held: set[str] = kept(by="_ids")
    stuck: set[str] = kept(by="_ids")

    def __init__(self, site: Site, sensors: Sequence[Sensor], nodes: Sequence[int]) -> None:
        self.sensors, self._nodes, self._interval = sensors, nodes, site.scan_interval
        self._ids = [sensor.id for sensor in sensors]
        self._signals, self._holds, self._moved_at, self.stuck = {}, {}, {}, set()
        self._heard_at, self._held = {}, set()
        self.at_node: dict[int, list[int]] = {}
        for number, node in enumerate(nodes):
            self.at_node.setdefault(node, []).append(number)
        self._adjacent: list[set[int]] = [{node} for node in range(len(site.nodes))]
        for link in site.links:
            ends = site.node_index[link.from_node], site.node_index[link.to_node]
            for end in ends:
                self._adjacent[end].update(ends)
        self.after_restore()

    def after_restore(self) -> None:
        self.signals = [self._signals.setdefault(name, Signal()) for name in self._ids]
        self._rtu = [[self.signals[other] for other in self.at_node[node]] for node in self._nodes]

    def take(self, scan: Scan, sigmas: Sequence[float], switched: bool) -> Screened:
        """`sigmas` are as stated. If a valve or machine has `switched`, jumps are expected."""
        screened, jumps, resting = Screened([], {}), [], []
        for number, (sensor, signal) in enumerate(zip(self.sensors, self.signals, strict=True)):
            value = scan.values.get(sensor.id)
            if value is None:
                self._holds.pop(sensor.id, None)
            elif sensor.on_change and value == signal.last:
                resting.append(number)
                # The same value after a silence is a heartbeat. On every scan it is an echo.
                if sensor.id not in scan.held and sensor.id in self._held:
                    self._heard_at[self._nodes[number]] = scan.time
            elif sensor.id not in scan.held and self._is_jump(number, value, sigmas[number], scan):
                jumps.append(number)
            elif sensor.id not in scan.held:
                self._accept(number, scan, sigmas[number], screened)
        for number in jumps:
            signal = self.signals[number]
            if self._is_gross(number) or not (switched or self._is_shared(number, scan.time)):
                signal.jumped_at, screened.withheld[number] = scan.time, signal.last
            else:
                self._accept(number, scan, sigmas[number], screened)
        self._held = set(scan.held)
        for number in resting:
            self._rest(number, scan, sigmas[number], screened)
        return screened

    def _is_jump(self, number: int, value: float, sigma: float, scan: Scan) -> bool:
        """Notes a new reading. One that follows a withheld jump settles what that was."""
        signal, confirms = self.signals[number], False
        if not math.isnan(signal.jumped_at):
            confirms = not signal.comes_back(value)
            if not (confirms or self._is_shared(number, signal.jumped_at)):
                signal.count_spike()
            signal.jumped_at = math.nan
        signal.note(value, scan.time)
        if not signal.repeats:
            self._heard_at[self._nodes[number]] = scan.time
        if abs(value - signal.level) > 4 * signal.usual_change(sigma):
            telling = self.sensors[number].measures != "temperature" and not signal.spiking
            if telling and not self._is_gross(number):
                self._moved_at[self._ids[number]] = scan.time
        return not confirms and self._interval <= SLOWEST_SCAN and signal.jumps_to(value, sigma)

    def _is_gross(self, number: int) -> bool:
        signal = self.signals[number]
        far = abs(signal.last - signal.level) > tuning.GROSS_PRESSURE * signal.level
        return far and self.sensors[number].measures == "pressure"

    def _is_shared(self, number: int, time: float) -> bool:
        """Whether a sensor at this node or the next has moved since the scan before `time`."""
        return not self.signals[number].spiking and any(
            self._moved_at.get(self._ids[other], -math.inf) > time - 1.5 * self._interval
            for node in self._adjacent[self._nodes[number]]
            for other in self.at_node.get(node, ())
            if other != number
        )

    def _accept(self, number: int, scan: Scan, sigma: float, screened: Screened) -> None:
        sensor, signal = self.sensors[number], self.signals[number]
        # A meter that is shut in may rest at zero.
        still = signal.stillness(scan.time) * (abs(signal.last) > 5 * sigma)
        if still >= 1:
            self.stuck.add(sensor.id)
        elif not signal.repeats:
            self.stuck.discard(sensor.id)
        if still < _DOUBTED:
            signal.accept(signal.last, sigma)
            self._hand_on(number, scan.times.get(sensor.id, scan.time), sigma, screened)

    def _rest(self, number: int, scan: Scan, sigma: float, screened: Screened) -> None:
        """Deals with a sensor that sends on change, and has not."""
        sensor, signal = self.sensors[number], self.signals[number]
        if not math.isnan(signal.jumped_at):
            self._accept(number, scan, sigma, screened)
            return
        heard = max(self._heard_at.get(self._nodes[number], -math.inf), signal.changed_at)
        hold = self._holds.get(sensor.id)
        if heard < scan.time:
            if hold and scan.time - hold.time < tuning.VOUCH_AFTER:
                return
            # A node whose readings hardly stir cannot show life, so its silence is taken on trust.
            lively = [other for other in self._rtu[number] if other.is_lively]
            rest = max(
                min((other.longest_rest for other in lively), default=0), sensor.interval or 0
            )
            if lively and scan.time - heard < tuning.FROZEN_SPANS * rest:
                return
            if sensor.interval and any(other.is_noisy for other in lively):
                self.stuck.add(sensor.id)
                return
        self.stuck.discard(sensor.id)
        self._hand_on(number, scan.time, sigma, screened, again=True)

    def _hand_on(
        self, number: int, time: float, sigma: float, screened: Screened, again: bool = False
    ) -> None:
        sensor, signal = self.sensors[number], self.signals[number]
        value, hold = signal.level, self._holds.get(sensor.id)
        if signal.spiking:
            return
        taken = Taken(number, value, time)
        if hold and 0 < time - hold.time < 2 * (sensor.interval or math.inf):
            band = max(abs(value - hold.value), signal.usual_change(sigma))
            taken = Taken(number, value, time, time - hold.time, (value + hold.value) / 2, band)
        if again and taken.span:
            taken = taken._replace(worth=min(taken.span / tuning.VOUCH_AFTER, 1.0))
        elif not again and (leap := abs(signal.change) - 3 * signal.usual_change(sigma)) > 0:
            taken = taken._replace(leap=leap)
        if sensor.on_change:
            self._holds[sensor.id] = _Hold(value, time)
        screened.taken.append(taken)
