"""The filter of a subscription."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from layers.application.alerts.records import RANK
from layers.application.site_access import Json
from twin.scan import Severity
from twin.site.alerts import matches


@dataclass(frozen=True)
class Selection:
    """Which of a site's alerts are wanted. An empty list passes all."""

    kinds: Sequence[str] = ()
    assets: Sequence[str] = ()
    severity: Severity = "advisory"

    def passes(self, alert: Json) -> bool:
        """Goes by the peak severity, so that whoever heard of an alert also hears it clear."""
        return alert["kind"] == "test" or (
            matches(alert["kind"], self.kinds)
            and matches(alert["asset"], self.assets)
            and RANK[alert["peak_severity"]] >= RANK[self.severity]
        )
