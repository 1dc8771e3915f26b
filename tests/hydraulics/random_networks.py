"""Random looped networks of every kind of element. Each has a solution, pressure allowing."""

import numpy as np

from tests.hydraulics.networks import CURVES, REAL, held, link, network, pipe, takes
from twin.site import Compressor, Cooler, Regulator, Resistor, ShortPipe, Valve


def random_network(seed, size=30, gas=REAL):
    """A tree that leads away from a supply, with loops added and a second supply at times."""
    rng = np.random.default_rng(seed)
    links, nodes = [], {"n0": held(rng.uniform(50, 80))}
    pairs = [(rng.integers(max(0, n - 6), n), n) for n in range(1, size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(size // 4)]
    for n in range(1, size):
        flow = rng.choice([0.0, rng.uniform(0, 240 / size)])
        nodes[f"n{n}"] = takes(flow, elevation=rng.uniform(0, 200) * (seed % 2))
    if seed % 3 == 0:
        nodes[f"n{size - 1}"] = held(rng.uniform(40, 70))
    for k, (a, b) in enumerate(pairs):
        bore, length = rng.uniform(0.4, 0.9), 10 ** rng.uniform(2, 4.5)
        fittings = [_fitting(rng)] * rng.choice([0, 0, 1, 1, 2])
        links.append(pipe(f"P{k}", f"n{a} {'m' + str(k) if fittings else f'n{b}'}", length, bore))
        links += [
            link(kind, f"F{k}.{i}", f"m{k} n{b}", **keys) for i, (kind, keys) in enumerate(fittings)
        ]
    return network(links, gas, **nodes)


def _fitting(rng):
    bar, maybe = rng.uniform(30, 80) * 1e5, bool(rng.integers(2))
    choices = [
        (ShortPipe, {}),
        (Valve, {}),
        (Resistor, {"drag": rng.uniform(1, 50), "diameter": 0.5}),
        (Resistor, {"pressure_loss": rng.uniform(1e4, 1e5)}),
        (Cooler, {"outlet_temperature": 295.0, "pressure_loss": 3e4}),
        (Regulator, {"cv": 8000.0, "opening": rng.uniform(0.5, 1)}),
        (Regulator, {"set_pressure": bar, "cv": 3000.0 if maybe else None}),
        (Compressor, {"ratio": rng.uniform(1, 1.3)}),
        (Compressor, {"ratio": 1.2, "running": False, "bypass": True}),
        (Compressor, {"discharge_pressure": bar}),
        (Compressor, {"speed": rng.uniform(70, 100), "curves": CURVES, "bypass": maybe}),
    ]
    return choices[rng.integers(len(choices))]
