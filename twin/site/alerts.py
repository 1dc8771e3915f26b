"""The `[alerts]` and `[[subscriber]]` tables."""

from __future__ import annotations

from twin.site.fields import Delay, Id, Table


class AlertSettings(Table):
    """Delays that stop an alert from chattering."""

    on_delay: Delay | None = None
    off_delay: Delay | None = None


class Subscriber(Table):
    """Somewhere that alerts are delivered."""

    id: Id
