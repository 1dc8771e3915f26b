"""What a kind of cause must say about itself, and the list of all that might happen to a site.

A hypothesis has two parameters. Those of a fault that has a place are its amounts at the two ends
of a stretch of pipe: their sum is its size, and their ratio its position. Those of any other cause
are a step and a ramp.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from twin import tuning
from twin.estimation.causes import Causes, Effect
from twin.estimation.estimator import Estimator
from twin.estimation.frames import Frame
from twin.estimation.layout import Layout
from twin.hydraulics import Inputs
from twin.model import Board

RAMP = 10 * tuning.MINUTE
"""The time in which a unit of ramp adds a unit of size."""

_MOST_STRETCHES = 6


class Scene(NamedTuple):
    """What a kind may look at to judge and word a cause."""

    layout: Layout
    estimator: Estimator
    frame: Frame
    board: Board


class Words(NamedTuple):
    """A `grave` fault is critical, unless it may be a sensor's or the site file's."""

    sentences: list[str]
    evidence: dict[str, Any]
    grave: bool = False


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """`item` is the number of its link, node or meter, and `home` as in `Layout`."""

    kind: Kind
    asset: str
    item: int
    home: int
    effects: tuple[Sequence[Effect], Sequence[Effect]]
    usual: float
    """One sigma of its size, should it happen."""
    stretch: tuple[float, float] | None = None
    """From and to, as shares of the pipe's length."""
    absorber: int | None = None
    """The parameter of the estimator that would learn it, if it grew slowly or stayed small."""
    odds: float = tuning.FAULT_ODDS
    """The log odds against it, set against an everyday move."""
    largest: float = np.inf

    def size(self, amounts: Sequence[float] | np.ndarray) -> float:
        """Of its present amounts."""
        return float(amounts[0] + amounts[1] * (self.stretch is not None))

    def present(self, age: float) -> np.ndarray:
        """From its amounts at the onset to those that it has now: a ramp has added to its step."""
        ramped = min(max(age, 0.0), self.kind.longest_ramp) / RAMP
        return np.array([[1.0, ramped * (self.stretch is None)], [0.0, 1.0]])

    @property
    def key(self) -> str:
        """Names it across edits of the site."""
        return f"{type(self.kind).__name__} {self.stretch and self.stretch[0]} {self.asset}"


class Kind:
    """One kind of cause. With no `alert` it is healthy operation, which is followed in silence."""

    alert: ClassVar[str | None] = None
    phrase: ClassVar[str] = ""
    """Stands before an asset in a list of causes, as "a leak from" does."""
    signed: ClassVar[bool] = True
    """Whether a negative size means anything."""
    in_gas: ClassVar[bool] = True
    """False for a fault of an instrument. Of causes that fit alike, one in the gas is named."""
    longest_ramp: ClassVar[float] = np.inf
    """In seconds. The filter follows a slower move unaided, and has made up for an older one."""
    from_start: ClassVar[str] = ""
    """What else it may be, if it has been there since the twin started."""

    @property
    def last_resort(self) -> float:
        """The log odds by which it must lead to be adopted. A sensor's error can mimic much else,
        and only the model itself can follow a large fault in the gas."""
        return 0.0 if self.in_gas else tuning.EXCHANGE_ODDS

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        raise NotImplementedError

    def smallest(self, cause: Hypothesis, scene: Scene) -> float:
        """The least size that is worth an alert. It clears at half of this."""
        return np.inf

    def is_credible(self, cause: Hypothesis, size: float, at_start: bool, scene: Scene) -> bool:
        """Whether a fault that is large enough may be reported yet."""
        return True

    def crept(self, cause: Hypothesis, scene: Scene, baseline: float) -> float:
        """The size that its absorber has learnt in too slow a growth to leave a signature."""
        return 0.0

    def describe(self, cause: Hypothesis, size: float, scene: Scene) -> Words:
        raise NotImplementedError

    def foresee(self, cause: Hypothesis, inputs: Inputs) -> None:
        """Changes the inputs of a forecast, where its effects alone would not carry forward."""


def stretches(layout: Layout, link: int, speed: float) -> list[tuple[int, int]]:
    """A pipe in stretches, each from one face to another, and about a scan long at `speed` m/s."""
    cells, length = int(layout.grid.counts[link]), float(layout.grid.length[link])
    wanted = np.ceil(length / (speed * layout.site.scan_interval))
    count = int(min(wanted, _MOST_STRETCHES, cells // 2))
    faces = np.linspace(0, cells, count + 1).round().astype(int).tolist()
    return list(pairwise(faces))


@dataclass
class Catalogue:
    """Every hypothesis of a site. Number h has the parameters 2h and 2h + 1."""

    layout: Layout
    kinds: Sequence[Kind]
    all: list[Hypothesis] = field(init=False)

    def __post_init__(self) -> None:
        self.all = [each for kind in self.kinds for each in kind.hypotheses(self.layout)]
        self.number = {each.key: number for number, each in enumerate(self.all)}
        self.area = self.layout.home_area[np.array([each.home for each in self.all], int)]

    def renamed(self, key: str) -> str:
        """The key that a stored one has now, when its pipe may have other stretches; or ""."""
        if key in self.number:
            return key
        kind, _, asset = key.split(" ", 2)
        return next((k for k in self.number if k.split(" ", 2)[::2] == [kind, asset]), "")

    def causes(self) -> Causes:
        effects = [effects for each in self.all for effects in each.effects]
        return Causes(self.layout, effects, self.area.repeat(2))
