"""A rupture that stands, and its finding."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from twin.display import show, show_duration, show_reading
from twin.hydraulics.failures import listed
from twin.rupture.isolation import Isolation, isolate
from twin.rupture.sections import Network
from twin.scan import Finding
from twin.site import Site


@dataclass(slots=True)
class Rupture:
    """`candidates` are the pipes that it may be in, and `asset` the one that the alert names."""

    asset: str
    candidates: list[str]
    since: float
    found: float
    rate: float
    account: str
    """What the sensors showed when it was found."""
    told: bool
    """Whether it has a finding yet."""
    sensors: list[str]
    before: dict[str, float]
    """By gauge: the pressure before it."""
    fallen_to: dict[str, float]
    lowest: dict[str, float]
    """By gauge that showed it: the pressure when it was found, and the lowest since."""


def account(site: Site, readings: dict[str, tuple[float, float]], span: float, rate: float) -> str:
    """Words for the readings before and now, of the gauge that fell and then its witnesses."""
    told = []
    for name, (before, after) in readings.items():
        sensor = site.sensor_by_id[name]
        first, last = (show_reading(site, sensor, value, digits=3) for value in (before, after))
        told.append(f"{name} {'fell' if after < before else 'rose'} from {first} to {last}")
    return (
        f"Within {show_duration(span)}, {'; '.join(told)}. "
        f"At least {show(site, 'flow', rate, digits=2)} of gas was going missing."
    )


def finding(network: Network, rupture: Rupture, affected: Collection[str]) -> Finding:
    """`affected` are the nodes whose pressure it has upset."""
    site = network.site
    pipe = site.links[site.link_index[rupture.asset]]
    sentences = [f"Rupture in {pipe.id}, between {pipe.from_node} and {pipe.to_node}."]
    if others := [name for name in rupture.candidates if name != pipe.id]:
        sentences.append(f"It may instead be in {listed('pipe', others)}.")
    isolation = isolate(network, pipe.id)
    sentences += [_advice(isolation), rupture.account]
    evidence = {
        "rupture": True,
        "since": rupture.since,
        "section": [pipe.from_node, pipe.to_node],
        "candidates": [{"kind": "leak", "asset": name} for name in (pipe.id, *others)],
        "valves": isolation.valves,
        "supplies": isolation.supplies,
        "deliveries": isolation.deliveries,
        "imbalance_kg_s": rupture.rate,
        "sensors": rupture.sensors,
        "before_pa": {name: rupture.before[name] for name in rupture.lowest},
        "fallen_to_pa": rupture.fallen_to,
    }
    explains = tuple(key for key in _brought_on(site, affected) if key != ("leak", pipe.id))
    return Finding("leak", pipe.id, "critical", " ".join(sentences), evidence, explains)


def rupture_of(found: Finding) -> Rupture:
    """As much of a rupture as its finding tells."""
    evidence = found.evidence
    return Rupture(
        asset=found.asset,
        candidates=[candidate["asset"] for candidate in evidence["candidates"]],
        since=evidence["since"],
        found=evidence["since"],
        rate=evidence["imbalance_kg_s"],
        account=found.message[found.message.rindex("Within ") :],
        told=True,
        sensors=evidence["sensors"],
        before=dict(evidence["before_pa"]),
        fallen_to=dict(evidence["fallen_to_pa"]),
        lowest=dict(evidence["fallen_to_pa"]),
    )


def _advice(isolation: Isolation) -> str:
    valves, supplies, deliveries = isolation
    steps = [f"close valve{'s' * (len(valves) > 1)} {', '.join(valves)}"] if valves else []
    steps += [f"stop the supply at {', '.join(supplies)}"] if supplies else []
    text = f"To isolate it, {' and '.join(steps)}." if steps else ""
    if not valves:
        return f"The site file has no valve that would isolate it. {text}".strip()
    return text + (f" That cuts off {listed('node', deliveries)}." if deliveries else "")


def _brought_on(site: Site, nodes: Collection[str]) -> list[tuple[str, str]]:
    """What the other models make of so wild a state. Limits stay in view: they are facts."""
    links = [link.id for link in site.links if link.from_node in nodes or link.to_node in nodes]
    places = {*nodes, *links}
    keys = [("model_mismatch", site.name)]
    keys += [(kind, link) for link in links for kind in ("leak", "blockage")]
    keys += [("sensor_fault", sensor.id) for sensor in site.sensors if sensor.at in places]
    return keys + [("predicted_limit", node) for node in sorted(nodes)]
