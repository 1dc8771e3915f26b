"""How far the simulated plant strays from its site file."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Realism:
    """Shares, except `cell_length` (m) and `noise` (a multiple of each sensor's sigma).

    Errors of roughness, heat transfer and meters are drawn once, evenly within ± the share.
    With no `cell_length`, the grid is chosen from the pipes' lengths.
    """

    cell_length: float | None = None
    roughness_error: float = 0.0
    noise: float = 1.0
    meter_bias: float = 0.0
    missing: float = 0.0
    demand_swing: float = 0.0
    deposition_error: float = 0.0
    heat_transfer_error: float = 0.0


FIELD = Realism(
    roughness_error=0.2,
    meter_bias=0.01,
    missing=0.02,
    demand_swing=0.3,
    deposition_error=0.1,
    heat_transfer_error=0.2,
)
"""A plant as unlike its model as the scorecards assume."""
