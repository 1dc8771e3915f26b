"""A line of pipes with a simulator of its own: steady flow of an ideal gas, and no linepack.

It shares no code with the solver, and its gas and friction differ from the site file's.
"""

import math

import numpy as np

from twin.scan import Scan
from twin.site import Site
from twin.site.elements import Node, Pipe

LENGTH, BORE, INLET, DEMAND = 10_000.0, 0.5, 70e5, 50.0
_RT = 0.9 * 8.314 / 0.0172 * 288.15


def line_site(pipes=3, *, interval=60.0, flow_meters=("N0", "end"), **changes):
    """Nodes N0, N1, ... each with a sensor PT0, PT1, ...; a meter at X is called FT-X."""
    last = f"N{pipes}"
    nodes = [Node(id="N0", pressure=INLET), *(Node(id=f"N{i}") for i in range(1, pipes))]
    sensors = [
        {"id": f"PT{i}", "measures": "pressure", "at": f"N{i}", "unit": "bara"}
        for i in range(pipes + 1)
    ]
    sensors += [
        {"id": f"FT-{at}", "measures": "flow", "at": last if at == "end" else at, "unit": "kg/s"}
        for at in flow_meters
    ]
    links = [
        Pipe(
            id=f"P{i + 1}", from_node=f"N{i}", to_node=f"N{i + 1}", length=LENGTH, diameter=BORE,
            roughness=1.2e-5,
        )
        for i in range(pipes)
    ]  # fmt: skip
    description = {
        "name": "line",
        "scan_interval": interval,
        "gas": {"composition": {"methane": 95, "ethane": 3, "nitrogen": 2}},
        "nodes": [*nodes, Node(id=last, offtake=DEMAND)],
        "links": links,
        "sensors": sensors,
    }
    return Site.model_validate(description | changes)


def steady_values(site, *, demand=DEMAND, inlet=INLET, friction=0.0105, drops=None, leaks=None):
    """What the sensors read. `drops` multiplies a pipe's friction; `leaks` are at mid-pipe."""
    drops, leaks = drops or {}, leaks or {}
    flow = demand + sum(leaks.values())
    values, square = {"PT0": inlet, "FT-N0": flow, "FT-end": demand}, inlet**2
    resistance = friction * LENGTH / BORE * _RT / (math.pi * BORE**2 / 4) ** 2
    for number, pipe in enumerate(site.links, 1):
        values[f"FT-{pipe.id}"], left = flow, flow - leaks.get(pipe.id, 0.0)
        square -= resistance * drops.get(pipe.id, 1.0) * (flow**2 + left**2) / 2
        values[f"PT{number}"], flow = math.sqrt(square), left
    return {name: value for name, value in values.items() if name in site.sensor_by_id}


def line_scans(site, count, conditions=lambda number: {}, *, noise=1.0, seed=0, distort=None):
    """`conditions(number)` gives the arguments of `steady_values`; `distort` edits the readings."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        values = steady_values(site, **conditions(number))
        for name, value in values.items():
            values[name] += noise * site.sensor_by_id[name].noise(value) * rng.standard_normal()
        if distort:
            distort(number, values)
        yield Scan(1.7e9 + number * site.scan_interval, values)
