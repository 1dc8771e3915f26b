"""A GasLib network (.net) under a nomination, before any operating point is chosen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from twin.errors import InputError, Problem
from twin.files.networks.gaslib.nomination import Nomination
from twin.files.networks.gaslib.xml import Tag, read_xml
from twin.files.networks.imported import Element
from twin.text import refuse

_NODES = ("source", "sink", "innode")
_GAS = {
    "temperature": ("gasTemperature", "temperature"),
    "molar_mass": ("molarMass", "molar_mass"),
    "pseudocritical_pressure": ("pseudocriticalPressure", "pressure"),
    "pseudocritical_temperature": ("pseudocriticalTemperature", "temperature"),
    "normal_density": ("normDensity", "density"),
}


def _pipe(tag: Tag) -> Element:
    pipe = {key: tag.value(key, "length") for key in ("length", "diameter", "roughness")}
    heat_transfer = tag.get("heatTransferCoefficient", "heat_transfer")
    return pipe if heat_transfer is None else pipe | {"heat_transfer": heat_transfer}


def _resistor(tag: Tag) -> Element:
    loss = tag.get("pressureLoss", "pressure_difference")
    if loss is not None:
        return {"pressure_loss": loss}
    return {"drag": tag.value("dragFactor"), "diameter": tag.value("diameter", "length")}


# By GasLib's name: the table of a site file, and its keys. Set points are chosen later.
_LINKS: dict[str, tuple[str, Callable[[Tag], Element]]] = {
    "pipe": ("pipe", _pipe),
    "shortPipe": ("short_pipe", lambda _: {}),
    "resistor": ("resistor", _resistor),
    "valve": ("valve", lambda _: {}),
    "controlValve": ("regulator", lambda _: {"set_pressure": 1e5}),
    "compressorStation": ("compressor", lambda _: {"ratio": 1.0}),
}


class Network:
    """The elements of a .net file, in SI. One network can be put under many nominations."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._nodes: list[Element] = []
        self._links: defaultdict[str, list[Element]] = defaultdict(list)
        self._gases: dict[str, dict[str, float]] = {}
        root, problems = read_xml(path, "network"), list[Problem]()
        for group, add in (("nodes", self._add_node), ("connections", self._add_link)):
            for tag in root.all(group, "*"):
                try:
                    add(tag)
                except InputError as error:
                    problems += error.problems
        if problems or not self._gases:
            raise InputError(problems[:200] or [Problem(str(path), "the network has no source")])

    def _add_node(self, tag: Tag) -> None:
        if tag.name not in _NODES:
            raise refuse(tag.place, f"this node is not supported; these are: {', '.join(_NODES)}")
        node: Element = {"id": tag.text("id"), "elevation": tag.get("height", "length") or 0.0}
        node["min_pressure"] = tag.get("pressureMin", "pressure") or None
        node["max_pressure"] = tag.get("pressureMax", "pressure")
        node |= {axis: tag.number(None, axis) for axis in "xy" if tag.attributes.get(axis)}
        self._nodes.append(node)
        if tag.name == "source":
            self._gases[node["id"]] = {key: tag.value(*source) for key, source in _GAS.items()}

    def _add_link(self, tag: Tag) -> None:
        if tag.name not in _LINKS:
            raise refuse(tag.place, f"this link is not supported; these are: {', '.join(_LINKS)}")
        table, read = _LINKS[tag.name]
        self._links[table].append({key: tag.text(key) for key in ("id", "from", "to")} | read(tag))

    def gas(self, nomination: Nomination) -> tuple[Element, float]:
        """The mix of what the sources supply, and its density at normal conditions."""
        weights = {name: max(-nomination.offtakes.get(name, 0.0), 0.0) for name in self._gases}
        weights = weights if any(weights.values()) else dict.fromkeys(weights, 1.0)
        total = sum(weights.values())
        mix = {
            key: float(f"{sum(self._gases[n][key] * w for n, w in weights.items()) / total:.10g}")
            for key in _GAS
        }
        density = mix.pop("normal_density")
        if density <= 0:
            raise refuse(self.path, "normDensity must be above 0")
        return {"model": "papay", **mix}, density

    def tables(self, nomination: Nomination, normal_density: float) -> dict[str, list[Element]]:
        known = {node["id"] for node in self._nodes}
        if unknown := [tag for name, tag in nomination.tags.items() if name not in known]:
            cause = f"{self.path.name} has no such node"
            raise InputError(Problem(tag.place, cause) for tag in unknown[:20])
        nodes = [_nominated(node, nomination, normal_density) for node in self._nodes]
        ground = nomination.ground_temperatures
        pipes = [
            pipe | {"ground_temperature": ground.get(pipe["id"])} for pipe in self._links["pipe"]
        ]
        return {**self._links, "node": nodes, "pipe": pipes}


def _nominated(node: Element, nomination: Nomination, normal_density: float) -> Element:
    """A node with its offtake, and the narrower of the network's and the nomination's bounds."""
    name = node["id"]
    low = max(filter(None, (node["min_pressure"], nomination.low.get(name))), default=None)
    high = min(filter(None, (node["max_pressure"], nomination.high.get(name))), default=None)
    offtake = nomination.offtakes.get(name)
    return node | {
        "offtake": None if offtake is None else offtake * normal_density + 0.0,
        "min_pressure": low,
        "max_pressure": high,
    }
