"""The flags of every command that reads a table, and its progress display."""

from __future__ import annotations

import functools
import inspect
import sys
import time
from collections.abc import Callable
from typing import Annotated, Any

import typer

from twin.files.options import DateOrder, DecimalMark, RepeatedHour, TableOptions

Command = Callable[..., None]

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
    return _with_flags(command, _TABLE_FLAGS)


def with_history_options(command: Command) -> Command:
    """As `with_table_options`, and with the flags for times."""
    return _with_flags(command, _TABLE_FLAGS | _TIME_FLAGS)


def _with_flags(command: Command, flags: dict[str, Any]) -> Command:
    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        chosen = {name: arguments.pop(name) for name in flags}
        progress = _Progress()
        try:
            command(**arguments, options=TableOptions(**chosen, progress=progress))
        finally:
            progress.clear()

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "options"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in flags.items()
    ]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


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
