"""How hard a model has had to try to fit the readings, by which two models can be compared."""

from __future__ import annotations

from twin.snapshots import Lasting, kept


class Strain(Lasting):
    """In log odds. Each cause costs its evidence, up to the `price` of adopting it, and misfit that
    no cause explains costs what it is beyond chance. Calm scans cost nothing, however many."""

    _settled: float = kept()
    _pending: float = kept()
    """The log likelihood ratio of the best cause that has not been adopted."""

    def __init__(self, price: float) -> None:
        self._price, self._settled, self._pending, self._adopted = price, 0.0, 0.0, 0.0

    @property
    def total(self) -> float:
        return self._settled + min(self._pending, self._price)

    def adopt(self, ratio: float) -> None:
        self._settled, self._adopted = self._settled + self._price, self._adopted + ratio

    def take(self, excess: float, pending: float) -> None:
        """Takes half a scan's χ² beyond chance, once its adoptions have been made."""
        explained = max(self._adopted + pending - self._pending, 0.0)
        self._settled += max(excess - explained, 0.0)
        self._pending, self._adopted = pending, 0.0
