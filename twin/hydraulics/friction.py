"""The solver's wall friction, for the models that work outside it."""

from __future__ import annotations

from typing import Any

import numpy as np

from twin.hydraulics import kernel

_each = np.vectorize(kernel.darcy_factor, otypes=[float])


def darcy_factor(reynolds: Any, relative_roughness: Any, critical: Any = 2000.0) -> Any:
    """64/Re up to the `critical` Reynolds number, Colebrook's from twice it, and a blend between.

    It takes floats, or arrays that broadcast.
    """
    return _each(reynolds, relative_roughness, critical)[()]
