"""Wall friction, for the models that work outside the solver."""

from __future__ import annotations

from typing import Any

import numpy as np


def darcy_factor(reynolds: Any, relative_roughness: Any) -> Any:
    """Haaland's explicit form for turbulent flow, within 2 % of Colebrook's."""
    viscous = 6.9 / np.maximum(reynolds, 2300.0)
    return (-1.8 * np.log10((relative_roughness / 3.7) ** 1.11 + viscous)) ** -2
