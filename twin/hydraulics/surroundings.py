"""Thermometers in the ground and in the air, and the links whose surroundings they give."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean

from twin.hydraulics.inputs import Inputs
from twin.site import Cooler, Link, Pipe, Site
from twin.site.sensors import SURROUNDINGS


class Surroundings:
    """A link goes by the sensors at itself, or else at its ends, or else by those with no `at`."""

    def __init__(self, site: Site) -> None:
        placed: dict[tuple[str, str | None], list[str]] = {}
        for sensor in site.sensors:
            if sensor.measures in SURROUNDINGS:
                placed.setdefault((sensor.measures, sensor.at), []).append(sensor.id)
        self._links: dict[tuple[str, ...], list[int]] = {}
        for index, link in enumerate(site.links if placed else ()):
            for places in ([link.id], [link.from_node, link.to_node], [None]):
                if names := [n for at in places for n in placed.get((_around(link), at), ())]:
                    self._links.setdefault(tuple(names), []).append(index)
                    break

    def drive(self, inputs: Inputs, values: Mapping[str, float]) -> None:
        for names, links in self._links.items():
            if readings := [values[name] for name in names if name in values]:
                inputs.ambient[links] = fmean(readings)

    def read(self, inputs: Inputs) -> dict[str, float]:
        return {n: inputs.ambient.item(links[0]) for ids, links in self._links.items() for n in ids}


def _around(link: Link) -> str:
    if isinstance(link, Pipe):
        return "air_temperature" if link.burial_depth == 0 else "ground_temperature"
    return "air_temperature" if isinstance(link, Cooler) else ""
