"""How the solver's cost grows: with size, from steady to transient, and from a cold start.

    python -m benchmarks.hydraulics_scaling

Times are medians of CPU time. Loads change by 1 % from one solve to the next, and the solves
that are compared take turns.
"""

from __future__ import annotations

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

from twin.files.site_file import load_site
from twin.hydraulics import Hydraulics
from twin.site import GasSpec, Node, Pipe, Site

GAS = GasSpec(composition={"methane": 95, "ethane": 3, "nitrogen": 2})


def near_tree(size: int) -> Site:
    """A random tree with one short loop for each hundred nodes, and pipes sized for their load."""
    rng = np.random.default_rng(0)
    parent = [0, *(int(rng.integers(n // 2, n)) for n in range(1, size))]
    served = [1] * size
    for node in range(size - 1, 0, -1):
        served[parent[node]] += served[node]
    pairs = [(parent[n], n) for n in range(1, size)]
    pairs += [(parent[parent[parent[n]]], n) for n in range(50, size, 100)]
    nodes = [Node(id="0", pressure=60e5)]
    nodes += [Node(id=str(n), offtake=200 / size) for n in range(1, size)]
    pipes = [
        Pipe(
            id=f"P{k}",
            from_node=str(a),
            to_node=str(b),
            length=2000.0,
            diameter=(served[b] / size) ** 0.38,
            roughness=2e-5,
        )
        for k, (a, b) in enumerate(pairs)
    ]
    return Site(name="near-tree", gas=GAS, nodes=tuple(nodes), links=tuple(pipes))


def repeated(hydraulics: Hydraulics, dt: float | None = None) -> Callable[[], float]:
    """A function that times one more steady solve, or one more step of `dt`."""
    inputs, state, rng = hydraulics.inputs(), hydraulics.steady(), np.random.default_rng(0)

    def once() -> float:
        nonlocal state
        inputs.offtake *= rng.choice([0.99, 1.01], len(inputs.offtake))
        start = time.process_time()
        state = hydraulics.step(state, inputs, dt) if dt else hydraulics.steady(inputs, state)
        return time.process_time() - start

    return once


def in_turns(rounds: int, *timers: Callable[[], float]) -> list[float]:
    seconds = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) * 1e3 for column in zip(*seconds, strict=True)]


def growth() -> None:
    sizes = (500, 5000, 50_000)
    solvers = [Hydraulics(near_tree(size)) for size in sizes]
    times = in_turns(30, *map(repeated, solvers))
    for size, ms, smaller in zip(sizes, times, [None, *times], strict=False):
        ratio = f", {ms / smaller:.1f} times a tenth of the nodes" if smaller else ""
        print(f"steady, near-tree of {size} nodes: {ms:.2f} ms{ratio}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"peak memory of the process: {peak / (2**20 if sys.platform == 'darwin' else 1024):.0f} MB"
    )


def transient(site: Site) -> None:
    second, first, steady = (Hydraulics(site, cell_length=2000, order=n) for n in (2, 1, 2))
    two, one, rest = in_turns(100, repeated(second, 60), repeated(first, 60), repeated(steady))
    print(
        f"{site.name}, {steady.grid.size} unknowns: steady {rest:.3f} ms; a 60 s step "
        f"{two:.3f} ms ({two / rest:.2f} times), or {one:.3f} ms ({one / rest:.2f}) at first order"
    )


def start_up() -> None:
    command = [sys.executable, "-m", "layers.cli", "solve", "trunk-line", "--json"]
    runs = []
    for _ in range(5):
        cpu, wall = _children_cpu(), time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        runs.append((time.perf_counter() - wall, _children_cpu() - cpu))
    wall, cpu = map(statistics.median, zip(*runs, strict=True))
    print(f"twin solve trunk-line, start to end: {wall:.2f} s, of which CPU {cpu:.2f} s")


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    growth()
    for example in (load_site("trunk-line"), near_tree(2000)):
        transient(example)
    start_up()
