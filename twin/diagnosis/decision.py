"""When a case is an alert: one small state machine."""

from __future__ import annotations

from enum import Enum


class Status(Enum):
    QUIET = "quiet"
    """In the model, but too small or too doubtful to tell anyone of."""
    SUSPECTED = "suspected"
    REPORTED = "reported"
    FADING = "fading"
    """Still reported, though it seems to have gone."""


class Verdict(Enum):
    """What one scan makes of a case."""

    PRESENT = "present"
    """Large enough, sure enough, and no move in operation would do instead."""
    DOUBTFUL = "doubtful"
    """Large enough and sure enough, but causes of another kind would do as well."""
    UNCLEAR = "unclear"
    GONE = "gone"


# The next status, and for how many times `persistence` the present one must have lasted first.
_TABLE = {
    (Status.QUIET, Verdict.PRESENT): (Status.SUSPECTED, 0),
    (Status.QUIET, Verdict.DOUBTFUL): (Status.SUSPECTED, 0),
    (Status.SUSPECTED, Verdict.PRESENT): (Status.REPORTED, 1),
    (Status.SUSPECTED, Verdict.DOUBTFUL): (Status.REPORTED, 2),
    (Status.SUSPECTED, Verdict.GONE): (Status.QUIET, 0),
    (Status.REPORTED, Verdict.GONE): (Status.FADING, 0),
    (Status.FADING, Verdict.PRESENT): (Status.REPORTED, 0),
    (Status.FADING, Verdict.DOUBTFUL): (Status.REPORTED, 0),
    (Status.FADING, Verdict.GONE): (Status.QUIET, 2),
}


def decide(status: Status, verdict: Verdict, lasted: float) -> Status:
    """`lasted` is how long the case has had its status, in units of `persistence`."""
    after, wait = _TABLE.get((status, verdict), (status, 0))
    return after if lasted >= wait else status
