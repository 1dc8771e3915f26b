"""What one run of a plant is asked to be: its effects, its length and its fault."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

HOUR, DAY = 3600.0, 86_400.0
EPOCH = 1772409600
"""2026-03-02 00:00 UTC, where the record begins."""

EFFECTS = {
    "thermal": "inlet at 40 +- 5 degC, ground at 10 degC, Joule-Thomson; site has thermal = true",
    "nothermal": "with thermal: the site stays isothermal, with a mean temperature at each node",
    "nowall": "with thermal: no heat held by steel or soil, no warming as the line packs",
    "rich": "gravity steps from 0.58 to 0.62 at 20 h, and back at 50 h",
    "hydrogen": "8 mol % hydrogen from 20 h to 26 h",
    "wander": "gravity wanders by about 0.004",
    "gc": "a chromatograph at the inlet, 4 min a cycle",
    "massmeters": "flow meters read true mass, not standard volume",
    "deadband": "quantised, sent on a change of 0.1 bar, 0.5 % of span or 0.3 K, or every 15 min",
    "held": "with deadband: the export repeats the last value every scan",
    "compress": "a historian keeps points within the same bands, and exports by interpolation",
    "skew": "each RTU is polled at its own second of the minute, and stamped 2-10 s later",
    "frozen": "one RTU a day repeats its last values for 20-60 min",
    "missing": "one RTU a day is missing for 20-60 min",
    "blackout": "all RTUs are missing for an hour a day",
    "coloured": "more noise with a 20 min memory, and a daily drift of 0.03 bar",
    "offset": "pressure transmitters are off by 0.1-0.3 bar",
    "meter": "flow meters are off by up to 0.5 %, and by up to 1 % more across their range",
    "cutoff": "a flow meter reads 0 below 3 % of span, which hides the power plant's idle flow",
    "unmetered": "an offtake that the site does not know",
    "length": "site lengths are 3 % too long",
    "flat": "site omits elevation",
    "wall": "site gives the outer diameter",
    "average": "each reading is the mean over the scan before it",
    "calibration": "one transmitter a day is driven to 0, 50 and 100 barg for 10 min",
    "speed": "the compressor has a speed sensor, which tells when it stands",
}
ORDINARY = "thermal,wander,gc,deadband,skew,missing,coloured,offset,meter,cutoff,unmetered"


class Fault(NamedTuple):
    """`percent` is of the throughput for a leak, and of the pipe's drop for a blockage."""

    kind: str
    pipe: str
    share_of_length: float
    percent: float = 0.0


@dataclass(frozen=True)
class Scenario:
    """`start` is the hour of the fault, `unmetered` a percentage of the throughput, and `sigma`
    multiplies the sigmas that the site file states."""

    network: str = "line"
    effects: frozenset[str] = frozenset()
    seed: int = 1
    days: float = 3.0
    scan: int = 60
    fault: Fault | None = None
    start: float = 30.0
    unmetered: float = 0.3
    sigma: float = 1.0


def effects_in(text: str) -> frozenset[str]:
    """A list with commas. `ordinary` stands for the everyday ones, and no-NAME takes one out."""
    names = set(text.replace("ordinary", ORDINARY).split(",")) - {""}
    if unknown := {name.removeprefix("no-") for name in names} - set(EFFECTS):
        raise ValueError(f"unknown effects: {sorted(unknown)}")
    return frozenset(name for name in names & set(EFFECTS) if f"no-{name}" not in names)
