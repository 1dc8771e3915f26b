"""Lets a reading pass the models and forecasts of its process on its way to an alert.

It changes threads several times on that way, and needs the interpreter back after each system
call. A solver keeps the interpreter for milliseconds at a time, which would add up to tenths of a
second. So slow work stands still meanwhile, though never for more than half of its time.
"""

from __future__ import annotations

import sys
import threading
import time

from twin.giving_way import give_way_by

_SWITCH_INTERVAL = 0.0003
"""Seconds for which running Python code may keep the interpreter from a waiting thread."""
_SLICE, _MOST_OWED = 0.002, 0.15
TO_JUDGE, TO_DELIVER = 0.15, 0.04
"""Seconds that are claimed for each part of the way."""

_claimed_until = 0.0
_own = threading.local()


def enforce() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    give_way_by(_give_way)


def claim(seconds: float = TO_JUDGE) -> None:
    """It lapses by itself, so that the last steps of a delivery need not end it."""
    global _claimed_until
    _claimed_until = time.monotonic() + seconds


def release() -> None:
    global _claimed_until
    _claimed_until = 0.0


def _give_way() -> None:
    """A thread earns as long a wait as it has had to itself since its last one."""
    now = time.monotonic()
    if now < _claimed_until:
        waited_last, owed = getattr(_own, "account", (0.0, 0.0))
        latest = now + min(owed + now - waited_last, _MOST_OWED)
        while (now := time.monotonic()) < min(_claimed_until, latest):
            time.sleep(_SLICE)
        _own.account = now, latest - now
