"""Between sensors and the solver: what each would read, and which inputs each can set.

A flow sensor at a link reads in the link's direction. At a node it reads the offtake, or the
gas supplied if the site file makes the node a supply, so that either normally reads positive.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from twin.gas import Gas
from twin.hydraulics.compression import discharge_temperature, polytropic_head
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import trim_opening
from twin.hydraulics.machine_map import fit_map
from twin.hydraulics.records import run_by
from twin.hydraulics.state import State
from twin.hydraulics.surroundings import Surroundings
from twin.hydraulics.valves import valve_capacity
from twin.site import Compressor, Regulator, Sensor, Site, Valve
from twin.site.sensors import GAS_QUALITY

# A machine below this share of its lowest working speed is idling or stopped.
_IDLING = 0.5
# In rev/s, for a machine with no curves.
_SLOWEST = {"centrifugal": 10.0, "reciprocating": 3.0}
# A valve that reads less open than this is shut: position transmitters rarely show zero.
_SHUT = {Valve: 0.05, Regulator: 0.002}
_HYDRAULIC = ("pressure", "flow", "temperature", "speed", "opening", "status")


class Metering:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._sensors = [s for s in site.sensors if s.measures in _HYDRAULIC and s.at is not None]
        self._analysers = [s for s in site.sensors if s.measures in GAS_QUALITY]
        self._surroundings = Surroundings(site)
        self._node: dict[str, int] = {}
        self._link: dict[str, int] = {}
        for sensor in site.sensors:
            if sensor.at in site.node_index:
                self._node[sensor.id] = site.node_index[sensor.at]
            elif sensor.at in site.link_index:
                link = site.links[self._link.setdefault(sensor.id, site.link_index[sensor.at])]
                end = link.to_node if sensor.end == "to" else link.from_node
                self._node[sensor.id] = site.node_index[end]
        self._machines = {
            index: (link, site.node_index[link.from_node], site.node_index[link.to_node])
            for index, link in enumerate(site.links)
            if isinstance(link, Compressor)
        }
        self._supplies = {index for index, node in enumerate(site.nodes) if node.supplies}
        self._delivering = {s.id: self._machines_before(s) for s in self._sensors}
        self._drivers: dict[tuple[str, int], list[Sensor]] = {}
        self._statuses: dict[int, list[str]] = {}
        for sensor in self._sensors:
            if sensor.measures == "status":
                self._statuses.setdefault(self._link[sensor.id], []).append(sensor.id)
            elif target := self._target(sensor):
                self._drivers.setdefault(target, []).append(sensor)

    def node_of(self, sensor: Sensor) -> int:
        """The node whose pressure and temperature a sensor is at."""
        return self._node[sensor.id]

    def link_of(self, sensor: Sensor) -> int | None:
        return self._link.get(sensor.id)

    def sign(self, sensor: Sensor) -> float:
        """-1 for a flow sensor that reads the gas supplied at a node, and 1 for any other."""
        at_supply = sensor.id not in self._link and self._node.get(sensor.id) in self._supplies
        return -1.0 if at_supply and sensor.measures == "flow" else 1.0

    def checks_temperature(self, sensor: Sensor) -> bool:
        """Whether it reads the gas at a node where the model works the temperature out."""
        return (
            sensor.measures == "temperature"
            and sensor.id in self._node
            and not self._target(sensor)
        )

    def mass_flow(self, sensor: Sensor, value: float, gas: Gas, p: float, t: float) -> float:
        """A flow reading in kg/s: along its link, or as the offtake of its node."""
        return self.sign(sensor) * value * _kilograms_per_unit(sensor, gas, p, t)

    def read(self, state: State, inputs: Inputs, gas: Gas) -> dict[str, float]:
        """What perfect sensors would show, in the SI form of their units. Where the state knows
        which gas is where, that counts for more than `gas`."""
        pressure, temperature = state.pressure.tolist(), state.temperature.tolist()
        flows = {"from": state.flow.tolist(), "to": state.flow_out.tolist()}
        values = {}
        for sensor in self._sensors:
            node, link = self._node[sensor.id], self._link.get(sensor.id)
            value: float | None = pressure[node]
            if sensor.measures == "pressure" and link is not None and not inputs.active[link]:
                inside = state.grid.cells(link) or [node]
                value = state.x.item(inside[0 if sensor.end == "from" else -1])
            elif sensor.measures == "flow":
                flow = float(state.offtake[node]) if link is None else flows[sensor.end][link]
                value = flow / self._as_input(sensor, 1.0, inputs, gas, state)
            elif sensor.measures == "temperature":
                machines = self._delivering[sensor.id]
                value = self._discharge(machines, state, inputs, gas) or temperature[node]
            elif sensor.measures == "speed":
                value = self._speed(link, state, inputs, gas) if link in self._machines else None
            elif sensor.measures == "opening":
                value = None if link is None else self._opening(link, state, inputs, gas)
            elif sensor.measures == "status":
                value = None if link is None else float(inputs.active[link])
            if value is not None:
                values[sensor.id] = value
        return values | self._surroundings.read(inputs)

    def read_quality(self, state: State) -> dict[str, float]:
        """What perfect analysers would show at once. One with no `at` is at the first supply."""
        values, first = {}, min(self._supplies, default=0)
        for sensor in self._analysers:
            node = self._node.get(sensor.id, first)
            if sensor.measures != "composition":
                values[sensor.id] = getattr(state.quality, sensor.measures).item(node)
            elif shares := state.gas_at(node).composition:
                values[sensor.id] = shares.get(str(sensor.component), 0.0)
        return values

    def drive(
        self, inputs: Inputs, values: Mapping[str, float], gas: Gas, state: State | None = None
    ) -> None:
        """Lets the sensors in `values` take over the inputs that they measure, in place.

        Several sensors of one input count by their mean. An input with none stays as it is, and
        so does a link in transit. A link's speed or position counts for more than its status.
        """
        self._surroundings.drive(inputs, values)
        for index, status in self._status(values).items():
            if status in (0, 1):
                inputs.active[index] = status
        for (name, index), sensors in self._drivers.items():
            readings = [
                self._as_input(sensor, values[sensor.id], inputs, gas, state)
                for sensor in sensors
                if sensor.id in values
            ]
            if not readings:
                continue
            value = sum(readings) / len(readings)
            if name == "set_flow":
                inputs.setting[index] = max(value, 0.0)
            elif name == "setting":
                self._set_link(inputs, index, value)
            elif name != "pressure" or inputs.pressure[index] > 0:
                getattr(inputs, name)[index] = value

    def moving(self, values: Mapping[str, float]) -> list[int]:
        """The links that are in transit, or whose limit switches disagree."""
        return [index for index, status in self._status(values).items() if 0 < status < 1]

    def _status(self, values: Mapping[str, float]) -> dict[int, float]:
        read = {i: [values[n] for n in names if n in values] for i, names in self._statuses.items()}
        return {index: sum(each) / len(each) for index, each in read.items() if each}

    def _target(self, sensor: Sensor) -> tuple[str, int] | None:
        index, link = self._node[sensor.id], self._link.get(sensor.id)
        node = self.site.nodes[index]
        if sensor.measures == "pressure" and node.pressure is not None:
            return "pressure", index
        if sensor.measures == "flow" and link is None and node.pressure is None:
            return "offtake", index
        if sensor.measures == "flow" and link is not None:
            return ("set_flow", link) if run_by(self.site.links[link]) == "set_flow" else None
        if sensor.measures == "temperature" and not self._delivering[sensor.id]:
            suctions = {suction for _, suction, _ in self._machines.values()}
            known = self._supplies if self.site.gas.thermal else self._supplies | suctions
            return ("temperature", index) if index in known else None
        kinds = {"speed": (Compressor,), "opening": (Valve, Regulator)}.get(sensor.measures, ())
        if link is not None and isinstance(self.site.links[link], kinds):
            return "setting", link
        return None

    def _as_input(
        self, sensor: Sensor, value: float, inputs: Inputs, gas: Gas, state: State | None
    ) -> float:
        if sensor.measures != "flow":
            return value
        node = self._node[sensor.id]
        if state is not None and state.contents:
            return self.sign(sensor) * value * _local_kilograms(sensor, state, node)
        if state is not None:
            return self.mass_flow(sensor, value, gas, state.x[node], state.temperatures[node])
        held = max((p for p in inputs.pressure if p > 0), default=self.site.atmosphere)
        return self.mass_flow(sensor, value, gas, held, inputs.temperature[node])

    def _set_link(self, inputs: Inputs, index: int, value: float) -> None:
        link = self.site.links[index]
        if isinstance(link, Compressor):
            lowest = fit_map(link.curves).speeds[0] if link.curves else _SLOWEST[link.type]
            inputs.active[index] = value > _IDLING * min(link.min_speed or lowest, lowest)
            if link.speed is not None and inputs.active[index]:
                inputs.setting[index] = value
        elif isinstance(link, Valve):
            inputs.active[index] = value > _SHUT[Valve]
        elif run_by(link) == "opening":
            inputs.setting[index] = min(value, 1.0) if value > _SHUT[Regulator] else 0.0

    def _machines_before(self, sensor: Sensor) -> list[int]:
        """The compressors whose heat a sensor feels although the site is isothermal."""
        if self.site.gas.thermal or sensor.measures != "temperature":
            return []
        node, link = self._node[sensor.id], self._link.get(sensor.id)
        if link in self._machines:
            return [link] if sensor.end == "to" else []
        return [index for index, (*_, discharge) in self._machines.items() if discharge == node]

    def _discharge(
        self, machines: Iterable[int], state: State, inputs: Inputs, gas: Gas
    ) -> float | None:
        heat = total = 0.0
        for index in machines:
            p1, t1, p2, flow = self._duty(index, state)
            if inputs.active[index] and flow > 0 and p2 > p1:
                gas = _gas_in(index, state, gas)
                speed = self._speed(index, state, inputs, gas)
                efficiency = self._efficiency(index, flow / gas.density(p1, t1), speed, inputs)
                heat += flow * discharge_temperature(gas, p1, t1, p2, efficiency)
                total += flow
        return heat / total if total else None

    def _duty(self, index: int, state: State) -> tuple[float, float, float, float]:
        """Inlet pressure and temperature, outlet pressure, and flow."""
        grid, x = state.grid, state.x
        inlet, outlet = grid.from_node[index], grid.to_node[index]
        flow = x.item(grid.flow_index[index])
        return x.item(inlet), state.temperatures.item(inlet), x.item(outlet), flow

    def _efficiency(self, index: int, flow: float, speed: float | None, inputs: Inputs) -> float:
        link = self._machines[index][0]
        mapped = fit_map(link.curves).efficiency(flow, speed) if speed and link.curves else None
        clean = link.efficiency if mapped is None else mapped
        return min(max(clean * inputs.efficiency_scale.item(index), 0.05), 1.0)

    def _speed(self, index: int, state: State, inputs: Inputs, gas: Gas) -> float | None:
        """The set speed, or the one that the map needs for this duty. None with no map."""
        link = self._machines[index][0]
        if not inputs.active[index]:
            return 0.0
        if link.speed is not None:
            return inputs.setting.item(index)
        if not link.curves:
            return None
        p1, t1, p2, mass_flow = self._duty(index, state)
        gas = _gas_in(index, state, gas)
        fitted, flow = fit_map(link.curves), mass_flow / gas.density(p1, t1)
        speed = fitted.rated_speed
        for _ in range(2):
            head = polytropic_head(gas, p1, t1, p2, self._efficiency(index, flow, speed, inputs))
            speed = fitted.speed_for(flow, head / inputs.head_scale.item(index)) or fitted.speeds[0]
        return speed

    def _opening(self, index: int, state: State, inputs: Inputs, gas: Gas) -> float | None:
        link = self.site.links[index]
        if isinstance(link, Valve) or not inputs.active[index]:
            return float(inputs.active[index])
        if run_by(link) == "opening":
            return inputs.setting.item(index)
        if not isinstance(link, Regulator) or not link.cv:
            return None
        p1, t1, p2, flow = self._duty(index, state)
        wide_open = valve_capacity(link, _gas_in(index, state, gas), p1, t1, p2)
        return trim_opening(flow / wide_open, link.trim == "linear") if wide_open else 1.0


def _gas_in(link: int, state: State, only: Gas) -> Gas:
    return state.gas_at(state.grid.from_node[link]) if state.contents else only


def _local_kilograms(sensor: Sensor, state: State, node: int) -> float:
    dimension = sensor.unit.dimension
    if dimension == "actual_flow":
        return state.density.item(node)
    if dimension == "standard_flow":
        return state.quality.standard_density.item(node)
    return 1.0 if dimension == "mass_flow" else state.gas_at(node).kilograms_per(dimension)


def _kilograms_per_unit(sensor: Sensor, gas: Gas, p: float, t: float) -> float:
    dimension = sensor.unit.dimension
    return gas.density(p, t) if dimension == "actual_flow" else gas.kilograms_per(dimension)
