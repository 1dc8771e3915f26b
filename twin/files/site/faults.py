"""Collects the faults of a site description, and words each with its place."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from twin.errors import InputError, Problem
from twin.names import did_you_mean
from twin.text import quoted

KeyPath = tuple[str | int, ...]
Locate = Callable[[KeyPath], tuple[int, str]]
"""Gives the line of a key, for sorting, and its place in words."""

MAX_SHOWN = 200
_MAX_SUGGESTIONS = 30
_WORDING = {
    "missing": "is missing",
    "missing_argument": "is missing",
    "string_too_short": "is empty",
    "string_too_long": "is longer than {max_length} characters",
    "string_type": "must be text in quotes",
    "float_type": "must be a number",
    "float_parsing": "must be a number with no unit",
    "finite_number": "must be a finite number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
}


class Faults:
    """`labels` names the element at a path, as in "pipe 'P1'"."""

    def __init__(self, locate: Locate) -> None:
        self._locate = locate
        self._found: dict[KeyPath, list[str]] = {}
        self._renamed: dict[KeyPath, str] = {}
        self.labels: dict[KeyPath, str] = {}

    def add(self, path: KeyPath, cause: str) -> None:
        self._found.setdefault(path, []).append(cause)

    def rename(self, path: KeyPath, written: str) -> None:
        """Records that the key at `path` is misspelled in the file as `written`."""
        self._renamed[path] = written

    def suggest(self, text: str, known: Iterable[str]) -> str:
        """A suggestion is slow to find among many names, so only the first faults get one."""
        return did_you_mean(text, known) if len(self._found) < _MAX_SUGGESTIONS else ""

    def add_invalid(self, path: KeyPath, error: ValidationError) -> None:
        """Adds the faults that validation found, except at keys that already have one."""
        details = [(path + tuple(detail["loc"]), detail) for detail in error.errors()]
        for place, detail in [pair for pair in details if pair[0] not in self._found]:
            if detail["type"] != "default_factory_not_called":
                self.add(place, _worded(detail))

    def raise_any(self) -> None:
        problems = sorted(
            ((line, Problem(place, cause)) for line, place, cause in self._placed()),
            key=lambda pair: pair[0],
        )
        shown = [problem for _, problem in problems[:MAX_SHOWN]]
        if len(problems) > MAX_SHOWN:
            shown.append(Problem("", f"and {len(problems) - MAX_SHOWN} more faults"))
        if shown:
            raise InputError(shown)

    def _placed(self) -> Iterable[tuple[int, str, str]]:
        for path, causes in self._found.items():
            written = tuple(self._renamed.get(path[:n], step) for n, step in enumerate(path, 1))
            line, place = self._locate(written)
            label = self.labels.get(path[:2])
            steps = [_step(step) for step in (written[2:] if label else written)]
            for cause in causes:
                yield line, ", ".join(filter(None, [place, label, *steps])), cause


def _step(step: str | int) -> str:
    if isinstance(step, int):
        return f"item {step + 1}"
    return step if step.isidentifier() and len(step) < 60 else quoted(step)


def _worded(detail: ErrorDetails) -> str:
    context: dict[str, Any] = detail.get("ctx", {})
    if detail["type"] == "value_error":
        return str(context["error"])
    if detail["type"] not in _WORDING:
        return detail["msg"].replace("Input should", "must")
    return _WORDING[detail["type"]].format(**context)
