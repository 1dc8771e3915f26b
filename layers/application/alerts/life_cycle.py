"""The life cycle of an alert, after ISA-18.2, as one table."""

from __future__ import annotations

from typing import Literal

State = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved", "suppressed"]
EventName = Literal[
    "raised", "updated", "cleared", "acknowledged", "shelved", "unshelved", "suppressed",
    "unsuppressed",
]  # fmt: skip
Trigger = Literal[
    "appear", "appear_explained", "worsen", "change", "end", "explain", "release",
    "acknowledge", "shelve", "unshelve_active", "unshelve_explained", "unshelve_ended",
    "grow", "rupture",
]  # fmt: skip

TRANSITIONS: dict[tuple[State, Trigger], tuple[State, EventName]] = {
    # in this state    on this                go to              and record
    ("normal",         "appear"):             ("unacknowledged", "raised"),
    ("normal",         "appear_explained"):   ("suppressed",     "suppressed"),
    ("normal",         "rupture"):            ("unacknowledged", "raised"),

    ("unacknowledged", "rupture"):            ("unacknowledged", "raised"),
    ("unacknowledged", "grow"):               ("unacknowledged", "updated"),
    ("unacknowledged", "worsen"):             ("unacknowledged", "updated"),
    ("unacknowledged", "change"):             ("unacknowledged", "updated"),
    ("unacknowledged", "end"):                ("returned",       "cleared"),
    ("unacknowledged", "explain"):            ("suppressed",     "suppressed"),
    ("unacknowledged", "acknowledge"):        ("acknowledged",   "acknowledged"),
    ("unacknowledged", "shelve"):             ("shelved",        "shelved"),

    ("acknowledged",   "rupture"):            ("unacknowledged", "raised"),
    ("acknowledged",   "grow"):               ("unacknowledged", "updated"),
    ("acknowledged",   "worsen"):             ("unacknowledged", "updated"),
    ("acknowledged",   "change"):             ("acknowledged",   "updated"),
    ("acknowledged",   "end"):                ("normal",         "cleared"),
    ("acknowledged",   "explain"):            ("suppressed",     "suppressed"),
    ("acknowledged",   "shelve"):             ("shelved",        "shelved"),

    ("returned",       "rupture"):            ("unacknowledged", "raised"),
    ("returned",       "appear"):             ("unacknowledged", "raised"),
    ("returned",       "appear_explained"):   ("suppressed",     "suppressed"),
    ("returned",       "acknowledge"):        ("normal",         "acknowledged"),
    ("returned",       "shelve"):             ("shelved",        "shelved"),

    ("shelved",        "rupture"):            ("unacknowledged", "raised"),
    ("shelved",        "grow"):               ("unacknowledged", "unshelved"),
    ("shelved",        "appear"):             ("shelved",        "raised"),
    ("shelved",        "appear_explained"):   ("shelved",        "raised"),
    ("shelved",        "worsen"):             ("shelved",        "updated"),
    ("shelved",        "change"):             ("shelved",        "updated"),
    ("shelved",        "end"):                ("shelved",        "cleared"),
    ("shelved",        "shelve"):             ("shelved",        "shelved"),
    ("shelved",        "unshelve_active"):    ("unacknowledged", "unshelved"),
    ("shelved",        "unshelve_explained"): ("suppressed",     "unshelved"),
    ("shelved",        "unshelve_ended"):     ("normal",         "unshelved"),

    ("suppressed",     "rupture"):            ("unacknowledged", "raised"),
    ("suppressed",     "grow"):               ("suppressed",     "updated"),
    ("suppressed",     "worsen"):             ("suppressed",     "updated"),
    ("suppressed",     "change"):             ("suppressed",     "updated"),
    ("suppressed",     "end"):                ("normal",         "cleared"),
    ("suppressed",     "release"):            ("unacknowledged", "unsuppressed"),
    ("suppressed",     "shelve"):             ("shelved",        "shelved"),
}  # fmt: skip

ANNOUNCED: tuple[State, ...] = ("unacknowledged", "acknowledged")
"""The states of an alert that holds and is put before people."""
