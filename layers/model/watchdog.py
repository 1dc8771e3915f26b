"""Findings about the twin itself. Their kind is `twin_fault`, and their asset is the part."""

from __future__ import annotations

import logging
import math
from typing import Protocol

from layers.model.scans import CLOCK_STEP
from twin.display import show_duration
from twin.scan import Finding, Severity

STALL = 20.0
"""Seconds without progress after which a part counts as hung."""
_GRAVE_STALL = 300.0
_FAILING = 5.0
_NEWS = 600.0
"""Seconds for which something that happened once is reported. It then awaits acknowledgement."""

_log = logging.getLogger(__name__)


class Vitals(Protocol):
    """A thread that works in turns. Its times are monotonic."""

    progressed: float
    failing_since: float | None

    @property
    def failure(self) -> str | None: ...


def twin_fault(part: str, severity: Severity, cause: str, message: str) -> Finding:
    return Finding("twin_fault", part, severity, message, {"cause": cause})


def stalled(part: str, vitals: Vitals, now: float, lost: str, *, grave: bool) -> Finding | None:
    """`lost` says what the operator is without. Unless `grave`, it starts as a warning."""
    name, failure = part.replace("_", " "), vitals.failure
    if now - vitals.progressed > STALL:
        cause, seconds = "hung", now - vitals.progressed
        what = f"has made no progress for {show_duration(seconds)}"
        advice = " If this lasts, restart the twin: readings wait in the journal."
    elif vitals.failing_since is not None and failure and now - vitals.failing_since > _FAILING:
        cause, seconds = "failing", now - vitals.failing_since
        what, advice = f"is held up: {failure}", ""
    else:
        return None
    severity: Severity = "critical" if grave or seconds > _GRAVE_STALL else "warning"
    return twin_fault(part, severity, cause, f"The thread of the {name} {what}. {lost}{advice}")


class Watchdog:
    """Notices steps of the host's clock, and keeps what happened once in view for a while."""

    def __init__(self, site_name: str, wall: float, monotonic: float) -> None:
        self._site_name = site_name
        self._offset = wall - monotonic
        self._news: dict[str, tuple[float, list[str], Finding]] = {}
        self.clock_stepped = -math.inf
        """When it last did, on the monotonic clock."""

    def compare_clocks(self, wall: float, monotonic: float) -> None:
        step, self._offset = wall - monotonic - self._offset, wall - monotonic
        if abs(step) > CLOCK_STEP:
            self.clock_stepped = monotonic
            way = "forward" if step > 0 else "back"
            text = (
                f"The clock of the twin's host jumped {way} by {show_duration(abs(step))}. "
                "Readings with no time of their own are stamped by that clock."
            )
            self.note("clock", text, monotonic)

    def note(self, part: str, text: str, monotonic: float) -> None:
        _log.warning("%s: %s", self._site_name, text)
        earlier = self._news[part][1] if part in self._news else []
        texts = list(dict.fromkeys([*earlier, text]))[-3:]
        self._news[part] = monotonic, texts, twin_fault(part, "warning", "event", " ".join(texts))

    def news(self, monotonic: float) -> list[Finding]:
        self._news = {k: news for k, news in self._news.items() if monotonic - news[0] < _NEWS}
        return [finding for *_, finding in self._news.values()]
