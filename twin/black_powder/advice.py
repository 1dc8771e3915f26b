"""Where one more dust sensor would tell the most about the sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from twin.black_powder.flows import Array
from twin.black_powder.inversion import Inversion
from twin.site import Site

_ASSUMED_NOISE = 0.05
# The prior on each source, in multiples of the largest fitted one: wide enough to say nothing.
_VAGUE = 100.0


@dataclass(frozen=True)
class Advice:
    """A sensor at `node` would make the sources in `separates` identifiable, and would narrow
    the intervals of those in `narrows` by a tenth or more."""

    node: str
    separates: tuple[str, ...]
    narrows: tuple[str, ...]


def best_added_sensor(
    site: Site, inversion: Inversion, fitted: Array, sigma: Array, shifts: Array, at_nodes: Array
) -> Advice | None:
    """The node that most shrinks the product of the sources' posterior variances.

    `at_nodes` is how a reading at each node would move with each source, then with each error
    of deposition; `shifts` is the latter for the readings at hand.
    """
    count, largest = len(fitted), fitted.max()
    if largest <= 0:
        return None
    prior = np.concatenate([np.full(count, _VAGUE * largest), np.ones(shifts.shape[1])])
    known = np.hstack([inversion.gains, shifts]) * prior / sigma[:, None]
    # The posterior covariance is root.T @ root. This form stays exact over many decades.
    root = np.linalg.inv(np.linalg.qr(np.vstack([known, np.eye(len(prior))]), mode="r")).T
    expected = at_nodes[:, :count] @ np.maximum(fitted, fitted.mean() / 10)
    noise = _ASSUMED_NOISE * np.maximum(expected, 1e-9 * largest)
    offered = (at_nodes * prior / noise[:, None]) @ root.T
    explained = (offered @ root[:, :count]) ** 2 / (1 + (offered**2).sum(axis=1))[:, None]
    remaining = np.maximum(1 - explained / (root[:, :count] ** 2).sum(axis=0), 1e-12)
    node = int(np.log(remaining).sum(axis=1).argmin())
    before = _identifiable(inversion)
    after = _identifiable(Inversion(np.vstack([inversion.gains, at_nodes[node, :count]])))
    separates = tuple(site.sources[k].id for k in sorted(after - before))
    narrows = tuple(site.sources[k].id for k in sorted(before) if remaining[node, k] < 0.9**2)
    helps = remaining[node].min() < 0.9**2
    return Advice(site.nodes[node].id, separates, narrows) if helps else None


def _identifiable(inversion: Inversion) -> set[int]:
    return {group.nearest for group in inversion.groups if len(group.members) == 1}
