"""The `[forecast]` table."""

from __future__ import annotations

from twin.site.fields import Duration, Table


class LookAhead(Table):
    """How far the running twin looks ahead for limits about to be crossed."""

    horizon: Duration = 7200.0
