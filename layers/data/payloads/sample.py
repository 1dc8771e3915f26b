"""What every payload format yields."""

from __future__ import annotations

from typing import Any, NamedTuple

from layers.data.payloads.keys import Role

MOST_BYTES = 4 * 2**20

record = tuple.__new__
"""`record(Sample, fields)` makes a named tuple in half the time that its class takes."""


class Stated(NamedTuple):
    """A key with its content. `beside` is false if it stands over several tags."""

    key: str
    content: Any
    role: Role
    beside: bool = True
    opc_ua: bool = False


class Clock(NamedTuple):
    """What a message says of its time besides the stamp. A `stray` looks like a time, no more."""

    date: Stated | None = None
    fraction: Stated | None = None
    zone: Stated | None = None
    stray: Stated | None = None


class About(NamedTuple):
    """What a message says about a value. `marks` are the keys on its quality, outermost first.

    `source` has the keys and contents that tell its sender from others.
    """

    time: Any = None
    marks: tuple[Stated, ...] = ()
    source: tuple[tuple[str, str], ...] = ()
    unit: Stated | None = None
    clock: Clock | None = None
    opc_ua: bool = False
    historical: bool = False


NOTHING = About()


class Sample(NamedTuple):
    """A value as it was sent. `names` are the tags that it answers to; "" stands for no tag."""

    names: tuple[str, ...]
    value: Any
    about: About = NOTHING


class Unreadable(Exception):
    """What cannot be used. `reason` is the word under which it is counted."""

    def __init__(self, detail: str, reason: str = "undecodable") -> None:
        super().__init__(detail)
        self.reason = reason
