"""The two layouts of a recorded file: which cells of a row are which sensor's reading."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

from twin.files.tables.numbers import looks_numeric
from twin.files.tables.options import TableOptions
from twin.files.tables.table import Table, split_heading
from twin.names import Names, keyword
from twin.site import Site
from twin.site.sensors import Sensor
from twin.text import UNDECODED, notes, quoted, refuse

Values = dict[str, float | None]

_LONG_HEADINGS = {
    "sensor": ("sensor", "sensor_id", "tag", "tag_name", "tagname", "point", "name", "id"),
    "value": ("value", "reading", "val"),
    "quality": ("quality", "status"),
    "unit": ("unit", "units", "uom"),
}
_LONG_SCORE = 1e9
_GOOD = re.compile(r"|good\w*|ok|true|valid|normal|19[2-9]|2[01]\d")
_MAX_KINDS = 1000


def find_layout(path: Path, site: Site, options: TableOptions) -> Layout:
    sensors = _Sensors(site)

    def score(cells: list[str]) -> float:
        if {"sensor", "value"} <= _long_columns(cells).keys():
            return _LONG_SCORE
        others = [c for c in cells if not sensors.find(c) and not sensors.find(split_heading(c)[0])]
        is_data = any(
            looks_numeric(cell) or re.match(r"\d+[-/.:]\w+[-/.:]\d", cell) for cell in others
        )
        named = len(cells) - len(others)
        # "Tag: PT-101" above the table is less of a header than "Time, PT-101".
        has_time = any(re.search("^$|time|date", keyword(cell)) for cell in others)
        return named and (named + has_time / 2) / (_LONG_SCORE if is_data else 1)

    table = Table(path, options, score, site.atmosphere)
    rating = score(table.header)
    if rating >= _LONG_SCORE:
        return _Long(table, sensors)
    if rating >= 1:
        return _Wide(table, sensors)
    raise refuse(
        table.place,
        f"no header names a sensor of the site ({_listed(site.sensor_by_id) or 'it has none'})."
        " Give a time column and one column for each sensor, or the columns time, sensor, value"
        + _encoding_hint(table.header),
    )


class _Sensors:
    """A site's sensors by id, or by gateway tag where the tag's values need no scaling."""

    def __init__(self, site: Site) -> None:
        tags = Counter(sensor.tag for sensor in site.sensors)
        self.by_name = {
            s.tag: s
            for s in site.sensors
            if s.tag and tags[s.tag] == 1 and (s.scale, s.offset) == (1, 0)
        } | site.sensor_by_id
        self.names = Names(self.by_name)

    def find(self, text: str) -> Sensor | None:
        return self.by_name.get(self.names.find(text) or "")


class Layout(ABC):
    """Reads the values of a row. `words` counts what stood in the place of a good number."""

    free_columns: list[int]

    def __init__(self, table: Table, sensors: _Sensors) -> None:
        self.table, self._sensors = table, sensors
        self.words: Counter[str] = Counter()

    @abstractmethod
    def series(self, cells: list[str]) -> str:
        """What the rows have in common that follow one another in time."""

    @abstractmethod
    def survey(self, cells: list[str]) -> None:
        """Sees each row in the first pass."""

    @abstractmethod
    def prepare(self, time_columns: Collection[int | None]) -> None:
        """Settles what the first pass has shown, and tells the user what is left out."""

    @abstractmethod
    def values(self, cells: list[str], line: int) -> Values: ...

    def _mark_bad(self, word: str) -> None:
        self.words[word if word in self.words or len(self.words) < _MAX_KINDS else "others"] += 1


class _Wide(Layout):
    def __init__(self, table: Table, sensors: _Sensors) -> None:
        super().__init__(table, sensors)
        self._columns = {c: sensors.by_name[n] for n, c in table.columns(sensors.names).items()}
        self._quality: dict[int, _Quality] = {}
        self.free_columns = [c for c in range(len(table.header)) if c not in self._columns]
        for column in list(self.free_columns):
            marks = re.fullmatch(r"(?i)(.*?)[\s_.:(]*(?:quality|status)\)?", table.header[column])
            if marks and (owners := self._marked_by(column, marks[1])):
                self._quality |= dict.fromkeys(owners, _Quality(table, column))
                self.free_columns.remove(column)

    def _marked_by(self, column: int, name: str) -> list[int]:
        """The columns that a quality column speaks for: the one it names, or else follows."""
        if name:
            return [c for c, sensor in self._columns.items() if sensor is self._sensors.find(name)]
        several = self.table.header.count(self.table.header[column]) > 1
        return [
            c for c in self._columns if c == column - 1 and (several or len(self._columns) == 1)
        ]

    def series(self, cells: list[str]) -> str:
        return ""

    def survey(self, cells: list[str]) -> None:
        for quality in self._quality.values():
            quality.survey(cells)

    def prepare(self, time_columns: Collection[int | None]) -> None:
        for quality in self._quality.values():
            quality.settle()
        headings = [self.table.header[c] for c in self.free_columns if c not in time_columns]
        if unused := list(filter(None, headings)):
            notes.warning(
                f"{self.table.place}: columns that are no sensor of the site are left out:"
                f" {_listed(unused)}{_encoding_hint(unused)}"
            )

    def values(self, cells: list[str], line: int) -> Values:
        values: Values = {}
        for column, sensor in self._columns.items():
            if not cells[column]:
                continue
            number = self.table.number(cells, column, line, sensor.unit)
            quality = self._quality.get(column)
            word = cells[column] if number is None else quality and quality.objection(cells)
            if word:
                self._mark_bad(word)
            values[sensor.id] = None if word else number
        return values


class _Long(Layout):
    def __init__(self, table: Table, sensors: _Sensors) -> None:
        super().__init__(table, sensors)
        columns = _long_columns(table.header)
        self._sensor, self._value = columns["sensor"], columns["value"]
        self._unit = columns.get("unit")
        self._quality = _Quality(table, columns["quality"]) if "quality" in columns else None
        self._found: dict[str, Sensor | None] = {}
        self.free_columns = [c for c in range(len(table.header)) if c not in columns.values()]

    def series(self, cells: list[str]) -> str:
        return cells[self._sensor]

    def survey(self, cells: list[str]) -> None:
        name = cells[self._sensor]
        if name not in self._found:
            sensor = self._sensors.find(name)
            if sensor or len(self._found) < len(self._sensors.by_name) + 100 * _MAX_KINDS:
                self._found[name] = sensor
        if self._quality:
            self._quality.survey(cells)

    def prepare(self, time_columns: Collection[int | None]) -> None:
        unknown = [name for name, sensor in self._found.items() if sensor is None]
        listed = _listed(unknown) + _encoding_hint(unknown)
        if len(unknown) == len(self._found):
            raise refuse(self.table.path, f"no row is of a sensor of the site; it has {listed}")
        if unknown:
            notes.warning(f"{self.table.path}: rows of unknown sensors are left out: {listed}")
        if self._quality:
            self._quality.settle()

    def values(self, cells: list[str], line: int) -> Values:
        sensor = self._found.get(cells[self._sensor])
        objection = self._quality and self._quality.objection(cells)
        if sensor is None or not (cells[self._value] or objection):
            return {}
        stated = "" if self._unit is None else cells[self._unit]
        number = self.table.number(cells, self._value, line, sensor.unit, stated)
        if number is None or objection:
            self._mark_bad(objection or cells[self._value])
            return {sensor.id: None}
        return {sensor.id: number}


class _Quality:
    """A column of quality marks. Zero is bad beside OPC DA's 192, and good in OPC UA."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self._seen: set[str] = set()
        self._good: set[str] = set()

    def survey(self, cells: list[str]) -> None:
        if len(self._seen) < _MAX_KINDS:
            self._seen.add(cells[self._column])

    def settle(self) -> None:
        if {"0", "1"} <= self._seen:
            raise refuse(
                f"{self._table.place}, column {quoted(self._table.header[self._column])}",
                "systems differ on whether 0 or 1 is good: write Good and Bad",
            )
        self._good = {mark for mark in self._seen if _GOOD.fullmatch(keyword(mark))} | {"1"}
        if not any(mark.isdigit() for mark in self._good & self._seen):
            self._good.add("0")

    def objection(self, cells: list[str]) -> str:
        mark = cells[self._column]
        return "" if mark in self._good else f"quality {mark}"


def _long_columns(header: list[str]) -> dict[str, int]:
    headings = [keyword(split_heading(heading)[0]) for heading in header]
    return {
        role: headings.index(name)
        for role, names in _LONG_HEADINGS.items()
        for name in reversed(names)
        if name in headings
    }


def _listed(names: Collection[str]) -> str:
    return ", ".join(map(quoted, islice(names, 5))) + f" and {len(names) - 5} more" * (
        len(names) > 5
    )


def _encoding_hint(names: Iterable[str]) -> str:
    undecoded = any(UNDECODED.search(name) for name in names)
    return ". The file is not UTF-8: name its code page with --encoding" * undecoded
