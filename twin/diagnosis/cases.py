"""A cause that has been taken into the model, and the rivals that might have been instead."""

from __future__ import annotations

from dataclasses import dataclass, field

from twin.diagnosis.decision import Status
from twin.scan import Finding


@dataclass(slots=True)
class Rival:
    """An explanation of a case's evidence. The case's own is among them.

    Its `pair` of signatures goes on from the ladder's. Added to the case's `undo`, it is the
    difference between the two explanations, so later scans go on telling them apart. One in
    another area has no pair, and keeps its first score.
    """

    key: str
    pair: int | None
    size: float
    score: float
    """Its log odds against the case's own explanation."""
    amounts: list[float] = field(default_factory=list)
    overlap: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """The strength that its signatures share with `undo`."""
    ratio: float = 0.0
    """Its log likelihood ratio, less a constant that all the rivals share."""


@dataclass(slots=True)
class Case:
    """Its two parameters are the spare unknown `slot` and the next."""

    key: str
    slot: int
    since: float
    at_start: bool
    """Whether it may have been there before the twin started."""
    temper: float
    """What likelihood ratios between it and its rivals are divided by."""
    amounts: list[float]
    status_since: float
    status: Status = Status.QUIET
    rivals: list[Rival] = field(default_factory=list)
    undo: int | None = None
    """The pair whose first signature would take the case out of the estimate again."""
    follows: bool = False
    """It records a move, or a change of another case, and lasts only while that may be a fault."""
    size: float = 0.0
    noticed: float | None = None
    """When its evidence first sufficed, until that has been counted towards its persistence."""
    named: str = ""
    """The key of the explanation that its alert names."""
    finding: Finding | None = None

    @property
    def own(self) -> Rival | None:
        return next((rival for rival in self.rivals if rival.key == self.key), None)
