"""Small networks for the tests, written in SI."""

from twin.site import Compressor, GasSpec, Node, Pipe, Site

NATURAL_GAS = {"methane": 92, "ethane": 5, "propane": 1, "nitrogen": 2}
REAL = GasSpec(composition=NATURAL_GAS)
THERMAL = GasSpec(composition=NATURAL_GAS, thermal=True)
IDEAL = GasSpec(model="ideal", specific_gravity=0.6)
CURVES = tuple(
    (100 * r, q * r, r * r * (30_000 + 4000 * q - 3000 * q * q), 0.84 - 0.1 * (q - 1.6) ** 2)
    for r in (0.7, 0.85, 1.0)
    for q in (1.0, 1.3, 1.6, 1.9, 2.2)
)


def link(kind, name, ends, **keys):
    start, end = ends.split()
    return kind(id=name, from_node=start, to_node=end, **keys)


def pipe(name, ends, length=20e3, diameter=0.5, **keys):
    if "friction_factor" not in keys:
        keys.setdefault("roughness", 2e-5)
    return link(Pipe, name, ends, length=length, diameter=diameter, **keys)


def network(links, gas=REAL, sensors=(), settings=None, **nodes):
    """Each keyword gives the keys of one node. Other nodes come from the links."""
    names = dict.fromkeys([*(end for k in links for end in (k.from_node, k.to_node)), *nodes])
    every = [Node(id=name, **nodes.get(name, {})) for name in names]
    return Site(name="test", gas=gas, nodes=every, links=links, sensors=sensors, **settings or {})


def held(bar, **keys):
    return {"pressure": bar * 1e5, **keys}


def takes(flow, **keys):
    return {"offtake": flow, **keys}


def station(*machines, gas=REAL, flow=80.0, **keys):
    """Machines in parallel between two pipes."""
    units = [link(Compressor, f"C{n}", "s d", **k) for n, k in enumerate(machines, 1)]
    links = [pipe("P1", "a s", diameter=0.7), *units, pipe("P2", "d z", 60e3, 0.7)]
    return network(links, gas, **{"a": held(55), "z": takes(flow)} | keys)
