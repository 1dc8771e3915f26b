"""The places where long work may be held for a moment, so that something urgent can pass."""

from __future__ import annotations

from collections.abc import Callable

_waits: list[Callable[[], None]] = []


def give_way() -> None:
    """Call it between steps that take milliseconds. Outside a service it does nothing."""
    for wait in _waits:
        wait()


def give_way_by(wait: Callable[[], None]) -> None:
    _waits[:] = [wait]
