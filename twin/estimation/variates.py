"""What crosses a cut of the tree: a summary of the readings below it, and the shared variates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd, dtrtri, dtrtrs

from twin.errors import SolveError
from twin.estimation.area import Area
from twin.estimation.branch import Branch

# A variate is kept if the two sides of its cut correlate by more than this.
_CORRELATION = 0.003
# Cuts are nearly singular. These shares of a variance count as rounding error.
_ROUNDING, _JITTER = 1e-11, 1e-8


class Summary(NamedTuple):
    """Readings of unit noise that tell the parent all that the subtree's own readings did, and
    the whitening of the cut after them."""

    rows: np.ndarray
    values: np.ndarray
    whiten: np.ndarray


class _Restated(NamedTuple):
    """An area as its own unknowns, π and its children's variates; and its own new variates."""

    covariance: np.ndarray
    signatures: np.ndarray
    inverse_root: np.ndarray
    """Of the covariance beyond its own unknowns, given those."""
    places: list[slice]
    from_cut: np.ndarray
    with_variates: np.ndarray
    whitened_variates: np.ndarray
    variate_signatures: np.ndarray


def whitening(covariance: np.ndarray) -> np.ndarray:
    """W with W covariance Wᵀ = I, leaving out the directions that have no variance."""
    scale = 1 / np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    sizes, directions = _eigen(covariance * scale * scale[:, None])
    real = sizes > _ROUNDING
    return np.asarray((directions[:, real] / np.sqrt(sizes[real])).T * scale)


def summarise(area: Area, cut: slice, whiten: np.ndarray, gain: np.ndarray) -> Summary:
    """`whiten` is that of the cut before the update, whose `gain` is given."""
    learnt = gain[:, cut] @ whiten.T
    lost, directions = _eigen(learnt.T @ learnt)
    lost = np.clip(lost, 0, 1 - 1e-13)
    left, axes, told = 1 - lost, directions.T @ whiten, lost > _ROUNDING
    moved = axes[told] @ area.correction[cut] / np.sqrt(lost[told])
    area.misfit -= float(moved @ moved)
    rows = axes[told] * np.sqrt(lost / left)[told, None]
    return Summary(rows, moved / np.sqrt(left[told]), axes / np.sqrt(left)[:, None])


def choose(branches: Sequence[Branch]) -> None:
    """Restates each cut as whitened functions of the side below it, and keeps those that matter."""
    restated: dict[Branch, _Restated] = {}
    for branch in branches:
        restated[branch] = _restate(branch, [restated[child] for child in branch.children])
    outside: dict[Branch, np.ndarray] = {}
    kept: dict[Branch, np.ndarray] = {}
    for branch in reversed(branches):
        own = restated.pop(branch)
        for child, place in zip(branch.children, own.places, strict=True):
            # The precision of the child's variates given all outside its subtree is 1/(1 − ρ²).
            root = own.inverse_root[:, place]
            precision = root.T @ root
            if branch.parent:
                through = root.T @ own.whitened_variates
                precision += through @ outside[branch] @ through.T
            sizes, directions = _eigen(precision)
            outside[child] = precision - np.eye(len(precision))
            kept[child] = directions[:, 1 - 1 / sizes > _CORRELATION**2]
            child.variates = kept[child].shape[1]
        _rebuild(branch, own, kept)


def _restate(branch: Branch, below: Sequence[_Restated]) -> _Restated:
    area, n, rim = branch.area, branch.area.size, len(branch.rim)
    change = np.zeros((rim + sum(len(child.from_cut) for child in below), branch.width - n))
    change[np.arange(rim), branch.cut.pi.start - n + np.arange(rim)] = 1.0
    places: list[slice] = []
    for child, its in zip(branch.children, below, strict=True):
        first = places[-1].stop if places else rim
        places.append(slice(first, first + len(its.from_cut)))
        change[places[-1], child.above.whole.start - n : child.above.whole.stop - n] = its.from_cut
    rows = change @ area.covariance[n:]
    covariance = _bordered(area.covariance[:n, :n], rows[:, :n], rows[:, n:] @ change.T)
    for place in places:
        covariance[n:, n:][place, place] = np.eye(place.stop - place.start)
    root = _root(covariance)
    shared = branch.cut.whole
    whiten = whitening(area.covariance[shared, shared])
    with_cut = np.vstack([area.covariance[:n, shared], rows[:, shared]]) @ whiten.T
    whitened = dtrtrs(root, with_cut, lower=1)[0] if with_cut.size else with_cut
    sizes, directions = _eigen(whitened.T @ whitened)
    sigma, directions = np.sqrt(sizes[sizes > _JITTER]), directions[:, sizes > _JITTER]
    axes = directions.T @ whiten
    own = _Restated(
        covariance,
        change @ area.signatures[n:],
        dtrtri(root[n:, n:], lower=1)[0] if len(change) else np.zeros((0, 0)),
        places,
        axes * sigma[:, None],
        with_cut @ directions / sigma,
        whitened[n:] @ directions / sigma,
        axes / sigma[:, None] @ area.signatures[shared],
    )
    area.covariance = covariance
    return own


def _rebuild(branch: Branch, own: _Restated, kept: dict[Branch, np.ndarray]) -> None:
    area, n = branch.area, branch.area.size
    change = np.zeros((branch.lay_out() - n, len(own.covariance) - n))
    for child, place in zip(branch.children, own.places, strict=True):
        change[child.above.t.start - n : child.above.t.stop - n, place] = kept[child].T
    rows = change @ own.covariance[n:]
    area.covariance = _bordered(own.covariance[:n, :n], rows[:, :n], rows[:, n:] @ change.T)
    area.signatures = np.vstack([area.signatures[:n], change @ own.signatures])
    if branch.parent:
        t, columns = branch.cut.t, own.with_variates @ kept[branch]
        columns = np.vstack([columns[:n], change @ columns[n:]])
        columns[t] = np.eye(branch.variates)
        area.covariance[:, t], area.covariance[t] = columns, columns.T
        area.signatures[t] = kept[branch].T @ own.variate_signatures


def _bordered(corner: np.ndarray, border: np.ndarray, rest: np.ndarray) -> np.ndarray:
    n = len(corner)
    whole = np.empty((n + len(rest),) * 2)
    whole[:n, :n], whole[n:, :n], whole[:n, n:], whole[n:, n:] = corner, border, border.T, rest
    return whole


def _root(covariance: np.ndarray) -> np.ndarray:
    """The Cholesky factor, with the least jitter that rounding calls for, which is added in
    place."""
    diagonal = covariance.reshape(-1)[:: len(covariance) + 1]
    diagonal[diagonal <= 0] = _ROUNDING
    for jitter in (_JITTER, _JITTER**0.75, _JITTER**0.5, _JITTER**0.25):
        diagonal *= 1 + jitter
        root, failed = dpotrf(covariance, lower=1)
        if not failed:
            return np.asarray(root)
    raise SolveError("the estimator's covariance has lost its precision", [])


def _eigen(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not len(matrix):
        return np.zeros(0), matrix
    sizes, directions, failed = dsyevd(matrix)
    if failed:
        raise SolveError("the estimator's covariance has lost its precision", [])
    return sizes, directions
