"""The block valves that would shut a ruptured pipe in."""

from __future__ import annotations

from typing import NamedTuple

from twin.rupture.sections import Network
from twin.site import Valve


class Isolation(NamedTuple):
    """With the `valves` shut, the `supplies` still feed the hole and the `deliveries` are lost."""

    valves: list[str]
    supplies: list[str]
    deliveries: list[str]


def isolate(network: Network, pipe: str) -> Isolation:
    """The nearest valves on every way out of a pipe, whether the site has them open or not."""
    site = network.site
    broken = site.links[site.link_index[pipe]]
    inside = [broken.from_node, broken.to_node]
    seen, met = set(inside), []
    for node in inside:
        for link, there in network.links_at(node):
            if isinstance(link, Valve):
                met.append((link.id, there))
            elif there not in seen:
                seen.add(there)
                inside.append(there)
    nodes = [site.nodes[site.node_index[name]] for name in inside]
    return Isolation(
        [valve for valve, beyond in met if beyond not in seen],
        [node.id for node in nodes if node.pressure is not None or (node.offtake or 0.0) < 0],
        [node.id for node in nodes if (node.offtake or 0.0) > 0],
    )
