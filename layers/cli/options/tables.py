"""The flags of every command that reads a table, and its progress display."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from layers.cli.options.flags import Command, with_flags
from twin.errors import InputError
from twin.files.tables.options import DateOrder, DecimalMark, RepeatedHour, TableOptions, ValuesAre

_TABLE_FLAGS = {
    "encoding": Annotated[
        str | None, typer.Option(help="The file's code page, such as cp1251, if it is not Unicode.")
    ],
    "decimal": Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, if the file does not show it.")
    ],
    "sheet": Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")],
    "column": Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADING=WHAT",
            help="What a column, named by heading or number, holds: a sensor's id, or time, sensor,"
            " value, quality, unit, zone or ignore. May be repeated.",
        ),
    ],
    "unit": Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=UNIT", help="The file's unit for a sensor or column. May be repeated."
        ),
    ],
    "good": Annotated[
        str | None,
        typer.Option(
            metavar="MARKS", help="The quality marks that are good, such as 0,133,80-100."
        ),
    ],
}
_HISTORY_FLAGS = {
    "date_order": Annotated[
        DateOrder | None, typer.Option(help="The order in dates such as 03/04/2026.")
    ],
    "timezone": Annotated[
        str | None, typer.Option(help="The zone of the file's times, if not the site's.")
    ],
    "repeated_hour": Annotated[
        RepeatedHour | None, typer.Option(help="How to read the hour that autumn repeats.")
    ],
    "values": Annotated[
        ValuesAre | None,
        typer.Option(
            help="Whether values are raw, so that each sensor's scale and offset apply; already"
            " scaled to its unit; or in SI."
        ),
    ],
    "field": Annotated[
        str | None, typer.Option(help="The field to read, where a sensor's rows have several.")
    ],
}


def with_table_options(command: Command) -> Command:
    """Replaces a command's `options: TableOptions` with the flags for a table."""
    return with_flags(command, "options", _TABLE_FLAGS, _options)


def with_history_options(command: Command) -> Command:
    """As `with_table_options`, and with the flags for recorded history."""
    return with_flags(command, "options", _TABLE_FLAGS | _HISTORY_FLAGS, _options)


@contextmanager
def _options(
    column: list[str] | None, unit: list[str] | None, good: str | None, **chosen: Any
) -> Iterator[TableOptions]:
    progress = _Progress()
    try:
        yield TableOptions(
            **chosen,
            columns=_pairs("--column", column, "'Outlet pressure=PT-101'"),
            units=_pairs("--unit", unit, "PT-101=psig"),
            good=[mark.strip() for mark in good.split(",")] if good else (),
            progress=progress,
        )
    finally:
        progress.clear()


def _pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        name, _, meaning = (part.strip() for part in text.rpartition("="))
        if not name or not meaning or pairs.setdefault(name, meaning) != meaning:
            raise InputError(f"{flag} {text!r} is not as in {flag} {example}, once for each name")
    return pairs


class _Progress:
    """A bar on standard error that appears after a second; in a log, a line every ten."""

    _WIDTH = 30

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (1 if self._terminal else 10)
        self._shown = False

    def __call__(self, stage: str, share: float) -> None:
        if share >= 1:
            self.clear()
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.2 if self._terminal else 10)
            self._shown = self._terminal
            bar = "#" * round(share * self._WIDTH)
            end = "\r" if self._terminal else "\n"
            print(f"{stage:8} [{bar:{self._WIDTH}}] {share:4.0%}", end=end, file=sys.stderr)

    def clear(self) -> None:
        if self._shown:
            self._shown = False
            print("\x1b[K", end="", file=sys.stderr, flush=True)
