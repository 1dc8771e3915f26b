"""Ctrl-C and SIGTERM as a request to stop in good order."""

from __future__ import annotations

import os
import signal
import sys
import threading
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def stop_request() -> threading.Event:
    """An event that the first Ctrl-C or SIGTERM sets. A second one ends the process at once."""
    stop = threading.Event()

    def asked(number: int, frame: FrameType | None) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The interrupted thread may hold the event's own lock.
        threading.Thread(target=stop.set).start()

    for number in STOP_SIGNALS:
        signal.signal(number, asked)
    return stop


def end_within(seconds: float) -> None:
    """Ends the process by then, should stopping in good order hang. That is as safe as a crash."""

    def end() -> None:
        print(f"error: not stopped after {seconds:g} s, so ending now", file=sys.stderr, flush=True)
        os._exit(1)

    timer = threading.Timer(seconds, end)
    timer.daemon = True
    timer.start()
