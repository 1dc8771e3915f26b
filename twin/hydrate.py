"""Warns where wet gas is cold enough, at its pressure, to form hydrates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.display import show
from twin.hydraulics import State
from twin.hydraulics.metering import Metering
from twin.model import Board
from twin.scan import Finding, Scan, Severity
from twin.site import Regulator, Site
from twin.snapshots import Lasting, kept
from twin.standing import gathered
from twin.units import to_si

_PSI = to_si("1 psi", "pressure_difference")
_LOWEST_PRESSURE = 40 * _PSI
# In K: how near the hydrate temperature counts as a risk, and how far back clears it.
_MARGIN = 3.0
_DEADBAND = 1.0
# A temperature reading bridges lost samples for this long, in s.
_READING_LIFE = 1800.0


def hydrate_temperature(pressure: Any, specific_gravity: Any) -> Any:
    """The temperature in K below which sweet gas with free water forms hydrates.

    Towler and Mokhatab (2005), a fit to the Katz gravity chart, with p in psia:
    T/degF = 13.47 ln p + 34.27 ln G − 1.675 ln p ln G − 20.35. G is kept within 0.555 to 1.
    """
    ln_p, ln_g = np.log(pressure / _PSI), np.log(np.clip(specific_gravity, 0.555, 1.0))
    return (13.47 * ln_p + 34.27 * ln_g - 1.675 * ln_p * ln_g - 20.35 + 459.67) / 1.8


class HydrateWatch(Lasting):
    """Judges each node, together with the pipes that end there, on a site with `gas.wet`.

    A good temperature sensor at a node counts before the model. On an isothermal site, the
    cooling across each regulator is added here, as that is where hydrates form first.
    """

    _readings: dict[str, tuple[float, float]] = kept(by="_thermometers")
    _findings: list[Finding] = kept(by="_site.node_index")

    def __init__(self, site: Site) -> None:
        self._site = site
        self._wet = site.gas.wet and site.gas.model != "air"
        metering = Metering(site)
        self._thermometers = {
            s.id: metering.node_of(s) for s in site.sensors if s.measures == "temperature"
        }
        self._regulators = [i for i, link in enumerate(site.links) if isinstance(link, Regulator)]
        self._readings = {}
        self._findings = []

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        if not self._wet or board.network is None:
            return self._findings
        state = board.network.state
        grid, standing = state.grid, {finding.asset: finding for finding in self._findings}
        pressure, temperature = state.x[: grid.points], self._temperatures(state, scan, board)
        margin = temperature - hydrate_temperature(pressure, state.quality.specific_gravity)
        margin[pressure < _LOWEST_PRESSURE] = np.inf
        node_of = np.concatenate([np.arange(grid.nodes), grid.to_node[grid.cell_link]])
        found: dict[str, Finding] = {}
        near = np.flatnonzero(margin < _MARGIN + _DEADBAND)
        for point in near[np.argsort(margin[near], kind="stable")].tolist():
            name = self._site.nodes[node_of[point]].id
            if name not in found and (name in standing or margin[point] < _MARGIN):
                found[name] = self._finding(
                    name, state, point, temperature.item(point), margin.item(point), standing
                )
        self._findings = gathered(list(found.values()), self._findings)
        return self._findings

    def after_restore(self) -> None:
        if not self._wet:
            self._findings = []

    def _temperatures(self, state: State, scan: Scan, board: Board) -> np.ndarray:
        measured: dict[int, float] = {}
        for sensor, node in self._thermometers.items():
            if sensor in scan.values:
                self._readings[sensor] = scan.time, scan.values[sensor]
            time, value = self._readings.get(sensor, (-np.inf, 0.0))
            if scan.time - time <= _READING_LIFE and sensor not in board.faulty_sensors:
                measured[node] = min(value, measured.get(node, value))
        temperature = state.temperatures.copy()
        temperature[list(measured)] = list(measured.values())
        grid, flow = state.grid, state.flow
        for link in () if self._site.gas.thermal else self._regulators:
            inlet, outlet = grid.from_node[link], grid.to_node[link]
            if flow[link] > 1e-6 and outlet not in measured:
                p1, p2, t1 = state.x[inlet], state.x[outlet], temperature[inlet]
                gas = state.gas_at(inlet)
                halfway = t1 + gas.joule_thomson(p1, t1) * (p2 - p1) / 2
                cooled = t1 + gas.joule_thomson((p1 + p2) / 2, halfway) * (p2 - p1)
                temperature[outlet] = min(temperature[outlet], cooled)
        return temperature

    def _finding(
        self,
        node: str,
        state: State,
        point: int,
        temperature: float,
        margin: float,
        standing: dict[str, Finding],
    ) -> Finding:
        site, pressure = self._site, state.x.item(point)
        was_inside = node in standing and standing[node].severity == "warning"
        severity: Severity = "warning" if margin < _DEADBAND * was_inside else "advisory"
        place = f"at {node}"
        if point >= state.grid.nodes:
            place = f"in pipe {state.grid.asset_of(point)}, which ends at {node}"
        message = (
            f"{'Hydrates can form' if margin < 0 else 'The gas is close to forming hydrates'} "
            f"{place}: it is at {show(site, 'temperature', temperature)}, and at "
            f"{show(site, 'pressure', pressure)} wet gas forms them below "
            f"{show(site, 'temperature', temperature - margin)}."
        )
        evidence = {
            "pressure_pa": pressure,
            "temperature_k": temperature,
            "hydrate_temperature_k": temperature - margin,
            "margin_k": margin,
        }
        return Finding("hydrate_risk", node, severity, message, evidence)
