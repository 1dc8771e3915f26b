"""Finds the sensors that measure a compressor's two ends, its flow and its speed."""

from __future__ import annotations

from collections import defaultdict

from twin.gas import Gas
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Link, ShortPipe
from twin.site.sensors import Sensor

_FITTINGS = ("short_pipe", "valve", "resistor", "cooler")


def find_instruments(site: Site, machine: Compressor) -> dict[str, list[Sensor]]:
    """Sensors for p1, t1, p2, t2, flow and speed. The first of each is the machine's own.

    The others measure the same thing, so they can take over or bear witness against it.
    """
    suction = _joined(site, machine.from_node)
    discharge = _joined(site, machine.to_node)
    shared = sum(link.to_node == machine.to_node for link in site.links) > 1
    # Where two streams meet, the temperature is that of the mixture.
    own_discharge = [
        sensor
        for sensor in _at_nodes(site, machine, "temperature", discharge[:1])
        if sensor.at == machine.id or not shared
    ]
    return {
        "p1": _at_nodes(site, machine, "pressure", suction),
        "t1": _at_nodes(site, machine, "temperature", suction),
        "p2": _at_nodes(site, machine, "pressure", discharge),
        "t2": own_discharge,
        "flow": _meters(site, machine),
        "speed": site.sensors_at(machine.id, "speed"),
    }


def mass_flow(meter: Sensor, value: float, gas: Gas, suction_density: float) -> float:
    dimension = meter.unit.dimension
    return value * (suction_density if dimension == "actual_flow" else gas.kilograms_per(dimension))


def headers_of(site: Site, machine: Compressor) -> tuple[frozenset[str], frozenset[str]]:
    """The nodes of its suction and discharge headers. Machines in parallel have the same."""
    return _header(site, machine, machine.from_node), _header(site, machine, machine.to_node)


def parallel_meters(site: Site, machine: Compressor) -> dict[int, Sensor]:
    """By link index, the flow meter of each other machine between the same headers."""
    headers = headers_of(site, machine)
    return {
        index: meters[0]
        for index, link in enumerate(site.links)
        if isinstance(link, Compressor) and link is not machine
        if headers_of(site, link) == headers and (meters := _meters(site, link))
    }


def has_balance(site: Site, machine: Compressor) -> bool:
    """Whether its part of the network has another flow meter to check its own against."""
    nodes = set(_joined(site, machine.from_node, Link))
    return sum(s.measures == "flow" and _node_of(site, s) in nodes for s in site.sensors) > 1


def is_alone(site: Site, machine: Compressor, own: dict[str, list[Sensor]]) -> bool:
    """Whether its own are the only pressure and flow sensors in its part of the network."""
    nodes = set(_joined(site, machine.from_node, Link))
    ids = {sensor.id for sensors in own.values() for sensor in sensors}
    others = (s for s in site.sensors if s.measures in ("pressure", "flow") and s.id not in ids)
    return not any(_node_of(site, sensor) in nodes for sensor in others)


def _header(site: Site, machine: Compressor, node: str) -> frozenset[str]:
    """Where a machine's own branch, with its valves and fittings, meets others."""
    passed = {machine.id}
    while len(onward := [x for x in _links_at(site, node) if x.id not in passed]) == 1:
        if (link := onward[0]).kind not in _FITTINGS:
            break
        passed.add(link.id)
        node = link.to_node if link.from_node == node else link.from_node
    return frozenset(_joined(site, node))


def _node_of(site: Site, sensor: Sensor) -> str | None:
    """The node that a sensor sits at, or next to."""
    if sensor.at not in site.link_index:
        return sensor.at
    link = site.links[site.link_index[sensor.at]]
    return link.to_node if sensor.end == "to" else link.from_node


def _joined(site: Site, node: str, by: type[Link] = ShortPipe) -> list[str]:
    """The node and, nearest first, those joined to it by links of one type."""
    neighbours = defaultdict(list)
    for link in site.links:
        if isinstance(link, by):
            neighbours[link.from_node].append(link.to_node)
            neighbours[link.to_node].append(link.from_node)
    nodes, seen = [node], {node}
    for known in nodes:
        nodes += [other for other in dict.fromkeys(neighbours[known]) if other not in seen]
        seen.update(neighbours[known])
    return nodes


def _at_nodes(site: Site, machine: Compressor, measures: str, nodes: list[str]) -> list[Sensor]:
    found = [
        (nodes.index(node), sensor.at != machine.id, index)
        for index, sensor in enumerate(site.sensors)
        if sensor.measures == measures and (node := _node_of(site, sensor)) in nodes
    ]
    return [site.sensors[index] for *_, index in sorted(found)]


def _meters(site: Site, machine: Compressor) -> list[Sensor]:
    """Meters on the machine, then those that all of its gas and no other must pass."""
    meters = site.sensors_at(machine.id, "flow")
    for name, end in ((machine.from_node, "to"), (machine.to_node, "from")):
        node = site.nodes[site.node_index[name]]
        others = [link for link in _links_at(site, name) if link is not machine]
        if not others:
            meters += site.sensors_at(name, "flow")
        elif len(others) == 1 and not (node.offtake or node.pressure):
            meters += [
                meter
                for meter in site.sensors_at(others[0].id, "flow")
                if meter.end == end and _node_of(site, meter) == name
            ]
    # A volume at discharge could be used only with the pressure that is to be predicted.
    return [
        meter
        for meter in meters
        if meter.unit.dimension != "actual_flow" or _node_of(site, meter) == machine.from_node
    ]


def _links_at(site: Site, node: str) -> list[Link]:
    return [link for link in site.links if node in (link.from_node, link.to_node)]
