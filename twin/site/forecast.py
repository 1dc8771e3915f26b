"""The `[forecast]` table."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from twin.site.fields import Duration, Table

LONGEST_HORIZON = 30 * 86_400.0


class LookAhead(Table):
    """How far, and how often, the running twin looks ahead for limits about to be crossed."""

    enabled: bool = True
    horizon: Annotated[Duration, Field(le=LONGEST_HORIZON)] = 7200.0
    quality_horizon: Annotated[Duration, Field(le=LONGEST_HORIZON)] = 86_400.0
    interval: Duration = 300.0
