"""A GasLib nomination (.scn): the flow at each entry and exit, and bounds on its pressure."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from twin.files.networks.gaslib.xml import Tag, read_xml
from twin.files.networks.imported import some
from twin.text import quoted, refuse


@dataclass
class Nomination:
    """`offtakes` are in normal m3/s, and negative at entries. `tags` tells where each node is."""

    offtakes: dict[str, float] = field(default_factory=dict)
    low: dict[str, float] = field(default_factory=dict)
    high: dict[str, float] = field(default_factory=dict)
    ground_temperatures: dict[str, float] = field(default_factory=dict)
    tags: dict[str, Tag] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)


def read_nomination(path: Path) -> Nomination:
    scenarios = list(read_xml(path, "boundaryValue").all("scenario"))
    if len(scenarios) != 1:
        raise refuse(path, f"holds {len(scenarios)} scenarios, and must hold one")
    nomination, ranged = Nomination(), []
    for tag in scenarios[0].all("node"):
        name, kind = tag.text("id"), tag.text("type").lower()
        if name in nomination.tags:
            raise refuse(tag.place, "this node is nominated twice")
        if kind not in ("entry", "exit"):
            raise refuse(tag.place, f"type {quoted(kind)} is neither entry nor exit")
        nomination.tags[name] = tag
        flows = _bounds(tag, "flow", "flow")
        if not flows:
            raise refuse(tag.place, "has no flow (a nomination by power is not supported)")
        if len(set(flows.values())) > 1 or len(flows) == 1:
            ranged.append(name)
        nomination.offtakes[name] = sum(flows.values()) / len(flows) * (1 if kind == "exit" else -1)
        pressures = _bounds(tag, "pressure", "pressure")
        for bound, limits in (("lower", nomination.low), ("upper", nomination.high)):
            if bound in pressures:
                limits[name] = pressures[bound]
    for tag in scenarios[0].all("pipe"):
        if soil := tag.get("soilTemperature", "temperature"):
            nomination.ground_temperatures[tag.text("id")] = soil
    if ranged:
        nomination.assumptions.append(
            f"Flows given as bounds are taken midway between them: {some(ranged)}."
        )
    return nomination


def _bounds(node: Tag, name: str, dimension: str) -> dict[str, float]:
    found: dict[str, float] = {}
    for tag in node.all(name):
        bound = tag.text("bound").lower()
        if bound not in ("lower", "upper", "both"):
            raise refuse(tag.place, f"bound {quoted(bound)} is not lower, upper or both")
        sides = ("lower", "upper") if bound == "both" else (bound,)
        found |= dict.fromkeys(sides, tag.number(dimension))
    return found
