"""Whose time, quality or unit each column of a wide history holds.

A column belongs to the sensor that its heading names, or else to the tag that it follows. Tags
that are no sensor of the site count as neighbours too, so that their qualities stay theirs.
"""

from __future__ import annotations

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from twin.files.history.sensor_names import Named, SensorNames
from twin.files.history.stamps import Stamp, choose_stamp, find_stamps
from twin.files.tables.headed import Table
from twin.files.tables.headings import (
    QUALITY_ROLES,
    hinted_role,
    is_statistic,
    is_unheaded,
    name_words,
    role_of,
    split_heading,
)
from twin.files.tables.sample import Sample
from twin.files.tables.unit_words import splits
from twin.text import quoted, refuse

# Alone in a row, such a column more likely marks a fault of the plant, whose readings are sound.
_EVENT = re.compile("(?i)fault|failure|störung|défaut|fallo|falha|reason|detail")


class WideColumns:
    """Sensors are known here by the columns of their values. `free` are all other columns."""

    def __init__(
        self, table: Table, names: SensorNames, named: Mapping[int, Named], sample: Sample
    ) -> None:
        self._table, self._names, self._named, self._sample = table, names, named, sample
        self._sensors = {c: match.sensor.id for c, match in named.items() if match.role == "value"}
        self._column_of = {sensor: column for column, sensor in self._sensors.items()}
        taken = self._sensors.keys() | table.ignored
        self.free = [column for column in range(len(table.header)) if column not in taken]
        self._roles = {
            c: named[c].role if c in named else role_of(table.headings[c]) for c in self.free
        }
        self._stamps = find_stamps(table, self.free, self._roles, sample)
        timed = {column for stamp in self._stamps for column in stamp.columns}
        rest = [column for column in self.free if column not in timed]
        self._repeats = Counter(map(_without_count, table.header))
        self._unknown = {split_heading(table.headings[c])[0] for c in rest if not self._roles[c]}
        self._about = {column: role for column in rest if (role := self._about_values(column))}
        others = [c for c in (*rest, *table.ignored) if c not in self._about and self._is_tag(c)]
        self._tags = sorted([*self._sensors, *others])

    def _is_tag(self, column: int) -> bool:
        heading = self._table.header[column]
        return not (
            role_of(heading)
            or is_unheaded(heading)
            or self._repeats[_without_count(heading)] > 1
            or self._is_of_another_tag(heading)
            or self._named_owner(column) is not None
            or (heading.isalpha() and is_statistic(heading))
        )

    def _is_of_another_tag(self, heading: str) -> bool:
        pairs = (pair for cut in splits(heading) for pair in (cut, cut[::-1]))
        return any(tag in self._unknown and role_of(rest) for tag, rest in pairs)

    def _about_values(self, column: int) -> str:
        """The role of a column of qualities or units, by its heading or else by its look."""
        heading, role, sample = self._table.headings[column], self._roles[column], self._sample
        is_owned = self._named_owner(column) is not None
        # A lone column headed State, with 0 and 1 in it, is more likely that of a machine.
        in_words = len(name_words(heading)) == 1 and not any(map(str.isdigit, sample.cells(column)))
        look = sample.role_by_hint(column, heading if is_owned or in_words else "")
        if role in (*QUALITY_ROLES, "unit"):
            if column in self._table.named or (role == "unit" and column in self._named):
                return role
            if (
                not is_owned
                and self._repeats[_without_count(heading)] == 1
                and _EVENT.match(heading)
            ):
                return ""
            # Q may be a flow, and a unit may be "Compressor 2".
            needs_look = role == "unit" or heading.lower() == "q"
            fits = look or not sample.cells(column) if needs_look else sample.fits(column, role)
            return role if fits else ""
        if role or not look or self._is_of_another_tag(heading):
            return ""
        is_about_values = (
            is_owned
            or is_unheaded(heading)
            or self._repeats[_without_count(heading)] > 1
            or hinted_role(heading) == look
            or any(cell.lower() in ("good", "bad") for cell in sample.cells(column))
        )
        return look if is_about_values else ""

    def _named_owner(self, column: int) -> int | None:
        """The sensor that a heading names, or -1 if that sensor's values are not in the file."""
        starts = (self._names.find(start) for start, _ in splits(self._table.headings[column]))
        match = self._named.get(column)
        sensor = match.sensor if match else next(filter(None, starts), None)
        return self._column_of.get(sensor.id, -1) if sensor else None

    def qualities_and_units(self) -> Iterator[tuple[int, str, int]]:
        """Each such column and its role, with each sensor for which it speaks."""
        alike = defaultdict(list)
        for column, role in self._about.items():
            owner = self._named_owner(column)
            if owner is None:
                alike[role, name_words(self._table.headings[column])].append(column)
            elif owner in self._sensors:
                yield column, role, owner
        for (role, _), columns in alike.items():
            pairs = self._by_place(columns, role)
            yield from ((column, role, owner) for column, owner in pairs if owner in self._sensors)

    def _by_place(self, columns: list[int], role: str) -> list[tuple[int, int]]:
        """One column before or after all tags speaks for the row. Several each have a neighbour."""
        table, tags, first = self._table, self._tags, columns[0]
        places = [bisect(tags, column) for column in columns]
        if len(columns) == 1 and places[0] in (0, len(tags)):
            if len(tags) > 1:
                said = f"column {table.name(first)} is taken to speak for the whole row"
                table.note(f"whole {role}", f"{table.place}: {said}")
            return [(first, sensor) for sensor in self._sensors]
        beside = [place - (places[0] > 0) for place in places]
        alone = len(columns) == 1 and list(self._sensors) != [tags[beside[0]]]
        if alone or len(set(beside)) < len(beside) or beside[-1] == len(tags):
            nearest = self._sensors[min(self._sensors, key=lambda column: abs(column - first))]
            raise refuse(
                table.place,
                f"it is not clear whose {role} column {table.name(first)} holds: say so, as with"
                f" --column {quoted(f'{first + 1}={nearest} {role}')}, or give"
                f" --column {first + 1}=ignore",
            )
        return [(column, tags[place]) for column, place in zip(columns, beside, strict=True)]

    def times(self) -> list[tuple[Stamp, list[int]]]:
        """Each time that is used, with the sensors whose time it is."""
        named: defaultdict[int, list[Stamp]] = defaultdict(list)
        between: defaultdict[int, list[Stamp]] = defaultdict(list)
        for stamp in self._stamps:
            if (owner := self._named_owner(stamp.date)) is None:
                between[bisect(self._tags, stamp.date)].append(stamp)
            else:
                named[owner].append(stamp)
        places = sorted(between)
        follows = bool(places) and places[0] > 0 and places[-1] == len(self._tags)
        owners: defaultdict[int, list[int]] = defaultdict(list)
        for column, sensor in self._sensors.items():
            if column not in named:
                if not places:
                    raise refuse(self._table.place, f"no column holds the times of {sensor}")
                before = bisect(places, bisect(self._tags, column) - 1)
                owners[places[before if follows else max(before - 1, 0)]].append(column)
        found = [(self._choose(between[place]), columns) for place, columns in owners.items()]
        for stamp, _ in found:
            self._check_is_peer(stamp, between[places[0]])
        return found + [(self._choose(named[c]), [c]) for c in named if c in self._sensors]

    def _choose(self, stamps: list[Stamp]) -> Stamp:
        return choose_stamp(self._table, stamps, self._sample)

    def _check_is_peer(self, stamp: Stamp, first: list[Stamp]) -> None:
        """A column such as "Last calibration" holds times, but not those of what follows it."""
        table = self._table
        heading = table.headings[stamp.date]
        # As in X1 and X2, or Time A and Time B.
        stems = [
            [w for w in name_words(table.headings[s.date]) if len(w) > 1] for s in (stamp, *first)
        ]
        alike = stems[0] in stems[1:]
        if not (alike or is_unheaded(heading) or role_of(heading) in ("time", "epoch")):
            raise refuse(
                table.place,
                f"columns {table.name(first[0].date)} and {table.name(stamp.date)} each hold"
                f" times: give --column {stamp.date + 1}=time if the second has the times of the"
                f" sensors beside it, or else --column {stamp.date + 1}=ignore",
            )


def _without_count(heading: str) -> str:
    """pandas saves a second column headed State as State.1."""
    return re.sub(r"\.\d+$", "", heading)
