"""What regulators and compressors share: flow control, overrides and remote control."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from twin.site.fields import NonNegative, Positive, Quantity, Table

if TYPE_CHECKING:
    from twin.site import Site

Flow = Annotated[NonNegative, Quantity("mass_flow")]
MostFlow = Annotated[Positive, Quantity("mass_flow")]


def check_controls(station: Table, pressure: str, overrides: tuple[str, ...]) -> None:
    """`pressure` is the key of the station's set pressure."""
    by_pressure = getattr(station, pressure) is not None
    if getattr(station, "pressure_at", None) and not by_pressure:
        raise ValueError(f"pressure_at needs the {pressure} that is to be held there")
    given = [key for key in overrides if getattr(station, key) is not None]
    if given and not by_pressure and getattr(station, "set_flow", None) is None:
        raise ValueError(f"{given[0]} overrides a {pressure} or a set_flow, and there is neither")


def check(site: Site) -> Iterator[tuple[str, str]]:
    """The place and cause of each remote node that its station does not feed."""
    remote = [(link, at) for link in site.links if (at := getattr(link, "pressure_at", None))]
    beside: dict[str, list[str]] = {}
    for link in site.links if remote else ():
        if link.kind not in ("regulator", "compressor"):
            beside.setdefault(link.from_node, []).append(link.to_node)
            beside.setdefault(link.to_node, []).append(link.from_node)
    for link, at in remote:
        queue, fed = [link.to_node], {link.to_node}
        for node in queue:
            queue += set(beside.get(node, ())) - fed
            fed.update(beside.get(node, ()))
        place = f"{link.kind} {link.id}, pressure_at"
        if at not in fed:
            yield place, f"node {at!r} is not joined to the outlet by pipes and valves alone"
        elif site.nodes[site.node_index[at]].pressure is not None:
            yield place, f"node {at!r} holds a pressure of its own"
