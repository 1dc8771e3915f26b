"""Nominal pipe sizes, after ASME B36.10M."""

from __future__ import annotations

import re

# From NPS 14 on, the outer diameter in inches is the nominal size, and DN is 25 times that.
_SMALL = (
    # NPS, DN, outer diameter in inches
    (0.5, 15, 0.84), (0.75, 20, 1.05), (1, 25, 1.315), (1.25, 32, 1.66), (1.5, 40, 1.9),
    (2, 50, 2.375), (2.5, 65, 2.875), (3, 80, 3.5), (3.5, 90, 4.0), (4, 100, 4.5), (5, 125, 5.563),
    (6, 150, 6.625), (8, 200, 8.625), (10, 250, 10.75), (12, 300, 12.75),
)  # fmt: skip
NOMINAL = re.compile(r"""\s*(NPS|DN)\s*(\d{1,4}(?:\.\d{1,3})?)\s*(?:"|in|mm)?\s*""", re.IGNORECASE)


def outer_inches(text: str) -> float | None:
    """The outer diameter of a size such as "NPS 12" or "DN 300". None for any other text."""
    match = NOMINAL.fullmatch(text)
    if not match:
        return None
    is_dn, size = match[1].upper() == "DN", float(match[2])
    for nps, dn, outer in _SMALL:
        if size == (dn if is_dn else nps):
            return outer
    inches = size / 25 if is_dn else size
    if not (14 <= inches <= 80 and inches % 2 == 0):
        raise ValueError(f"{text.strip()!r} is not a standard size: give the outer diameter")
    return inches
