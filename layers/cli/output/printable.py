"""Users' text on its way to a terminal."""

from __future__ import annotations

from layers.data.readings import excerpt


def printable(text: str) -> str:
    """With control characters spelled out, so that a note or id cannot drive the terminal."""
    return excerpt(text.encode(errors="backslashreplace"), size=10_000)
