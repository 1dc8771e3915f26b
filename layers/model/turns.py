"""Lets the sites of one process step their models one at a time.

Side by side they would swap the interpreter lock at every numpy call, which costs more than the
work itself. A site that is slow, or hangs, loses its turn, so that it holds up no other.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_TURN = 2.0

_changed = threading.Condition()
_ends = 0.0
"""When the present turn is over at the latest, on the monotonic clock."""


@contextmanager
def turn() -> Iterator[None]:
    global _ends
    with _changed:
        while (left := _ends - time.monotonic()) > 0:
            _changed.wait(left)
        _ends = own = time.monotonic() + _LONGEST_TURN
    try:
        yield
    finally:
        with _changed:
            if _ends == own:
                _ends = 0.0
                _changed.notify()
