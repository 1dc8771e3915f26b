"""The networks of the scorecard, their instruments, and the stops of their compressors."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from device_sim.faults import Fault, Stop
from twin.files.networks.reader import load_network
from twin.files.site_file import load_site
from twin.site import Compressor, Pipe, Site

HOUR, DAY = 3600.0, 86_400.0
# GasLib-40 is nominated near its capacity, so this share of it is the mean of the daily swing.
_GASLIB_40_LOAD = 0.7


def build(name: str, gaslib: Path | None) -> Site:
    if name.startswith("GasLib"):
        if gaslib is None:
            raise SystemExit(f"{name} needs --gaslib FOLDER")
        site = load_network(gaslib / name / f"{name}.net").site
        load = _GASLIB_40_LOAD if name == "GasLib-40" else 1.0
        nodes = [
            n.model_copy(update={"offtake": n.offtake and load * n.offtake}) for n in site.nodes
        ]
        return instrumented(site.replace(nodes=nodes), pipe_meters=name == "GasLib-40")
    site = load_site(name.removesuffix("-metered"))
    sensors = [sensor for sensor in site.sensors if sensor.measures != "black_powder"]
    site = site.replace(sources=(), sensors=sensors)
    return instrumented(site, pipe_meters=True) if name.endswith("-metered") else site


def instrumented(site: Site, *, pipe_meters: bool) -> Site:
    """Pressure at every node, flow wherever gas enters or leaves, and at both ends of pipes."""
    pressure, flow = {"measures": "pressure", "unit": "bara"}, {"measures": "flow", "unit": "kg/s"}
    sensors = [pressure | {"id": f"PT-{node.id}", "at": node.id} for node in site.nodes]
    sensors += [
        flow | {"id": f"FT-{n.id}", "at": n.id} for n in site.nodes if n.offtake or n.pressure
    ]
    sensors += [
        flow | {"id": f"FT-{link.id}-{end}", "at": link.id, "end": end}
        for link in site.links
        for end in ("from", "to")
        if pipe_meters and isinstance(link, Pipe)
    ]
    return site.replace(sensors=sensors)


def stops(site: Site, days: float, rng: np.random.Generator) -> list[Fault]:
    """Twice a day one running compressor trips, and starts again 15 to 45 minutes later."""
    running = [link.id for link in site.links if isinstance(link, Compressor) and link.running]
    return [
        Stop(
            str(rng.choice(running)),
            start=start + rng.uniform(1, 11) * HOUR,
            duration=rng.uniform(900, 2700),
        )
        for start in np.arange(0, days * DAY, DAY / 2)
        if running
    ]
