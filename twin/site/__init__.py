"""The description of a site: what a site file holds, in SI units with absolute pressure."""

from __future__ import annotations

from functools import cached_property

from pydantic import Field

from twin.site.alerts import AlertSettings, Subscriber
from twin.site.black_powder import BlackPowder, Source
from twin.site.compressor import Compressor
from twin.site.diagnosis import Diagnosis
from twin.site.elements import Cooler, Link, Node, Pipe, Regulator, Resistor, ShortPipe, Valve
from twin.site.fields import Duration, Id, Pressure, Table
from twin.site.forecast import LookAhead
from twin.site.gas import GasSpec
from twin.site.sensors import Sensor
from twin.site.storage import Storage
from twin.units import ATMOSPHERE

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
    gas: GasSpec
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    sensors: tuple[Sensor, ...] = ()
    sources: tuple[Source, ...] = ()
    subscribers: tuple[Subscriber, ...] = ()
    black_powder: BlackPowder = Field(default_factory=BlackPowder)
    diagnosis: Diagnosis = Field(default_factory=Diagnosis)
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

    def sensors_at(self, asset: str, measures: str) -> list[Sensor]:
        return [s for s in self.sensors if s.at == asset and s.measures == measures]
