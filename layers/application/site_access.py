"""What the API and the page may ask of a running site."""

from __future__ import annotations

from typing import Any, Protocol

Json = dict[str, Any]


class SiteAccess(Protocol):
    """A running site, in this process or another. Arguments and answers are JSON values.

    Calls block briefly and are safe from any thread. A wrong argument raises `InputError`, and a
    site that is down raises another `TwinError`.
    """

    def health(self) -> Json:
        """`ok`, `subscribed`, `problems`, `counters`, `gauges`, `rejects`, `age_s` and `stale`."""

    def state(self) -> Json:
        """The latest scan's results and each sensor's latest reading."""

    def trend(self, asset: str, seconds: float) -> Json:
        """Recent readings and results of one node, link, sensor or source."""

    def forecast(self, changes: list[str], horizon: float | None) -> Json:
        """The look-ahead from the present state, with changes such as "C1 trips"."""

    def record_pig_run(self, pipe: str) -> None:
        """Resets a pipe's deposit."""

    def alerts(self) -> list[Json]:
        """Every alert that is not back to normal and acknowledged."""

    def alert_events(self, after: int, limit: int) -> list[Json]:
        """The audit trail, oldest first, from the event after number `after`."""

    def act_on_alert(self, alert: str, action: str, by: str, note: str, seconds: float) -> Json:
        """Does `acknowledge`, `shelve` (for `seconds`) or `unshelve`, and returns the alert."""

    def send_test_alert(self, by: str) -> Json:
        """Sends a test alert to every subscriber."""
