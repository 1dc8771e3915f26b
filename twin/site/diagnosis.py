"""The `[diagnosis]` table."""

from __future__ import annotations

from twin.site.fields import Table


class Diagnosis(Table):
    """Settings of state estimation and fault diagnosis."""

    enabled: bool = True
