"""Recorded readings: wide (a column for each sensor) or long (time, sensor, value).

The file is read twice. The first pass checks every time, so that a fault is reported before
anything is replayed, and learns whether the rows are in order. The second streams the readings.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from twin.files.history.layout import QUALITY_OF, Layout, Values
from twin.files.history.opening import ROWS_PER_REPORT, Opened, open_history
from twin.files.history.sorting import Record, in_time_order
from twin.files.tables.options import NO_OPTIONS, TableOptions
from twin.scan import Scan
from twin.site import Site
from twin.text import notes, quoted, refuse
from twin.times import NS


def read_history(
    path: str | Path, site: Site, options: TableOptions = NO_OPTIONS
) -> Iterator[tuple[int, Values]]:
    """Each time in the file, rising, in nanoseconds, with the values recorded at that time.

    Values are in their sensors' units. A status word or a bad quality gives None, and an empty
    cell gives nothing.
    """
    return readings_of(open_history(Path(path), site, options))


def readings_of(opened: Opened) -> Iterator[tuple[int, Values]]:
    layout, count, ordered = opened
    options = layout.table.options
    records: Iterable[Record] = layout.records()
    if not ordered:
        records = in_time_order(_reported(records, count, "sorting", options))
    return _merged(_reported(records, count, "reading", options), layout)


def read_scans(path: str | Path, site: Site, options: TableOptions = NO_OPTIONS) -> Iterator[Scan]:
    """The file as scans in SI, one for each time, without bad and impossible values."""
    history = read_history(path, site, options)
    return (Scan(time_ns / NS, _possible(values, site)) for time_ns, values in history)


def _possible(values: Values, site: Site) -> dict[str, float]:
    good = {}
    for name, value in values.items():
        sensor = site.sensor_by_id[name]
        if value is not None and sensor.is_possible(si_value := sensor.unit.to_si(value)):
            good[name] = si_value
    return good


def _reported(
    records: Iterable[Record], count: int, stage: str, options: TableOptions
) -> Iterator[Record]:
    for done, record in enumerate(records, 1):
        yield record
        if options.progress and done % ROWS_PER_REPORT == 0:
            options.progress(stage, done / count)
    if options.progress:
        options.progress(stage, 1)


def _merged(records: Iterable[Record], layout: Layout) -> Iterator[tuple[int, Values]]:
    """Joins the rows of each time. A sensor's first number at a time is the one that counts."""
    clashes, first_clash, any_number = 0, "", False
    failed: set[str] = set()
    for time_ns, rows in groupby(records, itemgetter(0)):
        merged: Values = next(rows)[2]
        for _, line, values in rows:  # noqa: B031 - the first row was taken just above
            for sensor, value in values.items():
                if merged.get(sensor) is None:
                    merged[sensor] = value
                elif value is not None and value != merged[sensor]:
                    clashes += 1
                    first_clash = first_clash or f"{layout.table.sheet.place(line)}: {sensor}"
        if layout.has_quality_rows:
            _apply_quality_rows(merged, failed, layout)
        if merged:
            any_number = any_number or any(value is not None for value in merged.values())
            yield time_ns, merged
    if clashes:
        notes.warning(
            f"{first_clash} has two values at one time; the first is kept ({clashes} in all)."
            " Have the times lost their seconds? For an hour that repeats, give --timezone"
        )
    _report_words(layout.table.path, layout.words, any_number)


def _apply_quality_rows(values: Values, failed: set[str], layout: Layout) -> None:
    """A quality that is recorded as a tag of its own holds until its next row."""
    for key in [key for key in values if key.startswith(QUALITY_OF)]:
        sensor = key.removeprefix(QUALITY_OF)
        if values.pop(key) is None:
            failed.add(sensor)
            values.setdefault(sensor, None)
        else:
            failed.discard(sensor)
    for sensor in failed & values.keys():
        values[sensor] = None
        layout.mark_bad("bad in their rows of quality")


def _report_words(path: Path, words: Counter[str], any_number: bool) -> None:
    listed = ", ".join(f"{quoted(word)} ({count})" for word, count in words.most_common(5))
    if not any_number:
        only = f": only {listed}" * bool(words)
        hint = ". If such a mark means good, give it with --good" * ("'quality " in listed)
        raise refuse(path, f"holds no good reading of any sensor{only}{hint}")
    if words:
        notes.warning(f"{path}: {words.total()} readings are marked bad, mostly as {listed}")
