"""What heat and a second gas add to the cost of a step.

    python -m benchmarks.transport_speed

Each network takes steps of 60 s under swinging demand, on cells of 4 km, while its supply's gas
changes on every step. Times are the least, over several rounds, of the CPU time of a step.
"""

from __future__ import annotations

import math
import time

from twin import load_site
from twin.hydraulics import Hydraulics
from twin.site import GasSpec, Node, Pipe, Site

LEAN = {"methane": 95.8, "ethane": 2.3, "propane": 0.4, "nitrogen": 1.0, "carbon_dioxide": 0.5}
BLEND = {name: 0.92 * share for name, share in LEAN.items()} | {"hydrogen": 8.0}
KINDS = {"isothermal": (0, 0), "heat": (1, 0), "two gases": (0, 1), "heat and two gases": (1, 1)}
ROUNDS = 8


def tree(size: int) -> Site:
    nodes = [Node(id="0", pressure=70e5)]
    nodes += [Node(id=str(n), offtake=150 / size) for n in range(1, size)]
    links = [
        Pipe(
            id=f"P{n}",
            from_node=str((n - 1) // 2),
            to_node=str(n),
            length=8e3,
            diameter=max(0.9 / n**0.4, 0.05),
            roughness=2e-5,
        )
        for n in range(1, size)
    ]
    return Site(name="tree", gas=GasSpec(composition=LEAN), nodes=nodes, links=links)


class Stepper:
    def __init__(self, site: Site, thermal: int, blended: int) -> None:
        site = site.replace(gas=GasSpec(composition=LEAN, thermal=bool(thermal)))
        self.hydraulics = Hydraulics(site, cell_length=4e3, components=BLEND if blended else ())
        self.inputs, self.usual = self.hydraulics.inputs(), self.hydraulics.inputs()
        self.state, self.count = self.hydraulics.steady(), 0
        self.supply = next(n for n, node in enumerate(site.nodes) if node.supplies)

    def seconds_a_step(self, steps: int) -> float:
        inputs, spent = self.inputs, 0.0
        for self.count in range(self.count + 1, self.count + 1 + steps):  # noqa: B020
            inputs.offtake = self.usual.offtake * (0.9 + 0.1 * math.cos(self.count / 30))
            share = math.sin(self.count / 17) ** 2
            inputs.composition[self.supply] = [
                share * BLEND[name] + (1 - share) * LEAN.get(name, 0.0)
                for name in self.hydraulics.components
            ]
            start = time.process_time()
            self.state = self.hydraulics.step(self.state, inputs, 60.0)
            spent += time.process_time() - start
        return spent / steps


def main() -> None:
    for site, steps in ((load_site("demo"), 150), (tree(200), 60), (tree(5000), 25)):
        steppers = {kind: Stepper(site, *switches) for kind, switches in KINDS.items()}
        rounds = [{k: s.seconds_a_step(steps) for k, s in steppers.items()} for _ in range(ROUNDS)]
        # By the later rounds the changing gas has filled the pipes with parcels.
        least = {kind: min(one[kind] for one in rounds[ROUNDS // 2 :]) for kind in KINDS}
        plain = least.pop("isothermal")
        print(
            f"{len(site.nodes)} nodes: isothermal {plain * 1e3:.3f} ms; "
            + ", ".join(f"{kind} {seconds / plain:.2f} times" for kind, seconds in least.items())
        )


if __name__ == "__main__":
    main()
