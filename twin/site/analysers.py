"""Which instruments tell of the gas at which supply."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from twin.site.sensors import GAS_QUALITY, SURROUNDINGS, Sensor

if TYPE_CHECKING:
    from twin.site import Site

EVERY_SUPPLY = ""


def analysers_of(site: Site) -> dict[str, list[Sensor]]:
    """By the id of a node that supplies gas, or by EVERY_SUPPLY: those with no gas of their own.

    An instrument with no `at` is of the second kind. So is one further down the line, if the site
    has no other word on its gas: it then has one gas, wherever that is measured.
    """
    found: dict[str, list[Sensor]] = {}
    elsewhere = []
    for sensor in site.sensors if site.gas.model == "gerg2008" else ():
        if sensor.measures not in GAS_QUALITY:
            continue
        node = sensor.at
        if sensor.at in site.link_index:
            link = site.links[site.link_index[sensor.at]]
            node = link.to_node if sensor.end == "to" else link.from_node
        if node is None or site.nodes[site.node_index[node]].supplies:
            found.setdefault(node or EVERY_SUPPLY, []).append(sensor)
        else:
            elsewhere.append(sensor)
    if elsewhere and not found and not any(node.composition for node in site.nodes):
        return {EVERY_SUPPLY: elsewhere}
    return found


def check(site: Site) -> Iterator[tuple[str, str]]:
    """The place and cause of each statement on the gas that could not be followed."""
    gas = site.gas
    for node in site.nodes:
        if node.composition and not (gas.composition or gas.model == "gerg2008"):
            yield f"node {node.id}, composition", "needs a composition in [gas] as well"
    for sensor in site.sensors:
        if sensor.measures in ("specific_gravity", "heating_value") and gas.model != "gerg2008":
            yield f"sensor {sensor.id}, measures", f"needs model = gerg2008, not {gas.model}"
        if sensor.measures in SURROUNDINGS and not gas.thermal:
            yield f"sensor {sensor.id}, measures", "needs thermal = true in [gas]"
