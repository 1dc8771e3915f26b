"""The description of a site: what a site file holds, in SI units with absolute pressure."""

from __future__ import annotations

from functools import cached_property

from pydantic import Field

from twin.site.alerts import AlertSettings, Subscriber
from twin.site.black_powder import BlackPowder, Source
from twin.site.compressor import Compressor
from twin.site.diagnosis import Diagnosis
from twin.site.display import Display, System
from twin.site.elements import Cooler, Link, Node, Pipe, Regulator, Resistor, ShortPipe, Valve
from twin.site.fields import Duration, Id, Pressure, Table, Temperature
from twin.site.forecast import LookAhead
from twin.site.gas import GasSpec
from twin.site.route import Coordinates
from twin.site.sensors import Sensor
from twin.site.specification import Specification
from twin.site.storage import Storage
from twin.units import ATMOSPHERE, Base, Unit, find_unit, parse_quantity

SITE_FORMAT = 1
LINK_TYPES: tuple[type[Link], ...] = (
    Pipe, ShortPipe, Resistor, Valve, Regulator, Compressor, Cooler,
)  # fmt: skip


class Site(Table):
    """A network with its gas, sensors and settings. It never changes while the twin runs."""

    name: Id
    scan_interval: Duration = 1.0
    scan_wait: Duration = 3.0
    timezone: str = "UTC"
    atmosphere: Pressure = ATMOSPHERE
    base_pressure: Pressure | None = None
    base_temperature: Temperature | None = None
    units: System | None = None
    display: Display = Field(default_factory=Display)
    gas: GasSpec
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    sensors: tuple[Sensor, ...] = ()
    sources: tuple[Source, ...] = ()
    subscribers: tuple[Subscriber, ...] = ()
    black_powder: BlackPowder = Field(default_factory=BlackPowder)
    diagnosis: Diagnosis = Field(default_factory=Diagnosis)
    specification: Specification = Field(default_factory=Specification)
    forecast: LookAhead = Field(default_factory=LookAhead)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    storage: Storage = Field(default_factory=Storage)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {link.id: index for index, link in enumerate(self.links)}

    @cached_property
    def sensor_by_id(self) -> dict[str, Sensor]:
        return {sensor.id: sensor for sensor in self.sensors}

    def replace(self, **changes: object) -> Site:
        """A copy with some fields changed. Unlike `model_copy`, it works out its indices anew."""
        fields = {name: getattr(self, name) for name in Site.model_fields}
        return Site.model_validate(fields | changes)

    def is_same(self, other: Site) -> bool:
        return all(getattr(self, name) == getattr(other, name) for name in Site.model_fields)

    @property
    def base(self) -> Base:
        return Base(self.base_pressure, self.base_temperature)

    def unit(self, name: str, *dimensions: str) -> Unit:
        """A unit by this site's atmosphere and base conditions."""
        return find_unit(name, *dimensions, atmosphere=self.atmosphere, base=self.base)

    def quantity(self, text: str, *dimensions: str) -> tuple[float, Unit]:
        """The number and the unit in text such as "70 barg", as this site means them."""
        return parse_quantity(text, *dimensions, atmosphere=self.atmosphere, base=self.base)

    def ends(self, link: Link) -> tuple[Node, Node]:
        return self.nodes[self.node_index[link.from_node]], self.nodes[
            self.node_index[link.to_node]
        ]

    def mileposts(self, pipe: Pipe) -> tuple[float, float] | None:
        """The posts at a pipe's ends, in m: its own, or those of its nodes.

        Nodes whose posts are not about the pipe's length apart belong to different lines.
        """
        first, last = (node.milepost for node in self.ends(pipe))
        if pipe.mileposts or first is None or last is None:
            return pipe.mileposts
        return (first, last) if 0.75 < abs(last - first) / pipe.length < 1.25 else None

    def route(self, pipe: Pipe) -> tuple[Coordinates, ...]:
        """A pipe's line on the map, from node to node. Empty if that is not known."""
        first, last = (
            ()
            if n.longitude is None or n.latitude is None
            else (Coordinates(n.longitude, n.latitude),)
            for n in self.ends(pipe)
        )
        return (*first, *pipe.route, *last) if (first and last) or len(pipe.route) > 1 else ()

    def sensors_at(self, asset: str, measures: str) -> list[Sensor]:
        return [s for s in self.sensors if s.at == asset and s.measures == measures]
