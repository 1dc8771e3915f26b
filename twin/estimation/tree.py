"""The covariance of the whole network, as a tree of areas that share a few numbers across each cut.

Besides its own unknowns, an area holds three groups for the cut to its parent and for each child's:
t, the shared variates, which carry all the correlation between the two sides; u, the flow that the
lower side would send into the rim if its pressures stayed; and π, the rim's pressures. One side
depends on the other only through these, so a scan is three sweeps up and down the tree: the step,
the update, and a choice of new variates. A small network is one area, and then this is the plain
Kalman filter.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from twin.estimation import kernel, variates
from twin.estimation.area import Area, Observation, Step, subtract_product
from twin.estimation.branch import Branch, Condensed, Cut
from twin.estimation.layout import Layout
from twin.hydraulics.kernel import Tangent
from twin.snapshots import Lasting, kept

# A shift of the shared variates by less than this many sigmas is not passed on.
_FELT = 0.02


class Tree(Lasting):
    _only: Area | None = kept()
    """The covariance of a large network is too much to store, and is soon learnt again."""

    def __init__(self, layout: Layout) -> None:
        self._layout, x = layout, layout.x.stop
        self.areas = [Area(len(own), int((own < x).sum())) for own in layout.of_area]
        self._only = self.areas[0] if len(self.areas) == 1 else None
        self._branches = [Branch(layout, number, area) for number, area in enumerate(self.areas)]
        for branch, parent in zip(self._branches, layout.partition.parent, strict=True):
            if parent >= 0:
                branch.hang_from(self._branches[parent])

    def reset(self, variance: np.ndarray, shared: np.ndarray) -> None:
        """Independent errors, and a column of `shared` for each error that all areas have."""
        for branch in self._branches:
            branch.variates = shared.shape[1] * bool(branch.parent)
        for branch in self._branches:
            area, common = branch.area, np.zeros((branch.lay_out(), shared.shape[1]))
            common[: area.size] = shared[branch.unknowns]
            for cut in branch.cuts():
                common[cut.t] = np.eye(cut.t.stop - cut.t.start, shared.shape[1])
            area.covariance = common @ common.T
            area.covariance[np.diag_indices(area.size)] += variance[branch.unknowns]
            area.carry_signatures(area.parameter)

    def variance(self) -> np.ndarray:
        return self._collect([area.covariance.diagonal() for area in self.areas])

    def predict(self, steps: Sequence[Step], tangent: Tangent) -> None:
        if len(self.areas) == 1:
            self.areas[0].move(steps[0])
            self.areas[0].transform(tangent.solve)
            return
        condensed: dict[Branch, Condensed] = {}
        for branch, step in zip(self._branches, steps, strict=True):
            for child in branch.children:
                _join(
                    branch.area, child.above.t, child.above.u, child.area, child.cut.t, child.cut.u
                )
            branch.area.move(step)
            condensed[branch] = branch.condense(tangent, [condensed[c] for c in branch.children])
            branch.area.transform(partial(branch.solve, condensed[branch]))
        for branch in reversed(self._branches):
            if branch.parent:
                own, above = branch.cut, branch.above
                _join(branch.area, own.tu, own.pi, branch.parent.area, above.tu, above.pi)
            branch.area.transform(partial(branch.finish, condensed[branch]))

    def update(self, observations: Sequence[Observation]) -> np.ndarray:
        """The correction of every unknown. Each area's `misfit` is that of its own subtree less
        what it passes up, so that they sum to the χ² of the innovations."""
        if len(self.areas) == 1:
            self.areas[0].weigh(observations[0])
            return self.areas[0].correction
        summaries: dict[Branch, variates.Summary] = {}
        for branch, observation in zip(self._branches, observations, strict=True):
            area, shared = branch.area, branch.cut.whole
            whiten = variates.whitening(area.covariance[shared, shared])
            more = np.zeros(
                (sum(len(summaries[c].rows) for c in branch.children), branch.width + 1)
            )
            first = 0
            for child in branch.children:
                rows, values, _ = summaries[child]
                block = more[first : (first := first + len(rows))]
                block[:, child.above.whole], block[:, -1] = rows, values
            gain = area.weigh(observation, more)
            if branch.parent:
                summaries[branch] = variates.summarise(area, shared, whiten, gain)
        for branch in reversed(self._branches):
            if branch.parent:
                _learn_from_parent(branch, branch.parent.area, summaries[branch].whiten)
        correction = self._collect([area.correction for area in self.areas])
        variates.choose(self._branches)
        return correction

    def around(self, number: int) -> list[int]:
        """An area and those that border on it."""
        branch = self._branches[number]
        return [other.number for other in (branch, branch.parent, *branch.children) if other]

    def spread(self, number: int, shifts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Columns of changes in one area, and by regression what they mean for those around it."""
        waiting: list[tuple[Branch, Branch | None, np.ndarray]]
        waiting = [(self._branches[number], None, shifts)]
        while waiting:
            branch, source, shifts = waiting.pop()
            onward: list[tuple[Branch, Cut, Cut]] = [(c, c.above, c.cut) for c in branch.children]
            if branch.parent:
                onward.append((branch.parent, branch.cut, branch.above))
            for other, here, there in onward:
                if other is source:
                    continue
                if np.abs(shifts[here.t]).max(initial=0.0) < _FELT:
                    # The two sides of a cut must agree on its variates to the last digits.
                    shifts[here.t] = 0.0
                else:
                    covariance = other.area.covariance
                    whiten = variates.whitening(covariance[there.t, there.t])
                    slopes = covariance[:, there.t] @ whiten.T @ whiten
                    waiting.append((other, branch, slopes @ shifts[here.t]))
            yield branch.number, shifts

    def _collect(self, by_area: Sequence[np.ndarray]) -> np.ndarray:
        whole = np.empty(self._layout.size)
        for members, values in zip(self._layout.of_area, by_area, strict=True):
            whole[members] = values[: len(members)]
        return whole


def _join(
    area: Area, known: slice, new: slice, other: Area, its_known: slice, its_new: slice
) -> None:
    """Takes in a neighbour's variables, which are tied to this area through those it knows."""
    whiten = variates.whitening(other.covariance[its_known, its_known])
    slopes = other.covariance[its_new, its_known] @ whiten.T @ whiten
    rows = slopes @ area.covariance[known]
    area.covariance[new], area.covariance[:, new] = rows, rows.T
    area.covariance[new, new] = other.covariance[its_new, its_new]
    area.signatures[new] = slopes @ area.signatures[known]


def _learn_from_parent(branch: Branch, parent: Area, whiten: np.ndarray) -> None:
    """Takes the parent's mean and covariance of the cut in place of the area's own."""
    area, own, above = branch.area, branch.cut.whole, branch.above.whole
    learnt = whiten @ (area.covariance[own, own] - parent.covariance[above, above]) @ whiten.T
    slopes = whiten @ area.covariance[own]
    shift = whiten @ (parent.correction[above] - area.correction[own])
    seen = whiten @ area.signatures[own]
    weighed = learnt @ seen
    subtract_product(area.covariance, slopes, learnt @ slopes)
    subtract_product(area.signatures, slopes, weighed)
    area.correction = area.correction + shift @ slopes
    kernel.gather(seen, weighed, shift, area.match, area.strength)
    area.seen, area.weighed = np.vstack([area.seen, seen]), np.vstack([area.weighed, weighed])
