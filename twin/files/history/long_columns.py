"""Which column of a long history has the sensor, the value, the time and all the rest."""

from __future__ import annotations

from twin.files.history.sensor_names import SensorNames
from twin.files.history.stamps import choose_stamp, find_stamps
from twin.files.tables.headed import Table
from twin.files.tables.headings import QUALITY_ROLES, name_words, role_of
from twin.files.tables.numbers import looks_numeric
from twin.files.tables.sample import Sample
from twin.site.sensors import DIMENSIONS
from twin.text import refuse

# Where a file has several of these, the first is the one.
_SENSOR_HEADINGS = ("sensor", "sensorid", "tag", "tagname", "point", "name", "id")
_VALUE_HEADINGS = ("sensorvalue", "value", "reading", "val", "floatvalue", "doublevalue")
_TYPED_VALUES = ("intvalue", "integervalue", "floatvalue", "doublevalue")
_FIELDS = ("parameter", "metric", "variable", "measure", "quantity")
_QUANTITIES = (*DIMENSIONS, "battery", "voltage", "rssi", "setpoint")
_PLACES = ("site", "station", "plant", "measurement", "ioxmeasurement")
_HARMLESS = ("result", "table", "start", "stop", "vvalue", "timems", "name")
_ROWS_AFTER_FIRST_NAME = 2000


class LongColumns:
    """`values` has more than one column where each type of number has its own.

    `field` and `places` tell apart series that share a sensor's name.
    """

    def __init__(self, table: Table, names: SensorNames, sample: Sample) -> None:
        self._table, self._sample = table, sample
        self.keys = ["".join(name_words(heading)) for heading in table.headings]
        # A flattened record has headings such as Items.Value.Good.
        roles = {
            column: role_of(heading) or role_of(heading.rpartition(".")[2])
            for column, heading in enumerate(table.headings)
            if column not in table.ignored
        }
        self.sensor = self._find_sensor(roles, names)
        del roles[self.sensor]
        headed = [
            c
            for c in roles
            if roles[c] == "value" or self.keys[c] in _TYPED_VALUES + _VALUE_HEADINGS
        ]
        stamps = find_stamps(table, roles.keys() - headed, roles, sample)
        self.stamp = choose_stamp(table, stamps, sample)
        timed = {column for stamp in stamps for column in stamp.columns}
        self.values = self._choose_values(
            headed or [c for c in roles if not roles[c] and c not in timed and self._has_numbers(c)]
        )
        rest = {
            column: role or sample.role_by_hint(column, table.headings[column])
            for column, role in roles.items()
            if column not in (*self.values, *self.stamp.columns)
        }
        self.unit = self._choose_unit([column for column in rest if rest[column] == "unit"])
        self.marks = {c: r for c, r in rest.items() if r in QUALITY_ROLES and sample.fits(c, r)}
        self.field = next((c for c in rest if self._is_field(c, rest[c])), None)
        self.places = [column for column in rest if self.keys[column] in _PLACES]
        used = {self.unit, self.field, *self.marks, *self.places}
        self.unused = [c for c in rest if c not in used and not self._is_harmless(c)]

    def _find_sensor(self, roles: dict[int, str], names: SensorNames) -> int:
        """The column in which the site's sensors are named. Its heading decides between several."""
        table = self._table

        def rank(column: int) -> tuple[bool, bool, int]:
            key = self.keys[column]
            place = _SENSOR_HEADINGS.index(key) if key in _SENSOR_HEADINGS else 4
            return column not in table.named, roles[column] != "sensor", place

        could_be = ("sensor", "field", "description", "")
        candidates = sorted((c for c, role in roles.items() if role in could_be), key=rank)
        if not candidates:
            raise refuse(table.place, "no column names the sensors: give one with --column")
        if len(candidates) == 1 or candidates[0] in table.named:
            return candidates[0]
        naming: set[int] = set()
        rows_left = _ROWS_AFTER_FIRST_NAME
        for _, cells in table.rows():
            could_name = (c for c in candidates if roles[c] == "sensor" or not cells[c].isdigit())
            naming.update(column for column in could_name if names.parse(cells[column]))
            rows_left -= bool(naming)
            if candidates[0] in naming or not rows_left:
                break
        return min(naming or candidates, key=rank)

    def _has_numbers(self, column: int) -> bool:
        sample = self._sample
        numeric = any(map(looks_numeric, sample.cells(column)))
        return numeric and not sample.counts_rows(column) and not sample.role_by_look(column)

    def _choose_values(self, found: list[int]) -> list[int]:
        table, keys = self._table, self.keys
        by_heading = ([c for c in found if keys[c] == key] for key in _VALUE_HEADINGS)
        best = [c for c in found if c in table.named] or next(filter(None, by_heading), found)
        if not best:
            raise refuse(table.place, "no column holds values: name it, as with --column 3=value")
        if len(best) > 1:
            raise refuse(
                table.place,
                f"columns {' and '.join(map(table.name, best[:5]))} may each hold the values:"
                f" name the right one, as with --column {best[0] + 1}=value",
            )
        if keys[best[0]] not in _TYPED_VALUES:
            return best
        return best + [c for c in found if keys[c] in _TYPED_VALUES and c not in best]

    def _is_field(self, column: int, role: str) -> bool:
        """By its heading, or because one sensor's rows differ in it, as pressure and battery."""
        if role == "field" or self.keys[column] in _FIELDS:
            return True
        pairs = {(row[self.sensor], row[column].lower()) for row in self._sample.rows}
        varies = len(pairs) > len({name for name, _ in pairs})
        return varies and role in ("", "sensor") and any(word in _QUANTITIES for _, word in pairs)

    def _choose_unit(self, found: list[int]) -> int | None:
        """Of "Unit" for the plant's unit and "EngUnits", the one that holds units."""
        named, look = self._table.named, self._sample.role_by_look
        return max(found, key=lambda column: (column in named, look(column)), default=None)

    def _is_harmless(self, column: int) -> bool:
        key = self.keys[column]
        twice = key == "value" and self.keys[self.values[0]] == "sensorvalue"
        return key in _HARMLESS or twice or (key == "tags" and not self._sample.cells(column))
