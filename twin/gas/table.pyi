from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

class PropertyTable:
    def __init__(self, source: Callable[[float, float], Sequence[float]]) -> None: ...
    def look_up(self, which: int, p: Any, t: Any) -> Any: ...

class BlendTable:
    components: int
    width: int
    def __init__(
        self,
        base: PropertyTable,
        source: Callable[[float, float], np.ndarray],
        molar_masses: np.ndarray,
        base_shares: np.ndarray,
        usual: np.ndarray,
        richness: np.ndarray,
        main: int,
        hydrogen: int,
    ) -> None: ...
    def blends(self, shares: np.ndarray) -> np.ndarray: ...
    def look_up(self, which: int, p: Any, t: Any, blends: np.ndarray) -> Any: ...
