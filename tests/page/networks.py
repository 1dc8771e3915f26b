"""Generated sites for the page's tests."""

import random

from twin.site import Site
from twin.site.elements import Node, Pipe
from twin.site.gas import GasSpec


def branching(count, seed=0, loops=0):
    """The ends of the pipes of a random tree with long runs, and of `loops` further pipes."""
    rng = random.Random(seed)
    ends = [(n - 1 if rng.random() < 0.6 else rng.randrange(n), n) for n in range(1, count)]
    for _ in range(loops):
        start = rng.randrange(count - 3)
        ends.append((start, start + rng.randint(1, 3)))
    return ends


def mesh(side):
    across = [(n, n + 1) for n in range(side * side) if (n + 1) % side]
    return across + [(n, n + side) for n in range(side * (side - 1))]


def network(count, ends, points=None, name="generated"):
    """Fed at N0, with an offtake at every dead end."""
    feeding = {start for start, _ in ends}
    nodes = [
        Node(
            id=f"N{n}",
            pressure=70e5 if n == 0 else None,
            offtake=0.5 if n and n not in feeding else None,
            **dict(zip("xy", (points or {}).get(n, ()), strict=False)),
        )
        for n in range(count)
    ]
    pipes = [
        Pipe(
            id=f"P{n}", from_node=f"N{a}", to_node=f"N{b}", length=5e3, diameter=0.6, roughness=2e-5
        )
        for n, (a, b) in enumerate(ends)
    ]
    gas = GasSpec(model="ideal", specific_gravity=0.6)
    return Site(name=name, gas=gas, nodes=nodes, links=pipes)
