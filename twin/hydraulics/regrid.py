"""A state on another grid of the same network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from twin.hydraulics.grid import Grid
from twin.hydraulics.state import Contents, State, Warmth


def regrid(state: State, grid: Grid) -> State:
    """Interpolated along each pipe. Parcels of gas know no cells, so fronts stay as they are."""
    old = state.grid
    squares = grid.along_pipes(state.pressure**2)
    temperatures = grid.along_pipes(state.temperature)
    flows = state.flow[grid.face_link]
    for link in np.flatnonzero((old.counts > 0) & (grid.counts > 0)).tolist():
        cells, faces = grid.cells(link), grid.faces(link)
        points = [old.from_node[link], *old.cells(link), old.to_node[link]]
        positions = [0.0, *old.point_position[old.cells(link)], old.length[link]]
        squares[cells] = np.interp(grid.point_position[cells], positions, state.x[points] ** 2)
        temperatures[cells] = np.interp(
            grid.point_position[cells], positions, state.temperatures[points]
        )
        known = old.faces(link)
        flows[faces] = np.interp(
            grid.face_position[faces], old.face_position[known], state.x[old.points :][known]
        )
    warmth = None
    if state.warmth and old.points > old.nodes:
        temperatures[grid.nodes :], warmth = _warmth(state, state.warmth, grid)
    x = np.concatenate([np.sqrt(squares), flows])
    moved = replace(state, grid=grid, x=x, temperatures=temperatures, warmth=warmth, contents=None)
    return replace(moved, contents=state.contents and _contents(moved, state.contents))


def _warmth(state: State, warmth: Warmth, grid: Grid) -> tuple[np.ndarray, Warmth]:
    """Each new cell reads the straight profile of the old cell that its centre is in."""
    old, link = state.grid, grid.cell_link
    along = grid.point_position[grid.nodes :] / grid.length[link] * old.counts[link]
    cell = old.first_cell[link] - old.nodes + along.astype(int)
    means = np.column_stack([state.temperatures[old.nodes :], warmth.solids])[cell]
    means += warmth.slopes[cell] * (2 * (along % 1) - 1)[:, None]
    slopes = warmth.slopes[cell] * np.minimum(old.counts[link] / grid.counts[link], 1.0)[:, None]
    return means[:, 0], Warmth(means[:, 1:].copy(), slopes)


def _contents(state: State, contents: Contents) -> Contents:
    """Each new cell takes the parcels in its part of the pipe's mass. As that part depends on the
    gas in the cells, it is found by turns."""
    grid, blends = state.grid, contents.blends
    shares = np.empty((grid.points, len(blends.components)))
    shares[: grid.nodes], density = contents.shares[: grid.nodes], state.density
    # Pipes lie end to end here, each one long.
    sizes = contents.parcels[:, 0]
    edges = np.concatenate([[0.0], np.cumsum(sizes)])
    held = np.vstack([0 * shares[0], np.cumsum(sizes[:, None] * contents.parcels[:, 1:], axis=0)])
    for _ in range(4):
        mass = density[grid.nodes :]
        parts = mass / np.bincount(grid.cell_link, mass)[grid.cell_link]
        faces = np.concatenate([[0.0], np.cumsum(parts)])
        between = np.diff([np.interp(faces, edges, column) for column in held.T]).T
        shares[grid.nodes :] = between / between.sum(axis=1, keepdims=True)
        rows = blends.table.blends(shares)
        density = blends.density(state.x[: grid.points], state.temperatures, rows)
    return contents._replace(shares=shares, felt=shares, rows=rows)
