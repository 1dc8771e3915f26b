"""One simulated compressor on the station's map, quick enough to run for months."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from twin.compressor.model import CompressorModel
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.hydraulics.compression import compress
from twin.hydraulics.machine_map import fit_map
from twin.model import Board
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.elements import Node
from twin.site.sensors import Sensor

HOUR, DAY = 3600.0, 86_400.0
START = 1_767_225_600.0
"""The first of January 2026."""
SENSORS = {
    "p1": ("pressure", "in", "bara"),
    "t1": ("temperature", "in", "degC"),
    "p2": ("pressure", "out", "bara"),
    "t2": ("temperature", "out", "degC"),
    "flow": ("flow", "C", "kg/s"),
    "speed": ("speed", "C", "rpm"),
}


def rig_site(interval: float = 60.0, witnesses: int = 0, **keys: object) -> Site:
    """Sensors have the default noise. `witnesses` are further discharge pressure transmitters."""
    station = load_site("station")
    model = station.links[station.link_index["C1"]]
    link = Compressor.model_validate(
        dict(model) | {"id": "C", "from_node": "in", "to_node": "out"} | keys
    )
    sensors = SENSORS | {f"p2-{number}": SENSORS["p2"] for number in range(witnesses)}
    return Site(
        name="rig",
        scan_interval=interval,
        gas=station.gas,
        nodes=(Node(id="in", pressure=60e5), Node(id="out", offtake=250.0)),
        links=(link,),
        sensors=tuple(
            Sensor.model_validate({"id": name, "measures": measures, "at": at, "unit": unit})
            for name, (measures, at, unit) in sensors.items()
        ),
    )


def ramp(size: float, start: float, length: float) -> Callable[[float], float]:
    return lambda elapsed: size * min(max((elapsed - start) / length, 0.0), 1.0)


@dataclass
class Rig:
    """Flow, speed and suction swing daily and weekly. Losses are functions of elapsed seconds.

    `misfit` is the share by which the machine falls short of its curves; it also tilts and bends
    them. The flow meter has a bias of up to 1 %.
    """

    site: Site
    seed: int = 0
    misfit: float = 0.0
    noise: float = 1.0
    swing: float = 0.2
    head_loss: Callable[[float], float] = lambda elapsed: 0.0
    efficiency_loss: Callable[[float], float] = lambda elapsed: 0.0
    truth: dict[str, float] = field(default_factory=dict)

    def scans(self, duration: float) -> Iterator[Scan]:
        site, rng = self.site, np.random.default_rng(self.seed)
        link = site.links[0]
        assert isinstance(link, Compressor)
        gas, curves = make_gas(site.gas), fit_map(link.curves)
        phases = rng.uniform(0, 2 * math.pi, 5).tolist()
        bias, tilt, bend = rng.uniform(-1, 1, 3).tolist()
        for elapsed in np.arange(0, duration, site.scan_interval).tolist():
            day, week, lag, month, weather = (
                math.sin(2 * math.pi * elapsed / (days * DAY) + phase)
                for days, phase in zip((1, 7, 1, 23, 5), phases, strict=True)
            )
            speed = 90 * (1 + self.swing * (0.3 * lag + 0.2 * week))
            off = self.swing * (0.8 * day + 0.2 * week)
            flow = curves.middle_flow * speed / curves.rated_speed * (1 + off)
            p1, t1 = 60e5 * (1 + self.swing * (0.2 * month - 0.2 * day)), 288 + 3 * weather + lag
            shortfall = self.misfit * (1 + tilt * off + 2 * bend * off**2)
            head = curves.head(flow, speed) * (1 - shortfall) * (1 - self.head_loss(elapsed))
            efficiency = curves.efficiency(flow, speed) * (1 - shortfall / 2)
            p2, t2 = compress(gas, p1, t1, head, efficiency * (1 - self.efficiency_loss(elapsed)))
            metered = flow * gas.density(p1, t1) * (1 + 0.01 * bias)
            self.truth = dict(zip(SENSORS, (p1, t1, p2, t2, metered, speed), strict=True))
            draws = (self.noise * rng.standard_normal(len(site.sensors))).tolist()
            values = {}
            for sensor, draw in zip(site.sensors, draws, strict=True):
                value = self.truth.get(sensor.id, p2)
                values[sensor.id] = value + draw * sensor.noise(value)
            yield Scan(START + elapsed, values)


class Follower:
    """The compressor model alone, and when it first raised each finding."""

    def __init__(self, site: Site, model: CompressorModel | None = None) -> None:
        self.model = model or CompressorModel(site)
        self.board = Board(make_gas(site.gas))
        self.findings: dict[tuple[str, str], Finding] = {}
        self.raised: dict[tuple[str, str], float] = {}

    def step(self, scan: Scan) -> dict[str, Row]:
        self.board.results = {}
        self.findings = {(f.kind, f.asset): f for f in self.model.step(scan, self.board)}
        for subject in self.findings:
            self.raised.setdefault(subject, scan.time - START)
        return self.board.results["compressor"]

    def run(self, scans: Iterable[Scan]) -> list[dict[str, Row]]:
        return [self.step(scan) for scan in scans]
