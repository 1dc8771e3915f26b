"""Says in the operator's words why a network has no solution, and where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from twin.display import show
from twin.errors import SolveError
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import HIGHEST_PRESSURE, LOWEST_PRESSURE, MOST_FLOW, Newton
from twin.hydraulics.topology import Island, find_islands, open_links

_MOST_NAMES = 6


def check_islands(grid: Grid, inputs: Inputs, islands: Sequence[Island], leak: np.ndarray) -> None:
    """Refuses a steady state for a part with no held pressure, unless it is shut in and idle."""
    errors = []
    for island in islands:
        nodes, closed = _node_ids(grid, island.nodes), _link_ids(grid, island.closed)
        leaking = any(leak[grid.cells(pipe)].any() for pipe in island.pipes)
        if island.adrift:
            text = f"no pressure reference for {listed('node', nodes)}: give one node a pressure"
            errors.append(SolveError(text, nodes))
        elif leaking or inputs.offtake[island.nodes].any():
            text = (
                f"{listed('node', nodes)} {'is' if len(nodes) == 1 else 'are'} cut off from every "
                f"held pressure by the closed or stopped {listed('link', closed)}, "
                "yet gas is to leave or enter there"
            )
            errors.append(SolveError(text, nodes + closed))
    if errors:
        assets = [asset for error in errors for asset in error.assets]
        raise SolveError("\n".join(map(str, errors[:_MOST_NAMES])), assets)


def explain(
    grid: Grid, inputs: Inputs, newton: Newton, converged: bool, steady: bool
) -> SolveError:
    """The error for the kernel's last attempt, which failed or ended in an impossible state."""
    x = np.empty(grid.size)
    newton.result(x, np.empty(grid.nodes))
    return (
        _bad_input(grid, inputs)
        or (not converged and _blocked(grid, inputs, newton.shut_elements(), steady))
        or _unbounded(grid, x, newton.flow_scale)
        or _runs_out(grid, x, converged)
        or _overfilled(grid, x)
        or SolveError(
            f"no solution was found in {newton.iterations} iterations; the network was furthest "
            f"from one at {grid.asset_of(newton.worst)}",
            [grid.asset_of(newton.worst)],
        )
    )


def listed(noun: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f"{noun}{'s' * (len(names) != 1)} {', '.join(names[:_MOST_NAMES])}{more}"


def _bad_input(grid: Grid, inputs: Inputs) -> SolveError | None:
    by_node = {
        "pressure": (inputs.pressure <= LOWEST_PRESSURE) | (inputs.pressure >= HIGHEST_PRESSURE),
        "offtake": ~np.isfinite(inputs.offtake) & np.isnan(inputs.pressure),
        "temperature": ~(inputs.temperature > 0),
    }
    by_link = ("setting", "friction_scale", "head_scale", "efficiency_scale")
    faults = {name: _node_ids(grid, np.flatnonzero(bad)) for name, bad in by_node.items()}
    for name in by_link:
        faults[name] = _link_ids(grid, np.flatnonzero(~np.isfinite(getattr(inputs, name))))
    for name, assets in faults.items():
        if assets:
            noun = "node" if name in by_node else "link"
            return SolveError(f"the {name} of {listed(noun, assets)} is out of range", assets)
    return None


def _blocked(grid: Grid, inputs: Inputs, shut: np.ndarray, steady: bool) -> SolveError | None:
    """A part whose gas could come or go only backward through a compressor or regulator."""
    allowed = open_links(grid, inputs)
    passing = allowed & ~shut[grid.first_face]
    for island in find_islands(grid, ~np.isnan(inputs.pressure), passing):
        offtake = inputs.offtake[island.nodes]
        demand = offtake.sum()
        balanced = abs(demand) <= 1e-9 * np.abs(offtake).sum()
        ways = island.closed[allowed[island.closed]]
        inner_end = (grid.to_node if demand > 0 else grid.from_node)[ways]
        stored = len(island.pipes) and not steady
        if balanced or stored or not len(ways) or np.isin(inner_end, island.nodes).any():
            continue
        nodes = _node_ids(grid, island.nodes[offtake * demand > 0])
        links = _link_ids(grid, ways)
        way = "reach" if demand > 0 else "leave"
        return SolveError(
            f"{show(grid.site, 'flow', abs(demand))} cannot {way} {listed('node', nodes)}: "
            f"it would have to flow backward through {listed('link', links)}",
            nodes + links,
        )
    return None


def _unbounded(grid: Grid, x: np.ndarray, flow_scale: float) -> SolveError | None:
    huge = np.abs(x[grid.flow_index]) >= MOST_FLOW * flow_scale
    links = _link_ids(grid, np.flatnonzero(huge))
    if not links or grid.length[huge].any():
        return None
    return SolveError(
        f"nothing limits the flow through {listed('link', links)}: the pressures held or set at "
        "the two ends differ, with no resistance between them",
        links,
    )


def _runs_out(grid: Grid, x: np.ndarray, converged: bool) -> SolveError | None:
    empty = x[: grid.points] <= LOWEST_PRESSURE
    if not empty.any():
        return None
    flow = x[grid.points :]
    edge = np.flatnonzero(empty[grid.start] != empty[grid.end])
    links = _link_ids(grid, dict.fromkeys(grid.face_link[edge[np.argsort(-np.abs(flow[edge]))]]))
    lowest_first = np.argsort(x[: grid.nodes], kind="stable")
    nodes = _node_ids(grid, lowest_first[empty[lowest_first]])
    where = f" in {listed('link', links)}" if links else ""
    if nodes:
        where += f"{', before' if links else ' at'} {listed('node', nodes)}"
    cause = "demand is above capacity" if converged else "no solution was found"
    return SolveError(f"{cause}: pressure runs out{where}", nodes + links)


def _overfilled(grid: Grid, x: np.ndarray) -> SolveError | None:
    point = int(x[: grid.points].argmax())
    if not x[point] > HIGHEST_PRESSURE / 2:
        return None
    asset = grid.asset_of(point)
    text = f"pressure climbs beyond the range of the gas model at {asset}: too little gas can leave"
    return SolveError(text, [asset])


def _node_ids(grid: Grid, nodes: Iterable[int]) -> list[str]:
    return [grid.site.nodes[node].id for node in nodes]


def _link_ids(grid: Grid, links: Iterable[int]) -> list[str]:
    return [grid.site.links[link].id for link in links]
