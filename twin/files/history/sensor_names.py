"""Which sensor a heading or a tag stands for, and which of its properties."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from twin.files.tables.headings import role_of, split_heading
from twin.files.tables.unit_words import as_unit, looks_like_unit, splits
from twin.names import Names
from twin.site import Site
from twin.site.sensors import Sensor

SI = "SI"
"""Stands for the SI form of any sensor's unit."""

# What stands before a name in \\server\PT-1, [default]Line/PT-1, ns=2;s=PT-1 or Line.PT-1.
_PATH_STEP = re.compile(r"[\\/|\]:=.]\s*")
_SHORT_PROPERTIES = ("q", "qc", "ts", "pv", "eu")
_NO_LETTER = re.compile(r"[\d\s.,:/+-]*")
_LABEL = re.compile(r"""[^\s,{}=:]+\s*[=:]\s*"?([^,{}"]+)""")


class Named(NamedTuple):
    """A match is `inferred` if the sensor's name is only a part of a path or description."""

    sensor: Sensor
    role: str = "value"
    unit: str = ""
    inferred: bool = False


class SensorNames:
    """A site's sensors by id, and by gateway tag.

    A tag whose values are scaled counts only if the user has said whether the file's are raw.
    """

    def __init__(self, site: Site, values_are_known: bool) -> None:
        tags = Counter(sensor.tag for sensor in site.sensors)
        by_tag = {s.tag: s for s in site.sensors if s.tag and tags[s.tag] == 1}
        scaled = {tag for tag, sensor in by_tag.items() if is_scaled(sensor)}
        self._scaled = Names(() if values_are_known else scaled)
        self._by_name = {
            tag: sensor for tag, sensor in by_tag.items() if values_are_known or tag not in scaled
        } | site.sensor_by_id
        self._names = Names(self._by_name)
        self._parsed: dict[str, Named | None] = {}

    def find(self, text: str) -> Sensor | None:
        return self._by_name.get(self._names.find(text) or "")

    def hint(self, unknown: Iterable[str]) -> str:
        """The end of a message about names that were left out."""
        if not any(self._scaled.find(split_heading(name)[0]) for name in unknown):
            return ""
        return ". A tag that has a scale or offset is read with --values raw or --values scaled"

    def parse(self, text: str) -> Named | None:
        """Reads "PT-1", "PT-1 (psig)", "PT-1.Quality", "Line/PT-1" and the like."""
        if text in self._by_name:
            return Named(self._by_name[text])
        if len(text) > 300 or _NO_LETTER.fullmatch(text):
            return None
        if text not in self._parsed:
            if len(self._parsed) > 10_000:
                self._parsed.clear()
            self._parsed[text] = (
                self._with_property(text, False)
                or self._in_labels(text)
                or self._with_property(text, True)
            )
        return self._parsed[text]

    def _with_property(self, text: str, in_path: bool) -> Named | None:
        find = self._at_end_of_path if in_path else self.find
        if sensor := find(text):
            return Named(sensor, inferred=in_path)
        name, bracketed = split_heading(text)
        if bracketed and (sensor := find(name)):
            role = "" if looks_like_unit(bracketed) else _property(bracketed)
            return Named(sensor, role or "value", "" if role else bracketed, in_path)
        if bracketed and (sensor := find(bracketed)):
            return Named(sensor, role_of(name) or "value", inferred=in_path or not role_of(name))
        for start, ending in splits(name):
            if sensor := find(start):
                if role := _property(ending):
                    return Named(sensor, role, bracketed, in_path or role == "value")
                # TT-1_C may be the third of three transmitters, and PT-1_min a minimum.
                if len(unit := as_unit(ending)) > 1 and unit.lower() not in ("min", "in"):
                    return Named(sensor, "value", bracketed or unit, in_path)
            if (sensor := find(ending)) and (role := _property(start)):
                return Named(sensor, role, bracketed, in_path or role == "value")
        return None

    def _at_end_of_path(self, text: str) -> Sensor | None:
        ends = (text[step.end() :] for step in _PATH_STEP.finditer(text))
        return next(filter(None, map(self.find, ends)), None)

    def _in_labels(self, text: str) -> Named | None:
        """InfluxDB has `sensor=PT-1,site=line`, and Grafana `gas.value {sensor: PT-1}`."""
        series, _, labels = text.rpartition("{")
        values = _LABEL.findall(labels) if series or "=" in labels else ()
        found = {sensor.id: sensor for value in values if (sensor := self.find(value.strip()))}
        if len(found) != 1:
            return None
        role = _property(series.strip().rpartition(".")[2]) or "value"
        # The twin's own InfluxDB holds this field in SI.
        return Named(found.popitem()[1], role, SI * (series.strip() == "reading.value"), True)


def is_scaled(sensor: Sensor) -> bool:
    return (sensor.scale, sensor.offset) != (1, 0)


def _property(text: str) -> str:
    """The role of a word after a name. A letter or two there more often make a tag of its own."""
    role = role_of(text)
    too_short = len(text) < 3 and text.isascii() and text.lower() not in _SHORT_PROPERTIES
    return "" if too_short or role in ("sensor", "field") else role
