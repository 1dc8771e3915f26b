"""Sites, flows and a quick plant for the black powder tests."""

import math
from types import SimpleNamespace

import numpy as np

from device_sim.dust import DustPlant
from twin.black_powder.model import BlackPowderModel
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.hydraulics import Hydraulics
from twin.model import Board
from twin.scan import Scan
from twin.site import Site
from twin.site.elements import Pipe

HOUR = 3600.0
TRUNK = load_site("trunk-line")
PUBLISHED = np.array([9.5, 6, 7.5, 5, 4.5, 8, 5.5, 0.5])


def with_dust(site, **settings):
    return site.replace(black_powder=dict(site.black_powder) | settings)


def small_site(nodes, pipes, sources, sensors, **dust):
    """`nodes` maps ids to offtakes, or to None for a supply. A pipe is (id, from, to, km)."""
    return Site.model_validate(
        {
            "name": "small",
            "scan_interval": 300.0,
            "gas": {"model": "ideal", "specific_gravity": 0.6},
            "nodes": [
                {"id": name} | ({"pressure": 40e5} if offtake is None else {"offtake": offtake})
                for name, offtake in nodes.items()
            ],
            "links": [
                Pipe(id=i, from_node=a, to_node=b, length=km * 1e3, diameter=0.6, roughness=4e-5)
                for i, a, b, km in pipes
            ],
            "sources": [{"id": f"in-{at}", "at": at, "concentration": 5e-6} for at in sources],
            "sensors": [
                {"id": f"D-{at}", "measures": "black_powder", "at": at, "unit": "mg/m3"}
                for at in sensors
            ],
            "black_powder": {"deposition_uncertainty": 0.1} | dust,
        }
    )


def looped_site(**dust):
    """Two routes of unlike length from B to D. The long one has a pipe drawn against its flow."""
    return small_site(
        {"A": None, "B": 10.0, "C": 10.0, "D": 10.0, "E": 30.0},
        [
            ("AB", "A", "B", 6),
            ("BD", "B", "D", 6),
            ("BC", "B", "C", 7),
            ("DC", "D", "C", 5),
            ("DE", "D", "E", 5),
        ],
        ["AB", "BC", "DE"],
        ["B", "C", "D", "E"],
        **dust,
    )


def steady_state(site):
    hydraulics = Hydraulics(site)
    return hydraulics.steady(hydraulics.inputs())


class Run:
    """The model beside a dust plant whose flows all swing together, with 5 % noise."""

    def __init__(self, site=TRUNK, *, seed=0, dt=300.0, swing=0.0, error=0.1):
        self.site, self.dt, self.swing, self.time = site, dt, swing, 0.0
        self.rng = np.random.default_rng(seed)
        self.plant = DustPlant(site, rng=self.rng, deposition_error=error)
        self.state = steady_state(site)
        self.model, self.board = BlackPowderModel(site), Board(make_gas(site.gas))
        self.scale, self.demand = {}, 1.0
        self.first_named, self.findings = {}, {}

    def next_scan(self):
        self.time += self.dt
        share = self.demand * (1 + self.swing * math.sin(2 * math.pi * self.time / 86_400))
        state = SimpleNamespace(
            pressure=self.state.pressure,
            temperature=self.state.temperature,
            density=self.state.density,
            flow=self.state.flow * share,
            flow_out=self.state.flow_out * share,
        )
        self.board.network = SimpleNamespace(state=state)
        truth = self.plant.advance(state, self.board.gas, self.dt, self.scale)
        values = {name: value * self.rng.normal(1, 0.05) for name, value in truth.items()}
        return Scan(self.time, values)

    def take(self, scan):
        self.board.results = {}
        self.findings = {found.asset: found for found in self.model.step(scan, self.board)}
        self.first_named = dict.fromkeys(self.findings, self.time) | self.first_named

    def go(self, hours, edit=None):
        for _ in range(round(hours * HOUR / self.dt)):
            scan = self.next_scan()
            self.take(edit(scan) if edit else scan)
        return self

    def row(self, table, asset):
        return self.board.results[table][asset]


def without(*sensors):
    return lambda scan: Scan(scan.time, {k: v for k, v in scan.values.items() if k not in sensors})
