"""How the cells of one sensor become values in its unit."""

from __future__ import annotations

import math

from twin.files.history.sensor_names import SI, is_scaled
from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import name_words
from twin.files.tables.numbers import may_be_thousands
from twin.files.tables.quality import Quality
from twin.files.tables.unit_words import unbracketed
from twin.files.text import as_western
from twin.quality import state_of
from twin.site.sensors import Sensor
from twin.text import quoted, refuse
from twin.units import Unit, stated_unit

_HAS_STATES = ("opening", "status")
_MOST_UNITS = 100


class Channel:
    """`source` is what the file calls the sensor. `unit` is the one that it gives all its values.

    `units_seen` has each unit that the file states, for a value or for all of them.
    """

    def __init__(self, table: Table, sensor: Sensor, source: str, column: int, unit: str) -> None:
        self._table, self.sensor, self.source, self.column = table, sensor, source, column
        self.unit = unit
        self.unit_column: int | None = None
        self.quality: Quality | None = None
        self.units_seen: dict[str, int] = {}
        self._is_raw = table.options.values == "raw" and is_scaled(sensor)
        self._given, self._is_plain = "", False
        self._units: dict[str, Unit | None] = {}

    def survey_unit(self, cells: list[str], line: int) -> None:
        if self.unit_column is not None and len(self.units_seen) < _MOST_UNITS:
            self.units_seen.setdefault(cells[self.unit_column], line)

    def prepare(self, given_unit: str) -> None:
        """Refuses a unit that cannot be converted, before any reading is given out."""
        self._given = given_unit or SI * (self._table.options.values == "si")
        for text, line in (self.units_seen or {"": self._table.header_line}).items():
            self._source_unit(text, line)
        # Most files have numbers such as 61.25 in the sensor's own unit, which need no more work.
        converts = self.unit_column is not None or any(self._units.values())
        self._is_plain = not converts and self._table.options.decimal != "comma"
        if not self.stated_units():
            self._table.check_asides(self.sensor.id, self.sensor.unit)

    def stated_units(self) -> list[str]:
        if self._is_raw:
            return ["raw"]
        texts = {self._stated(text) for text in self.units_seen or [""]}
        return sorted(texts - {""})

    def value(self, cells: list[str], line: int, column: int) -> float | None:
        """None if the cell has no number, such as a status word."""
        if self._is_plain and "_" not in (text := cells[column]) and text[-4:-3] != ".":
            try:
                if math.isfinite(plain := float(text)):
                    return plain
            except ValueError:
                pass
        number, unit = self._table.quantity(cells, column, line)
        if number is None:
            state = self._state(cells[column])
            if state is None or (0 < state < 1 and self.sensor.measures != "status"):
                return None  # a valve in transit is anywhere between shut and open
            return self.sensor.unit.from_si(state)
        if not unit and self.unit_column is not None:
            unit = cells[self.unit_column]
        source = self._units[unit] if unit in self._units else self._source_unit(unit, line)
        return self.sensor.unit.from_si(number * source.scale + source.offset) if source else number

    def _state(self, text: str) -> float | None:
        """A word such as OPEN, perhaps with its code, as in "1 (Open)"."""
        return state_of(" ".join(name_words(text))) if self.sensor.measures in _HAS_STATES else None

    def needs_decimal_point(self, cells: list[str]) -> bool:
        """Whether the cell, such as 61.250, would be impossible if its point marked thousands."""
        if not may_be_thousands(text := cells[self.column]):
            return False
        stated = "" if self.unit_column is None else cells[self.unit_column]
        unit = self._source_unit(stated, self._table.header_line) or self.sensor.unit
        small, large = (self.sensor.is_possible(unit.to_si(float(text) * n)) for n in (1, 1000))
        return small and not large

    def _stated(self, text: str) -> str:
        texts = (self._given, unbracketed(text), self.unit)
        return next((as_western(text) or text for text in texts if not is_blank(text)), "")

    def _source_unit(self, text: str, line: int) -> Unit | None:
        """The unit of a value beside which `text` stands, or None if it is the sensor's own."""
        sensor, own, stated = self.sensor, self.sensor.unit, self._stated(text)
        if stated == SI:
            unit = Unit(SI, own.dimension, 1.0)
        elif self._is_raw:
            unit = Unit("raw", own.dimension, own.scale * sensor.scale, own.to_si(sensor.offset))
        elif not stated or sensor.measures == "status":
            unit = own
        else:
            try:
                unit = stated_unit(stated, own, self._table.atmosphere)
            except ValueError as error:
                column = (
                    self.column if is_blank(text) or self.unit_column is None else self.unit_column
                )
                raise refuse(
                    "--unit" if self._given else self._table.cell_place(line, column),
                    f"{error}. Say what {sensor.id} is in, as with"
                    f" --unit {quoted(f'{sensor.id}={own.name}')}",
                ) from None
        self._units[text] = None if (unit.scale, unit.offset) == (own.scale, own.offset) else unit
        return self._units[text]
