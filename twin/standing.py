"""Findings at nodes, where one condition usually shows at many of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from twin.hydraulics.failures import listed
from twin.scan import SEVERITIES, Finding


def gathered(worst_first: Sequence[Finding], earlier: Sequence[Finding]) -> list[Finding]:
    """One finding explains the others and names them, so that the operator gets one alert.

    It is the one that did so before, for as long as no other is more severe.
    """
    if len(worst_first) < 2:
        return list(worst_first)
    leaders = {finding.asset for finding in earlier if finding.explains} or {
        finding.asset for finding in earlier
    }
    first = max(worst_first, key=lambda f: (SEVERITIES.index(f.severity), f.asset in leaders))
    others = [finding for finding in worst_first if finding is not first]
    names = [finding.asset for finding in others]
    leader = dataclasses.replace(
        first,
        message=f"{first.message} Also at {listed('node', names)}.",
        explains=tuple((finding.kind, finding.asset) for finding in others),
    )
    return [leader, *others]
