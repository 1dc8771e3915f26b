"""The `[storage]` table."""

from __future__ import annotations

from twin.site.fields import Duration, Table


class Storage(Table):
    """How long the journal keeps what has been written and modelled."""

    retention: Duration = 7 * 86_400.0
