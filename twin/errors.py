"""The errors that the product raises on purpose. Their text is written for the user."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class TwinError(Exception):
    """Root of every error that is not a defect of the program."""


class Problem(NamedTuple):
    """One fault in the input: where it is and what is wrong."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class InputError(TwinError):
    """A file, option or argument is wrong. `problems` holds every fault that was found."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem("", problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolveError(TwinError):
    """The network has no solution, or none was found. `assets` names the places at fault."""

    def __init__(self, message: str, assets: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.assets = tuple(assets)


class UnobservableError(TwinError):
    """The sensors do not determine what was asked for."""
