"""Opens a recorded file: finds its header and layout, and checks every row before any is used."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from twin.errors import InputError
from twin.files.history.header_rows import HeaderRows
from twin.files.history.layout import Layout
from twin.files.history.long import Long
from twin.files.history.sensor_names import SensorNames
from twin.files.history.time_cells import is_time
from twin.files.history.wide import Wide
from twin.files.tables.headed import Line, Table
from twin.files.tables.headings import is_statistic, role_of
from twin.files.tables.numbers import looks_numeric
from twin.files.tables.options import TableOptions
from twin.names import did_you_mean
from twin.site import Site
from twin.text import encoding_hint, listed, quoted, refuse

ROWS_PER_REPORT = 64
_MOST_FOOTER_ROWS = 100
# How much a row looks like a header. A wide one scores the number of sensors that it names.
_LONG, _LONG_WITHOUT_TIME, _VALUE_AND_TIME, _ROW_OF_READINGS = 1e9, 1.2, 0.5, 0.1
_DATE_OR_CLOCK = re.compile(r"\d+[-/.:]\w+[-/.:]\d")


class Opened(NamedTuple):
    """`count` is of the times in all rows, which are `ordered` if they never fall."""

    layout: Layout
    count_of_times: int
    ordered: bool


def open_history(path: Path, site: Site, options: TableOptions) -> Opened:
    layout = _find_layout(path, site, options)
    opened = _survey(layout)
    layout.prepare()
    return opened


def _find_layout(path: Path, site: Site, options: TableOptions) -> Layout:
    names = SensorNames(site, values_are_known=options.values is not None)
    for meaning in options.columns.values():
        if not (meaning == "ignore" or role_of(meaning) or names.parse(meaning)):
            hint = did_you_mean(meaning, site.sensor_by_id)
            cause = "is no sensor, nor time, sensor, value, quality, unit, zone or ignore"
            raise refuse("--column", f"{quoted(meaning)} {cause}{hint}")
    table = Table(path, options, lambda cells: _score(cells, names), site.atmosphere)
    rating = _score(table.headings, names)
    if rating == _ROW_OF_READINGS:
        _head_by_row_above(table)
    elif not rating:
        raise refuse(
            table.place,
            f"no header names a sensor of the site ({listed(site.sensor_by_id) or 'it has none'})."
            " Give a time column and one column for each sensor, or the columns time, sensor,"
            " value; or say what a column holds, as with --column 'Outlet pressure=SENSOR'"
            + encoding_hint(table.header)
            + names.hint(table.header),
        )
    is_long = rating < 1 or rating in (_LONG, _LONG_WITHOUT_TIME)
    return (Long if is_long else Wide)(table, site, names, HeaderRows(table, names))


def _score(cells: list[str], names: SensorNames) -> float:
    others = [cell for cell in cells if not names.parse(cell)]
    named = len(cells) - len(others)
    if any(looks_numeric(cell) or _DATE_OR_CLOCK.match(cell) for cell in others):
        if named == 1 and any(map(is_time, others)) and len(cells) < 30:
            return _ROW_OF_READINGS
        if named < 2:
            return 0
    roles = set(map(role_of, others))
    has_time = not roles.isdisjoint(("time", "epoch"))
    if {"sensor", "value"} <= roles:
        return _LONG if has_time else _LONG_WITHOUT_TIME
    if named:
        # "Tag: PT-101" above the table is less of a header than "Time, PT-101".
        is_data = any(looks_numeric(cell) or _DATE_OR_CLOCK.match(cell) for cell in others)
        return 0 if is_data else named + (0.5 if has_time else 0.25 * (not cells[0]))
    return _VALUE_AND_TIME * (has_time and "value" in roles and len(cells) > 2)


def _head_by_row_above(table: Table) -> None:
    """For a long file whose headings are in no known language, or which has none."""
    width = len(table.header)
    first = table.header_line
    for line, cells in reversed(table.rows_above()):
        if len(cells) != width or not any(map(is_time, cells)):
            if len(cells) == width and not any(map(looks_numeric, cells)):
                table.set_header(line, cells)
                return
            break
        first = line
    table.set_header(first - 1, [""] * width)


def _survey(layout: Layout) -> Opened:
    """Checks each time, and sets aside rows of statistics and the footer."""
    table, progress = layout.table, layout.table.options.progress
    count, ordered, last = 0, True, 0
    untimed: list[Line] = []
    fault: InputError | None = None
    footer = 0
    for number, (line, cells) in enumerate(table.rows()):
        try:
            times = layout.survey(cells, line)
        except InputError as error:
            label = next(filter(None, cells))
            is_reading = layout.has_values(cells) and (
                re.match(r"[-+]?\d|.*\d:\d\d", label) or layout.names.parse(label)
            )
            if not is_statistic(label):
                fault, footer = fault or error, footer + 1
            if (is_reading and not any(map(is_statistic, cells))) or footer > _MOST_FOOTER_ROWS:
                raise fault or error from None
            untimed.append((line, cells))
            continue
        for time_ns in times:
            if fault:
                raise fault
            count, ordered, last = count + 1, ordered and time_ns >= last, time_ns
        if progress and number % ROWS_PER_REPORT == 0:
            progress("checking", table.sheet.share_read)
    if fault and not count:
        raise fault
    for line, cells in untimed:
        table.set_aside(line, cells)
    table.name_rows_left_out("rows with no time are", untimed)
    return Opened(layout, count, ordered)
