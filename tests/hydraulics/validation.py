"""Runs the cases in cases/*/case.toml against reference data and exact solutions.

python -m tests.hydraulics.validation DATA_FOLDER
"""

import csv
import json
import sys
import tomllib
from pathlib import Path

import numpy as np

from tests.hydraulics.networks import link, network, pipe
from twin.files.networks.pandapipes import ambient_pressure
from twin.files.networks.reader import load_network
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.site import Compressor, GasSpec

CASES = {
    path.parent.name: tomllib.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("cases/*/case.toml"))
}


def folder_of(name, reference):
    """A case's files are reference data, or else lie beside its case.toml."""
    case = CASES[name]
    return reference(case["data"]) if "data" in case else Path(__file__).parent / "cases" / name


def errors_of(case, folder):
    return np.abs(KINDS[case["kind"]](folder, **case.get("settings", {})))


def gas_property(folder, table, column, method):
    mixtures = _rows(folder / "compositions_mol_percent.csv")
    errors = []
    for row in _rows(folder / table):
        shares = {_component(m["component"]): float(m[row["gas"]] or 0) for m in mixtures}
        gas = make_gas(GasSpec(composition=shares))
        value = getattr(gas, method)(float(row["p_MPa"]) * 1e6, float(row["T_K"]))
        errors.append(value / float(row[column]) - 1)
    return errors


def lanl_steady(folder):
    boundary = _json(folder / "bc_steady.json")
    nodes = {n: {"offtake": flow} for n, flow in boundary["boundary_nonslack_flow"].items()}
    nodes |= {n: {"pressure": p} for n, p in boundary["boundary_pslack"].items()}
    solved = Hydraulics(_lanl_site(folder, nodes, boundary["boundary_compressor"])).steady().by_id()
    expected = _json(folder / "steady_solution.json")["nodal_pressure"]
    return [solved["nodes"][n]["pressure_pa"] / p - 1 for n, p in expected.items()]


def lanl_transient(folder, cell_length, dt, leave_out=()):
    start, demand = _json(folder / "ic.json"), _json(folder / "bc.json")["boundary_nonslack_flow"]
    ends = np.array([start["initial_nodal_pressure"][node] for node in "12"])
    site = _lanl_site(folder, {"1": {"pressure": ends[0]}}, {})
    hydraulics = Hydraulics(site, cell_length=cell_length)
    inputs, grid = hydraulics.inputs(), hydraulics.grid
    flows = [start["initial_pipe_flow"]["1"]] * grid.counts[0] + demand["2"]["value"][:1]
    state = hydraulics.state_from([*np.sqrt(grid.along_pipes(ends**2)), *flows], inputs)
    snapshots = [_json(path) for path in folder.glob("snapshots/*.json")]
    expected = {round(s["time"], 3): s["initial_nodal_pressure"]["2"] for s in snapshots}
    times, outlet = np.arange(0, max(expected) + dt, dt), [ends[1]]
    first, delivered = state.linepack.sum(), 0.0
    for time in times[1:]:
        inputs.offtake[1] = np.interp(time, demand["2"]["time"], demand["2"]["value"])
        state = hydraulics.step(state, inputs, dt)
        outlet.append(state.pressure[1])
        delivered += dt * state.mean_offtake.sum()
    lost = abs(first - delivered - state.linepack.sum()) / first
    assert lost < 1e-8, f"mass is not conserved: {lost:.1e} of the linepack"
    print(f"  mass balance closes to {lost:.0e} of the linepack", file=sys.stderr)
    return [np.interp(t, times, outlet) / p - 1 for t, p in expected.items() if t not in leave_out]


def stanet(folder):
    errors = []
    for path in sorted(folder.glob("*_PC.json")):
        site = load_network(path).site
        pressure = Hydraulics(site).steady().pressure
        junctions = json.loads(_json(path)["_object"]["junction"]["_object"])
        column = junctions["columns"].index("p_stanet")
        for name, row in zip(junctions["index"], junctions["data"], strict=True):
            index = site.node_index[str(name)]
            gauge = pressure[index] - ambient_pressure(site.nodes[index].elevation)
            errors.append(gauge / (row[column] * 1e5) - 1)
    return errors


def exact(folder, cell_length, dt, result, scale):
    """Drives the first node by boundary.csv, and compares one node with expected.csv."""
    site = load_network(folder / "site.toml").site
    given, expected = (
        np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        for name in ("boundary", "expected")
    )
    driven, name = given.dtype.names[1], expected.dtype.names[1]
    hydraulics, node = Hydraulics(site, cell_length=cell_length), site.node_index[name]
    inputs, state = hydraulics.inputs(), hydraulics.steady()
    times, values = np.arange(dt, expected["time"][-1] + dt, dt), []
    for value in np.interp(times, given["time"], given[driven]):
        if driven in hydraulics.components:
            shares = {driven: value, "nitrogen": 1 - value}
            inputs.composition[0] = [shares.get(each, 0.0) for each in hydraulics.components]
        else:
            getattr(inputs, driven)[0] = value
        state = hydraulics.step(state, inputs, dt)
        gas = state.gas_at(node).composition
        values.append(gas[result] if result in gas else getattr(state, result)[node])
    return (np.interp(expected["time"], times, values) - expected[name]) / scale


KINDS = {run.__name__: run for run in (exact, gas_property, lanl_steady, lanl_transient, stanet)}


def _lanl_site(folder, nodes, controls):
    description = _json(folder / "network.json")
    values = _json(folder / "params.json")["simulation_params"]
    gravity, temperature = (
        next(value for key, value in values.items() if word in key)
        for word in ("gravity", "Temperature")
    )
    gas = GasSpec(model="ideal", specific_gravity=gravity, temperature=temperature)
    links = [
        pipe(f"P{n}", _ends(p), p["length"], p["diameter"], friction_factor=p["friction_factor"])
        for n, p in description["pipes"].items()
    ]
    links += [
        link(Compressor, f"C{n}", _ends(c), ratio=controls[n]["value"])
        for n, c in description.get("compressors", {}).items()
    ]
    return network(links, gas, **nodes)


def _ends(arc):
    return f"{arc.get('from_node', arc.get('fr_node'))} {arc['to_node']}"


def _component(name):
    name = name.lower().replace("i-", "iso").replace("n-", "n_")
    return {"co2": "carbon_dioxide", "n_hexane": "hexane"}.get(name, name)


def _json(path):
    return json.loads(path.read_text())


def _rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


if __name__ == "__main__":
    for name, case in CASES.items():
        errors = errors_of(case, folder_of(name, Path(sys.argv[1]).joinpath))
        print(
            f"{name}: {len(errors)} values, worst {errors.max():.1e}, "
            f"median {np.median(errors):.1e}, tolerance {case['tolerance']:g}"
        )
