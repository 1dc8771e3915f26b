"""What the wide and the long layout of a recorded file have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping

from twin.errors import InputError
from twin.files.history.channel import Channel
from twin.files.history.header_rows import HeaderRows
from twin.files.history.sensor_names import Named, SensorNames
from twin.files.history.sorting import Record
from twin.files.history.stamps import Stamp
from twin.files.history.stated_zone import check_other_zones
from twin.files.history.time_cells import has_clock, is_time
from twin.files.history.time_column import TimeColumn
from twin.files.tables.cells import is_blank
from twin.files.tables.headed import Table
from twin.files.tables.headings import is_unheaded, role_of, split_heading
from twin.files.tables.quality import Quality, settle
from twin.files.tables.sample import Sample
from twin.names import did_you_mean, folded
from twin.site import Site
from twin.text import listed, notes, quoted, refuse, shortened
from twin.zones import find_zone

Values = dict[str, float | None]

QUALITY_OF = "\n"
"""Before a sensor's id in a record: its values are bad (None) or good from this time on."""
MAX_KINDS = 1000


class Layout(ABC):
    """Reads the rows of a table. `words` counts what stood in the place of a good number."""

    name: str
    has_quality_rows = False
    _unused_are = "are not used"

    def __init__(self, table: Table, site: Site, names: SensorNames, rows: HeaderRows) -> None:
        self.table, self.site, self.names, self._header_rows = table, site, names, rows
        self.sample = Sample(table)
        self.words: Counter[str] = Counter()
        self.channels: list[Channel] = []
        self.times: list[TimeColumn] = []
        self.given_units: dict[str, str] = {}
        for name, unit in table.options.units.items():
            if not (sensor := names.find(name)):
                hint = did_you_mean(name, site.sensor_by_id)
                raise refuse("--unit", f"{site.name} has no sensor {quoted(name)}{hint}")
            self.given_units[sensor.id] = unit
        self._unused: set[int] = set()
        self._empty: list[int] = []
        self._doubt = ""
        self._marks_of_other_tags: set[str] = set()

    @abstractmethod
    def survey(self, cells: list[str], line: int) -> Collection[int]:
        """Sees a row in the first pass, and gives its times."""

    @abstractmethod
    def has_values(self, cells: list[str]) -> bool: ...

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """The second pass."""

    @abstractmethod
    def times_of(self, channel: Channel) -> TimeColumn: ...

    @abstractmethod
    def _shows_point(self) -> bool:
        """Whether some value would be impossible if its point marked thousands."""

    def prepare(self) -> None:
        """Settles what the first pass has shown, and tells the user what is left out."""
        table = self.table
        for channel in self.channels:
            if is_blank(channel.unit):
                channel.unit = self._header_rows.by_sensor.get(channel.sensor.id, "")
            channel.prepare(self.given_units.get(channel.sensor.id, ""))
        qualities: defaultdict[Quality, set[tuple[str, ...]]] = defaultdict(set)
        for channel in self.channels:
            if channel.quality:
                qualities[channel.quality].add(channel.sensor.good_quality)
        for quality, usual in qualities.items():
            quality.usual = usual.pop() if len(usual) == 1 else ()
        settle(qualities, others=self._marks_of_other_tags)
        table.numbers.shows_point = self._shows_point
        for times in self.times:
            times.restart()
        if not table.options.timezone and not self.times[0].has_own_zone():
            check_other_zones(table, self.times[0].zone)
        unused = self._unused.difference(self._empty)
        hint = self.names.hint(table.header[column] for column in unused)
        table.name_columns_left_out(f"columns that {self._unused_are} are", unused, hint)
        if self._doubt:
            notes.warning(f"{table.path}: {self._doubt}")

    def mark_bad(self, word: str) -> None:
        self.words[word if word in self.words or len(self.words) < MAX_KINDS else "others"] += 1

    def _sure_names(self, named: Mapping[str, Named]) -> dict[str, Named]:
        """Drops the inferred matches that have a rival, as North/PT-1 has in South/PT-1 or PT-1."""
        rivals = defaultdict(set)
        for text, match in named.items():
            if match.role == "value":
                rivals[match.sensor.id].add(folded(text))
        sure = {t: m for t, m in named.items() if not m.inferred or len(rivals[m.sensor.id]) < 2}
        values = {text: match for text, match in sure.items() if match.role == "value"}
        if read := [f"{quoted(t)} as {m.sensor.id}" for t, m in values.items() if m.inferred]:
            notes.warning(f"{self.table.path}: reading {shortened(read)}")
        if doubtful := [text for text in named if text not in sure]:
            self._doubt = (
                f"names that have a rival for the same sensor are left out: {listed(doubtful)}."
                " Give the right one as the sensor's `tag` in the site file"
            )
        return sure

    def _no_sensor(self, cause: str) -> InputError:
        return refuse(self.table.path, self._doubt or cause)

    def _leave_out(self, columns: Collection[int]) -> None:
        """A column with no heading is named only if it turns out to hold something."""
        headings = self.table.headings
        self._unused = {
            column
            for column in columns
            if role_of(headings[column]) != "description"
            and not (is_unheaded(headings[column]) and self.sample.counts_rows(column))
        }
        self._empty = [column for column in self._unused if not self.table.header[column]]

    def _survey_unused(self, cells: list[str]) -> None:
        self._empty = [column for column in self._empty if not cells[column]]

    def _time_column(self, stamp: Stamp) -> TimeColumn:
        said = [text for column in stamp.columns for text in self._header_rows.about(column)]
        for heading in (self.table.header[column] for column in stamp.columns):
            # A sensor's own name, as in "PT Time", says nothing of the zone.
            said.append(
                f"time ({split_heading(heading)[1]})" if self.names.parse(heading) else heading
            )
        return TimeColumn(self.table, stamp, self.sample, find_zone(self.site.timezone), said)

    def _check_has_clock(
        self, times: TimeColumn, series: Callable[[list[str]], Hashable] | None
    ) -> None:
        """Refuses bare dates beside an unused column that may have the time of day."""
        column, rows, headings = times.stamp.date, self.sample.rows, self.table.headings
        if times.stamp.parts.keys() - {"zone"} or any(has_clock(row[column]) for row in rows):
            return
        seen: dict[Hashable, list[str]] = {}
        suspects = [c for c in self._unused if role_of(headings[c]) in ("time", "minute")]
        suspects = [c for c in suspects if not all(map(is_time, self.sample.cells(c)))]
        for cells in rows:
            earlier = seen.setdefault((cells[column], series and series(cells)), cells)
            suspects = suspects or [c for c in self._unused if earlier[c] != cells[c]]
        if suspects and is_time(rows[0][column]):
            number = min(suspects) + 1
            raise refuse(
                self.table.place,
                f"the dates have no time of day, and column {self.table.name(number - 1)} may hold"
                f" it: give --column {number}=hour, {number}=hhmm or {number}=ignore",
            )
