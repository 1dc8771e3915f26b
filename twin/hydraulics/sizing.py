"""How finely a network is cut, and the size of its pressures and flows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from twin.errors import InputError
from twin.gas import Gas
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.site import Pipe, Site

_MOST_CELLS = 5_000_000


def usual_cell_length(site: Site) -> float:
    """2 km, or less where that would leave the longest pipe with under ten cells."""
    longest = max((link.length for link in site.links if isinstance(link, Pipe)), default=2e4)
    return min(2000.0, longest / 10)


def cell_counts(
    site: Site, cell_length: float | None, cells: Sequence[int] | np.ndarray | None
) -> np.ndarray:
    """By link. Either every pipe has cells, or none has."""
    length = np.array([link.length if isinstance(link, Pipe) else 0.0 for link in site.links])
    if cells is not None:
        return np.where(length > 0, np.maximum(cells, 1), 0).astype(np.int64)
    if cell_length is None:
        return np.zeros(len(length), np.int64)
    if not cell_length > 0 or length.sum() / cell_length > _MOST_CELLS:
        raise InputError(f"a cell length of {cell_length:g} m is too short for this network")
    return np.maximum(np.ceil(length / cell_length - 1e-9), length > 0).astype(np.int64)


def scales(grid: Grid, inputs: Inputs, gas: Gas) -> tuple[float, float]:
    """A typical pressure and flow, against which the kernel judges what is small."""
    pressure = float(np.nan_to_num(inputs.pressure).max(initial=0.0)) or 5e6
    density = pressure / (gas.gas_constant * grid.site.gas.temperature)
    at_walking_pace = density * grid.area.max(initial=0.0)
    return pressure, float(max(np.abs(inputs.offtake).sum(), at_walking_pace)) or 10.0
