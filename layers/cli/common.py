"""Arguments and output that the commands share."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Annotated

import orjson
import typer

from twin.errors import InputError, Problem
from twin.units import to_si

SiteArgument = Annotated[
    str, typer.Argument(metavar="SITE", help="A site file, or the name of a bundled example.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
# Folding cells to the terminal's width takes rich half a millisecond a row.
_MOST_FOLDED_ROWS = 200


def print_json(document: object) -> None:
    print(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY).decode())


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table in which every cell stays text, whatever markup it holds."""
    from rich.console import Console
    from rich.table import Table

    from layers.cli.output.printable import printable

    cells = [[printable(str(cell)) for cell in row] for row in rows]
    if len(cells) > _MOST_FOLDED_ROWS:
        print(title, *_aligned([columns, *cells]), sep="\n")
        return
    table = Table(title=title, title_justify="left", box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in cells:
        table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False).print(table)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    from rich.cells import cell_len, set_cell_size

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows]


def note(message: str) -> None:
    """Tells the user something without disturbing the report on standard output."""
    print(message, file=sys.stderr)


def duration_option(flag: str, text: str | None) -> float | None:
    """The seconds in an option such as "6 h", if it was given."""
    try:
        seconds = None if text is None else to_si(text, "duration")
    except ValueError as error:
        raise InputError([Problem(flag, str(error))]) from None
    if seconds is not None and seconds <= 0:
        raise InputError([Problem(flag, f"{text!r} is not longer than zero")])
    return seconds
