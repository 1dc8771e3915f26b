"""Ctrl-C and SIGTERM as a request to stop in good order."""

from __future__ import annotations

import signal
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
