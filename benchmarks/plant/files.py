"""Writes the site as a competent user would describe it, the history, and the truth."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.plant.flow import Run
from benchmarks.plant.gas import LEAN
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.scada import Scada
from benchmarks.plant.scenario import EPOCH, Scenario


def write(folder: Path, scenario: Scenario, run: Run) -> None:
    """Writes site.toml, history.csv and truth.json."""
    scada, on = Scada(scenario, run), scenario.effects
    shares = ", ".join(f"{name} = {share}" for name, share in LEAN.items() if share)
    text = (
        f'format = 1\nname = "plant"\nscan_interval = "{scenario.scan} s"\n\n'
        f'[gas]\ntemperature = "10 degC"\n'
        f"thermal = {json.dumps('thermal' in on and 'nothermal' not in on)}\n"
        f"composition = {{ {shares} }}\n"
    )
    for heading, table in [*_elements(scenario, run), *(("sensor", s) for s in scada.sensors)]:
        text += f"\n[[{heading}]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items())
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(text)
    rows = (f"{EPOCH + t:.0f},{sensor},{value:.4f}\n" for t, sensor, value in scada.readings)
    (folder / "history.csv").write_text("time,sensor,value\n" + "".join(rows))
    events = [e._asdict() | {"start": EPOCH + e.start, "end": EPOCH + e.end} for e in scada.events]
    truth = {"seed": scenario.seed, "days": scenario.days, "effects": sorted(on), "epoch": EPOCH}
    truth |= {"fault": run.fault, "events": events}
    (folder / "truth.json").write_text(json.dumps(truth, indent=1))


def _elements(scenario: Scenario, run: Run) -> Iterator[tuple[str, dict[str, object]]]:
    network, on = NETWORKS[scenario.network], scenario.effects
    for name, height in network.height.items():
        node = {"id": name, "elevation": f"{height * ('flat' not in on)} m"}
        if name == "IN":
            node["pressure"] = "70 bara"
        elif name in network.mean:
            node["offtake"] = f"{network.mean[name]} kg/s"
        if "thermal" in on and (name == "IN" or "nothermal" in on):
            node["temperature"] = f"{run.temperature[name].mean():.0f} K"
        yield "node", node
    for name, pipe in network.pipes.items():
        size = {
            "length": f"{pipe.km * (1 + 0.03 * ('length' in on)):.2f} km",
            "diameter": f"{pipe.outer - 2 * pipe.wall * ('wall' not in on):.4f} m",
            "roughness": "0.015 mm",
        }
        yield "pipe", {"id": name, "from": pipe.start, "to": pipe.end, **size}
    if network.station:
        ends = dict(zip(("from", "to"), network.station, strict=True))
        yield "compressor", {"id": "K1", **ends, "ratio": 1.25, "bypass": True}
