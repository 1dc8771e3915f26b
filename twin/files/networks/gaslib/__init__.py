"""Reads a GasLib network (.net), with its nomination (.scn) and stations (.cs.xml) beside it."""

from __future__ import annotations

from pathlib import Path

from twin.files.networks.gaslib.network import Network
from twin.files.networks.gaslib.nomination import Nomination, read_nomination
from twin.files.networks.gaslib.operation import operate
from twin.files.networks.gaslib.stations import read_stations
from twin.files.networks.imported import Element, Imported, as_site, some
from twin.hydraulics.machine_map import MOST_MISFIT, fit_map
from twin.text import refuse
from twin.units import GAS_CONSTANT

_SUCTION_Z = 0.9


def read_gaslib(path: Path, scenario: Path | None = None) -> Imported:
    network = Network(path)
    return nominate(network, scenario or _find_scenario(path))


def nominate(network: Network, scenario: Path) -> Imported:
    """The network under one nomination, with an operating point."""
    nomination = read_nomination(scenario)
    gas, normal_density = network.gas(nomination)
    tables = network.tables(nomination, normal_density)
    said = [
        f"The nomination is {scenario.name}, with gas of {normal_density:.4g} kg per normal m3.",
        f"The gas is the mix of all entries, isothermal at {gas['temperature']:.5g} K,"
        " with Papay's compressibility.",
        *nomination.assumptions,
        *_imbalance(nomination),
    ]
    if "compressor" in tables or "regulator" in tables:
        said.append("Losses at a station's inlet and outlet are counted within its set point.")
    if "compressor" in tables:
        tables["compressor"], words = _with_curves(tables["compressor"], network.path, gas)
        said += words
    site, chosen = operate(as_site(network.path, gas, tables))
    return Imported(site, (*said, *chosen))


def _imbalance(nomination: Nomination) -> list[str]:
    exits = sum(flow for flow in nomination.offtakes.values() if flow > 0)
    excess = sum(nomination.offtakes.values())
    if abs(excess) <= 1e-4 * exits:
        return []
    return [f"The nomination's exits and entries differ by {abs(excess) * 3600:,.0f} normal m3/h."]


def _with_curves(
    compressors: list[Element], path: Path, gas: Element
) -> tuple[list[Element], list[str]]:
    files = _beside(path, ".cs.xml") or _beside(path, ".cs")
    if len(files) != 1:
        return compressors, [f"There is no {path.stem}.cs.xml, so compressors have no curves."]
    zrt = _SUCTION_Z * GAS_CONSTANT / max(gas["molar_mass"], 1e-3) * max(gas["temperature"], 1)
    stations = read_stations(files[0], zrt)
    said = [f"A station's curves are those of its first turbo configuration in {files[0].name}."]
    if without := [link["id"] for link in compressors if not stations.get(link["id"])]:
        said.append(
            "These stations have no curves, as only like turbo machines in one stage are mapped"
            f" (no piston machines): {some(without, 1000)}."
        )
    if poor := [link["id"] for link in compressors if _fits_poorly(stations.get(link["id"]))]:
        said.append(
            f"These stations' curves are left out, as they lie over {MOST_MISFIT:.0%} from the fan"
            f" laws that the twin's maps follow: {some(poor, 1000)}."
        )
    mapped = {name: station for name, station in stations.items() if name not in poor}
    return [link | mapped.get(link["id"], {}) for link in compressors], said


def _fits_poorly(station: Element | None) -> bool:
    return bool(station and fit_map(station["curves"]).misfit > MOST_MISFIT)


def _find_scenario(path: Path) -> Path:
    found = _beside(path, ".scn")
    if len(found) != 1:
        cause = (
            f"several nominations ({some([p.name for p in found], 4)})"
            if found
            else "no nomination"
        )
        raise refuse(path, f"has {cause} beside it: name the .scn file to use with --scenario")
    return found[0]


def _beside(path: Path, ending: str) -> list[Path]:
    """The file with this ending and the network's name, or else those that may belong to it."""
    files = sorted(p for p in path.parent.iterdir() if p.name.lower().endswith(ending))
    stem = path.stem.lower()
    exact = [p for p in files if p.name.lower() == stem + ending]
    named = [p for p in files if p.name.lower().startswith((f"{stem}-", f"{stem}_"))]
    alone = sum(p.suffix.lower() == ".net" for p in path.parent.iterdir()) <= 1
    return exact or named or (files if alone else [])
