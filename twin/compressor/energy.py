"""Power, energy, fuel and CO2 of compressors, and the duty and fan energy of air coolers."""

from __future__ import annotations

import math

from twin.gas import Gas
from twin.model import Board
from twin.scan import Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Cooler
from twin.snapshots import Lasting, kept

# Beyond these a measured efficiency shows a wrong temperature, not a remarkable machine.
_BELIEVABLE_EFFICIENCY = (0.3, 0.95)


def believable(efficiency: float | None, otherwise: float) -> float:
    low, high = _BELIEVABLE_EFFICIENCY
    return efficiency if efficiency and low <= efficiency <= high else otherwise


def shaft_power(machine: Compressor, mass_flow: float, head: float, efficiency: float) -> float:
    return mass_flow * head / efficiency + machine.mechanical_loss


def consumption(machine: Compressor, gas: Gas, power: float) -> dict[str, float]:
    """What the driver takes to give this shaft power. The CO2 is that of the fuel gas alone."""
    taken = power / machine.efficiency_of_driver
    burns = machine.driver != "electric" and gas.lower_heating_value > 0
    fuel = taken / gas.lower_heating_value if burns else 0.0
    return {
        "power_w": power,
        "driver_power_w": taken,
        "fuel_kg_s": fuel,
        "co2_kg_s": fuel * gas.co2_per_kg,
    }


class Totals(Lasting):
    """Sums rates over time. A gap in the data adds nothing, since nothing is known of it."""

    _time: float = kept()
    _rates: dict[str, float] = kept()
    _sums: dict[str, float] = kept()

    def __init__(self, site: Site, names: dict[str, str]) -> None:
        self._names = names
        self._longest_step = max(5 * site.scan_interval, 900.0)
        self._time = -math.inf
        self._rates = dict.fromkeys(names, 0.0)
        self._sums = dict.fromkeys(names.values(), 0.0)

    def add(self, time: float, row: Row) -> None:
        """Takes the rates from `row`, if it has them, and writes the totals into it."""
        if row.keys() >= self._names.keys():
            step = time - self._time
            rates = {name: float(row[name]) for name in self._names}
            if step <= self._longest_step:
                for name, total in self._names.items():
                    self._sums[total] += step * (rates[name] + self._rates[name]) / 2
            self._time, self._rates = time, rates
        row.update(self._sums)


class CoolerMeter:
    """Heat from the network estimate, or from thermometers at both ends where there are any.

    Fans are taken to be switched in step with the duty, up to `fan_power` at `design_duty`.
    """

    def __init__(self, site: Site, cooler: Cooler) -> None:
        self._cooler = cooler
        self._link = site.link_index[cooler.id]
        ends = cooler.from_node, cooler.to_node
        self._nodes = [site.node_index[end] for end in ends]
        self._thermometers = [site.sensors_at(end, "temperature") for end in ends]
        self._thermal = site.gas.thermal
        self.totals = Totals(site, {"power_w": "energy_j"})

    def step(self, scan: Scan, board: Board) -> None:
        if not board.network:
            return
        state, cooler = board.network.state, self._cooler
        gas = board.gas_at(cooler.from_node)
        t1, t2 = (self._temperature(end, scan, board) for end in (0, 1))
        if t1 is None or t2 is None:
            return
        p1, p2 = (float(state.pressure[node]) for node in self._nodes)
        middle = (p1 + p2) / 2, (t1 + t2) / 2
        cooling = t1 - t2 - gas.joule_thomson(*middle) * (p1 - p2)
        duty = max(float(state.flow[self._link]) * gas.heat_capacity(*middle) * cooling, 0.0)
        row = board.row("cooler", cooler.id)
        row["duty_w"] = duty
        if cooler.fan_power is not None:
            load = min(duty / cooler.design_duty, 1.0) if cooler.design_duty else float(duty > 0)
            row["power_w"] = cooler.fan_power * load
            self.totals.add(scan.time, row)

    def _temperature(self, end: int, scan: Scan, board: Board) -> float | None:
        for sensor in self._thermometers[end]:
            if sensor.id in scan.values and sensor.id not in board.faulty_sensors:
                return scan.values[sensor.id]
        if self._thermal and board.network:
            return float(board.network.state.temperature[self._nodes[end]])
        return None
