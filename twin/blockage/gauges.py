"""Which of a site's sensors watch a pipe's two ends."""

from __future__ import annotations

from dataclasses import dataclass

from twin.site import Site
from twin.site.elements import Link, Pipe
from twin.site.sensors import Sensor

_CAN_SHUT = ("valve", "regulator", "compressor")


@dataclass(frozen=True, slots=True)
class End:
    """One end of a pipe. It `can_shut` if no gas passes it except through a valve or machine."""

    pressure: Sensor | None
    flow: Sensor | None
    can_shut: bool


def ends_of(site: Site, pipe: Pipe) -> tuple[End, End]:
    """The `from` end and the `to` end."""
    return _end(site, pipe, pipe.from_node, "from"), _end(site, pipe, pipe.to_node, "to")


def _end(site: Site, pipe: Pipe, node: str, side: str) -> End:
    def on_pipe(measures: str) -> list[Sensor]:
        return [sensor for sensor in site.sensors_at(pipe.id, measures) if sensor.end == side]

    others = [x for x in site.links if node in (x.from_node, x.to_node) and x.id != pipe.id]
    pressures = on_pipe("pressure") + site.sensors_at(node, "pressure")
    flows = on_pipe("flow") + _meters_in_series(site, node, others)
    can_shut = all(link.kind in _CAN_SHUT for link in others)
    return End(next(iter(pressures), None), next(iter(flows), None), can_shut)


def _meters_in_series(site: Site, node: str, others: list[Link]) -> list[Sensor]:
    """Meters beyond the end of a pipe that carry all its gas and no other."""
    own = site.sensors_at(node, "flow")
    if not others:
        return own
    table = site.nodes[site.node_index[node]]
    passes_on = not (own or table.offtake or table.pressure)
    if len(others) == 1 and passes_on and others[0].kind == "valve":
        return site.sensors_at(others[0].id, "flow")
    return []
