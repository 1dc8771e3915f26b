"""The pandapipes side of `benchmarks.hydraulics_speed`. It may run in another interpreter.

It saves a network as JSON, solves it for each set of loads, and prints times and pressures.
"""

from __future__ import annotations

import json
import sys
import time
import warnings

import numpy as np


def load_factors(solves: int, loads: int) -> np.ndarray:
    """From one solve to the next, each load goes up or down by 1 % on its own."""
    steps = np.random.default_rng(0).choice([0.99, 1.01], (solves, loads))
    return np.cumprod(steps, axis=0)


def build(name: str):
    import pandapipes.networks

    if name.endswith(".json"):
        return pandapipes.from_json(name)
    if name == "schutterwald":
        return pandapipes.networks.schutterwald_gas()
    if name == "tree":
        nodes = 16
        starts, ends = [(n - 1) // 2 for n in range(1, nodes)], list(range(1, nodes))
    else:
        side = int(name)
        index, nodes = np.arange(side * side).reshape(side, side), side * side
        starts = [*index[:, :-1].flat, *index[:-1].flat]
        ends = [*index[:, 1:].flat, *index[1:].flat]
    rng = np.random.default_rng(1)
    net = pandapipes.create_empty_network(fluid="hgas")
    pandapipes.create_junctions(net, nodes, pn_bar=60, tfluid_k=283.15)
    pandapipes.create_ext_grid(net, 0, p_bar=60, t_k=283.15)
    pandapipes.create_sinks(net, range(1, nodes), rng.uniform(0.5, 1.5, nodes - 1) * 100 / nodes)
    lengths = rng.uniform(5, 15, len(starts))
    pandapipes.create_pipes_from_parameters(net, starts, ends, lengths, 500.0, k_mm=0.05)
    return net


def time_solves(net, loads: np.ndarray, solves: int, friction: str) -> float:
    """The median time of a solve that starts from the last one."""
    import pandapipes

    options = {"use_numba": True, "friction_model": friction, "transient": True, "dt": 1}
    options |= {"max_iter_hyd": 100, "max_iter_colebrook": 100}
    pandapipes.pipeflow(net, simulation_time_step=0, **options)
    seconds = []
    for factors in load_factors(solves, len(loads)):
        net.sink["mdot_kg_per_s"] = loads * factors
        start = time.process_time()
        pandapipes.pipeflow(net, simulation_time_step=1, check_connectivity=False, **options)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def main(name: str, saved: str, solves: int) -> None:
    warnings.simplefilter("ignore")
    import numba
    import pandapipes

    net = build(name)
    pandapipes.to_json(net, saved)
    loads = net.sink["mdot_kg_per_s"].to_numpy().copy()
    seconds = min(time_solves(net, loads, solves, law) for law in ("nikuradse", "colebrook"))
    answer = {
        "versions": f"pandapipes {pandapipes.__version__}, numba {numba.__version__}",
        "seconds": seconds,
        "sinks": net.sink["junction"].astype(str).tolist(),
        "loads": (loads * net.sink["scaling"] * net.sink["in_service"]).tolist(),
        "gauge_bar": {str(index): bar for index, bar in net.res_junction["p_bar"].items()},
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
