"""The flags of every command that reads a table, and its progress display."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from layers.cli.options.flags import Command, with_flags
from twin.files.tables.options import DateOrder, DecimalMark, RepeatedHour, TableOptions

_TABLE_FLAGS = {
    "encoding": Annotated[
        str | None, typer.Option(help="The file's code page, such as cp1251, if it is not Unicode.")
    ],
    "decimal": Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, if the file does not show it.")
    ],
    "sheet": Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")],
}
_TIME_FLAGS = {
    "date_order": Annotated[
        DateOrder | None, typer.Option(help="The order in dates such as 03/04/2026.")
    ],
    "timezone": Annotated[
        str | None, typer.Option(help="The zone of the file's times, if not the site's.")
    ],
    "repeated_hour": Annotated[
        RepeatedHour | None, typer.Option(help="How to read the hour that autumn repeats.")
    ],
}


def with_table_options(command: Command) -> Command:
    """Replaces a command's `options: TableOptions` with the flags for a table."""
    return with_flags(command, "options", _TABLE_FLAGS, _options)


def with_history_options(command: Command) -> Command:
    """As `with_table_options`, and with the flags for times."""
    return with_flags(command, "options", _TABLE_FLAGS | _TIME_FLAGS, _options)


@contextmanager
def _options(**chosen: Any) -> Iterator[TableOptions]:
    progress = _Progress()
    try:
        yield TableOptions(**chosen, progress=progress)
    finally:
        progress.clear()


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
