"""What goes into the models on each scan, and what comes out."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

Severity = Literal["advisory", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the mildest up."""

Row = dict[str, float | bool | str]
Results = dict[str, dict[str, Row]]
"""Table -> asset -> field -> value. A field's name carries its unit, and no number is NaN."""


@dataclass(frozen=True, slots=True)
class Scan:
    """The good readings at one moment, by sensor id, in the SI form of each sensor's unit.

    `time` is seconds since the epoch, by the readings' own clocks, and rises from scan to scan.
    A slow sensor's last reading stays in `values` while it is current; `held` names those that
    have not been measured again since the last scan. A missing or bad sensor is absent.
    `times` says when each value was measured, where that was before `time`.
    """

    time: float
    values: Mapping[str, float]
    held: Set[str] = frozenset()
    times: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Finding:
    """Something wrong that holds now. It is the same finding while `kind` and `asset` stay.

    `message` says what, where and on what evidence, in plain words and the site's units.
    `evidence` holds the figures, as JSON values in SI. `explains` lists the (kind, asset) of
    other findings that this one brings on.
    """

    kind: str
    asset: str
    severity: Severity
    message: str
    evidence: Mapping[str, Any] = field(default_factory=dict)
    explains: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, slots=True)
class Outcome:
    """The twin's estimates after one scan, and every finding that holds."""

    time: float
    results: Results
    findings: tuple[Finding, ...]
