"""The recent course of every measured and modelled value, in bounded memory."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from twin.errors import InputError
from twin.gas import make_gas
from twin.gas.sources import blends_for
from twin.model import Snapshot
from twin.scan import Outcome, Scan
from twin.site import Site

_ROWS = 720
_NOTHING: dict[str, Any] = {}


class _Series(NamedTuple):
    assets: tuple[str | None, ...]
    label: str
    sensor: str | None
    measures: str
    result: tuple[str, str, str]


def _series(site: Site) -> list[_Series]:
    links_at = defaultdict(list)
    for link in site.links:
        links_at[link.from_node].append(link.id)
        links_at[link.to_node].append(link.id)
    series = []
    for sensor in site.sensors:
        beside = links_at[sensor.at or ""] if sensor.measures == "pressure" else []
        result = "estimate", sensor.id, "modelled"
        assets = sensor.id, sensor.at, *beside
        series.append(_Series(assets, sensor.id, sensor.id, sensor.measures, result))
    measured = {(sensor.at, sensor.measures) for sensor in site.sensors}
    for items, measures, table, field in (
        (site.nodes, "pressure", "node", "pressure_pa"),
        (
            site.nodes if blends_for(site, make_gas(site.gas)) else (),
            "heating_value",
            "node",
            "heating_value_j_m3",
        ),
        (site.links, "flow", "link", "flow_kg_s"),
        (site.sources, "black_powder", "source", "value_kg_m3"),
    ):
        for item in items:
            if table == "source" or (item.id, measures) not in measured:
                result = table, item.id, field
                series.append(_Series((item.id,), item.id, None, measures, result))
    return series


class Trends:
    """Holds every recent scan. When full, it thins the older ones to an even spacing in time."""

    def __init__(self, site: Site, span: float = 2 * 86_400.0) -> None:
        self._name = site.name
        self._series = _series(site)
        self._span = max(span, _ROWS * site.scan_interval)
        self._times = np.empty(_ROWS)
        self._values = np.empty((_ROWS, 2, len(self._series)), np.float32)
        self._count = 0

    def add(self, scan: Scan, outcome: Outcome) -> None:
        if self._count == _ROWS:
            self._thin()
        results = outcome.results
        self._times[self._count] = scan.time
        self._values[self._count] = (
            [scan.values.get(series.sensor or "", np.nan) for series in self._series],
            [
                results.get(table, _NOTHING).get(asset, _NOTHING).get(field, np.nan)
                for *_, (table, asset, field) in self._series
            ],
        )
        self._count += 1

    def cut_back(self, time: float) -> None:
        """Forgets the scans after `time`."""
        self._count = int(np.searchsorted(self._times[: self._count], time, "right"))

    def _thin(self) -> None:
        recent = _ROWS // 3
        old = self._times[:-recent]
        wanted = np.linspace(max(old[0], old[-1] - self._span), old[-1], _ROWS // 2)
        keep = np.r_[np.unique(np.searchsorted(old, wanted)), _ROWS - recent : _ROWS]
        self._count = len(keep)
        self._times[: self._count], self._values[: self._count] = (
            self._times[keep],
            self._values[keep],
        )

    def snapshot(self) -> Snapshot:
        return {
            "series": [series.result for series in self._series],
            "times": self._times[: self._count],
            "values": self._values[: self._count],
        }

    def restore(self, snapshot: Snapshot, until: float) -> None:
        """Takes the series that the site still has, up to the scan that the models go on from."""
        count = self._count = int(np.searchsorted(snapshot["times"], until, "right"))
        self._times[:count], self._values[:count] = snapshot["times"][:count], np.nan
        stored = {tuple(result): column for column, result in enumerate(snapshot["series"])}
        for column, series in enumerate(self._series):
            if series.result in stored:
                kept = snapshot["values"][:count, :, stored[series.result]]
                self._values[:count, :, column] = kept

    def of(self, asset: str, seconds: float) -> dict[str, Any]:
        columns = [i for i, series in enumerate(self._series) if asset in series.assets]
        if not columns:
            raise InputError(f"{self._name} has no node, link, sensor or source {asset!r}")
        times = self._times[: self._count]
        first = int(np.searchsorted(times, times[-1] - seconds)) if self._count else 0
        values = self._values[first : self._count]
        return {
            "asset": asset,
            "series": [
                {
                    "label": self._series[i].label,
                    "sensor": self._series[i].sensor,
                    "measures": self._series[i].measures,
                    "time": times[first:].tolist(),
                    "measured": _listed(values[:, 0, i]),
                    "modelled": _listed(values[:, 1, i]),
                }
                for i in columns
            ],
        }


def _listed(values: np.ndarray) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
