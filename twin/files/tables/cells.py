"""What all tables' cells have in common, whatever the format of the file."""

from __future__ import annotations

from twin.errors import InputError
from twin.names import keyword
from twin.text import refuse

MAX_COLUMNS = 50_000
_NO_VALUE = frozenset({"", "n_a", "na", "#n_a", "nan", "null", "none", "–", "—"})
_SPACES = " \t\n\x00\xa0\u3000\ufeff"


class Exact(str):
    """A number that the file stored as one, so that its point is surely a decimal point."""


def stripped(cells: list[str]) -> list[str]:
    return [cell.strip(_SPACES) if type(cell) is str else cell for cell in cells]


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or marked as having no value."""
    return keyword(text) in _NO_VALUE


def too_wide(place: object, columns: int) -> InputError:
    return refuse(place, f"has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
