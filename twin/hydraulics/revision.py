"""An analysis comes minutes after its gas has entered. The gas that entered meanwhile was taken to
be of the analysis before, and is put right here, so that a front is not late all the way down."""

from __future__ import annotations

import numpy as np

from twin.hydraulics.state import Contents, State

# A change is followed through junctions until this share of it is left, or for so many links.
_FAINT, _FURTHEST = 1e-3, 2000


def revised_parcels(
    state: State, contents: Contents, supply: int, change: np.ndarray, lag: float
) -> Contents:
    """With `change` added to the mass shares of the gas supplied at a node in the last `lag` s.

    That gas is found by the present flows.
    """
    grid, entering, leaving, linepack = state.grid, state.flow, state.flow_out, state.linepack
    supplied = np.maximum(-state.offtake, 0.0)
    arriving = supplied + np.bincount(grid.to_node, np.maximum(leaving, 0.0), grid.nodes)
    arriving += np.bincount(grid.from_node, np.maximum(-entering, 0.0), grid.nodes)
    pipes: dict[int, np.ndarray] = {}
    waiting = [(supply, float(supplied[supply]), lag)]
    for node, flow, left in waiting:
        if flow <= _FAINT * arriving[node] or len(waiting) > _FURTHEST:
            continue
        share = flow / arriving[node]
        forward = (grid.from_node == node) & (entering > 0)
        for link in np.flatnonzero(forward | ((grid.to_node == node) & (leaving < 0))).tolist():
            way = 1 if forward[link] else -1
            taken, given = way * np.array([entering[link], leaving[link]])[::way]
            transit = linepack[link] / taken
            if transit:
                own = contents.parcels[contents.first[link] : contents.first[link + 1]]
                parcels = pipes.get(link, own)[::way]
                pipes[link] = _changed(parcels, left / transit, share * change)[::way]
            if transit < left:
                onward = grid.to_node[link] if way > 0 else grid.from_node[link]
                waiting.append((onward, share * given, left - transit))
    counts, pieces, done = np.diff(contents.first), [], 0
    for link in sorted(pipes):
        pieces += [contents.parcels[done : contents.first[link]], pipes[link]]
        counts[link], done = len(pipes[link]), contents.first[link + 1]
    first = np.concatenate([[0], np.cumsum(counts)]).astype(np.intc)
    return contents._replace(first=first, parcels=np.vstack([*pieces, contents.parcels[done:]]))


def with_change(shares: np.ndarray, change: np.ndarray) -> np.ndarray:
    shares = np.maximum(shares + change, 0.0)
    return shares / shares.sum(axis=1, keepdims=True)


def _changed(parcels: np.ndarray, reach: float, change: np.ndarray) -> np.ndarray:
    """The parcels of one pipe, with `change` made in the first `reach` of its gas."""
    sizes = parcels[:, 0]
    inside = np.clip(reach - (np.cumsum(sizes) - sizes), 0.0, sizes)
    near = np.column_stack([inside, with_change(parcels[:, 1:], change)])
    both = np.vstack([near, np.column_stack([sizes - inside, parcels[:, 1:]])])
    return both[both[:, 0] > 0]
