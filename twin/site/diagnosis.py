"""The `[diagnosis]` table."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from twin.site.fields import Fraction, Table


class Diagnosis(Table):
    """Settings of fault diagnosis. The state is estimated even when it is not `enabled`.

    `smallest_blockage` is a share of the pipe's own pressure drop, `smallest_leak` a share of the
    throughput, and `persistence` a count of scans.
    """

    enabled: bool = True
    persistence: Annotated[int, Field(ge=2, le=100)] = 5
    smallest_blockage: Annotated[Fraction, Field(gt=0)] = 0.1
    smallest_leak: Annotated[Fraction, Field(gt=0)] = 0.005
