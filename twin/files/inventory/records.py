"""One row of a sheet or one feature of a map, and the log of what was wrong or assumed."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from twin.display import in_unit
from twin.errors import Problem
from twin.files.inventory.headings import COLUMNS, Column, spelling
from twin.site.route import Coordinates
from twin.text import quoted
from twin.units import find_unit

_MOST_NAMES = 6
# For a column that states no unit, by system. Lengths, pressures and flows are never guessed.
_USUAL = {
    **dict.fromkeys(("outer_diameter", "inner_diameter", "diameter", "wall", "bore"), ("mm", "in")),
    "elevation": ("m", "ft"),
    "burial_depth": ("m", "ft"),
    "roughness": ("mm", "in"),
    "temperature": ("degC", "degF"),
    **dict.fromkeys(("from_post", "to_post"), ("km", "mi")),
}
_IMPLIED = {"milepost": "mi", "post": "km", "speed": "rpm"}


class Log:
    """Collects faults, and assumptions with the names of what each was made for."""

    def __init__(self) -> None:
        self.problems: dict[Problem, None] = {}
        self.field_units = False
        self._assumed: dict[str, dict[str, None]] = {}

    def fault(self, place: str, cause: str) -> None:
        self.problems[Problem(place, cause)] = None

    def assume(self, sentence: str, *names: str) -> None:
        self._assumed.setdefault(sentence, {}).update(dict.fromkeys(names))

    def distance(self, metres: float, digits: int = 3) -> str:
        """As a site file writes it, in the units of the sources."""
        small, large = ("ft", "mi") if self.field_units else ("m", "km")
        unit = find_unit(large if metres >= 1000 else small, "length")
        return in_unit(unit, metres, digits=digits)

    def assumptions(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence}: {_some(names)}." if names else f"{sentence}."
            for sentence, names in self._assumed.items()
        )


def _some(names: Collection[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(list(names)[:_MOST_NAMES]) + f" and {rest} more" * (rest > 0)


class Cell(NamedTuple):
    """`unit` is the cell's own or its column's. `source` names its table."""

    text: str
    number: float | None
    unit: str
    heading: str
    source: str


@dataclass(eq=False)
class Record:
    """`names` are all that it may be called by, its id first.

    `source` names its table for messages, `title` is the name of that sheet or file, and `hint`
    holds the ideas in the title and in the heading of the names.
    """

    place: str
    log: Log
    source: str = ""
    title: str = ""
    folder: Path = field(default_factory=Path)
    hint: frozenset[str] = frozenset()
    cells: dict[str, Cell] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    shape: list[Coordinates] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)
    """Of the points of `shape`, in a unit that the map does not state."""
    used: set[str] = field(default_factory=set)
    faulty: bool = False

    @property
    def id(self) -> str:
        return self.names[0] if self.names else ""

    def fault(self, cause: str, key: str = "") -> None:
        self.faulty = True
        column = f", column {quoted(self.cells[key].heading)}" if key in self.cells else ""
        self.log.fault(self.place + column, cause)

    def set(self, key: str, number: float, unit: str) -> None:
        self.cells[key] = Cell(f"{number:.6g}", float(f"{number:.6g}"), unit, key, "")

    def text(self, key: str) -> str:
        self.used.add(key)
        return self.cells[key].text if key in self.cells else ""

    def number(self, key: str) -> float | None:
        if self.text(key) and self.cells[key].number is None:
            self.fault(f"{quoted(self.text(key))} is not a number", key)
        return self.cells[key].number if key in self.cells else None

    def quantity(self, *keys: str, dimensions: tuple[str, ...] = ()) -> str | None:
        """The first of these cells that is filled, as a site file writes a quantity."""
        key = next((key for key in keys if key in self.cells), "")
        if (number := self.number(key)) is None:
            return None
        unit = self._unit(key, dimensions or COLUMNS[key][0])
        return None if unit is None else f"{number:.10g} {unit}"

    def metres(self, key: str) -> float | None:
        if text := self.quantity(key):
            number, unit = text.split()
            return find_unit(unit, "length").to_si(float(number))
        return None

    def _unit(self, key: str, dimensions: tuple[str, ...]) -> str | None:
        cell = self.cells[key]
        column = f"{cell.source}, column {quoted(cell.heading)}"
        if not cell.unit and "unit" in self.cells and spelling(self.cells["unit"].text, dimensions):
            cell = cell._replace(unit=self.text("unit"))
        if not cell.unit and key in _USUAL:
            unit = _USUAL[key][self.log.field_units]
            self.log.assume(f"{column} states no unit, and is taken to be in {unit}")
            return unit
        written = cell.unit or _IMPLIED.get(key, "")
        if found := spelling(written, dimensions):
            if found[1]:
                self.log.assume(f"{quoted(written)} is taken as {found[1]} ({found[0]})", column)
            return found[0]
        self.faulty = True
        if not written:
            example = f"{cell.heading} ({_EXAMPLES.get(dimensions[0], 'unit')})"
            self.log.fault(column, f"states no unit: head it as in {quoted(example)}")
        else:
            kind = dimensions[0].replace("mass_", "").replace("_", " ")
            self.fault(f"{quoted(written)} is not a unit of {kind}", key)
        return None


_EXAMPLES = {
    "length": "km", "pressure": "barg", "mass_flow": "Nm3/h", "power": "kW",
    "actual_flow": "am3/h", "specific_energy": "kJ/kg",
}  # fmt: skip
_NAME_KEYS = {
    "link": ("pipe", "id", "tag", "node"),
    "point": ("node", "id", "location", "tag"),
    "tag": ("tag", "id"),
    "profile": ("pipe", "id"),
    "curve": ("id",),
    "setting": ("setting", "id", "component"),
}


def kind_of(keys: Collection[str]) -> str | None:
    """What a table with these columns holds."""

    def has(*some: str) -> bool:
        return any(key in keys for key in some)

    if has("from") and has("to"):
        return "link"
    if has("head") and has("flow"):
        return "curve"
    if has("value") and has("setting", "id", "component") and len(keys) <= 3:
        return "setting"
    if (has("tag") and has("location", "node", "unit", "pipe", "id")) or (
        has("unit") and has("location")
    ):
        return "tag"
    if has("unit") and has("id") and has("node"):
        return "tag"
    if has("pipe") and not has("node") and has("elevation") and has("distance", "post", "milepost"):
        return "profile"
    if has("pipe") and not has("node"):
        return "link"
    if has("node", "id", "location") and len(keys) > 1:
        return "point"
    return None


def fill(record: Record, kind: str, cells: Iterable[tuple[Column, Cell]]) -> Record:
    """Gives a record the cells of a row that are filled. Of two for one key, the first counts."""
    names: list[tuple[int, str]] = []
    for column, cell in cells:
        if column.key in _NAME_KEYS[kind]:
            names.append((_NAME_KEYS[kind].index(column.key), cell.text))
            record.hint |= column.ideas
        elif (first := record.cells.setdefault(column.key, cell)) is not cell:
            both = f"{quoted(first.heading)} and {quoted(cell.heading)}"
            record.log.assume(f"Where {cell.source} fills both {both}, the first is used")
    record.names = [name for _, name in sorted(names, key=lambda pair: pair[0])]
    return record
