"""The gas in a plant, step by step.

Mass and momentum: Preissmann's box scheme, without the convective term, with Haaland's friction.
Temperature and composition: explicit finite volumes with a van Leer limiter. Energy:

    ρ cp DT/Dt = ρ cp μ_JT Dp/Dt + ∂p/∂t − ρ v g dz/dx − heat to steel, soil and ground.

Steel and soil are one lump each. With no convective term, a rupture is approximate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.plant.gas import BLEND, RICH, Gas
from benchmarks.plant.mesh import Mesh
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.operation import GROUND, Boundary, Operation
from benchmarks.plant.scenario import DAY, EPOCH, HOUR, Fault, Scenario

G, THETA = 9.80665, 0.6
# The station upstream cannot hold its pressure above this flow: kg/s, and Pa for each kg/s more.
_MOST_SUPPLY, _DROOP = 200.0, 2e4
# The compressor's curve, in kg/s for each Pa below its pressure at no flow; and (n − 1)/n.
_STIFFNESS, _HEATING = 4e-4, 0.29


class Run(NamedTuple):
    """The truth at each time `t`. By node: pressure, flow in or out, temperature and gas share."""

    t: np.ndarray
    net_inflow: np.ndarray
    linepack: np.ndarray
    ratio: np.ndarray
    p: dict[str, np.ndarray]
    m: dict[str, np.ndarray]
    temperature: dict[str, np.ndarray]
    y: dict[str, np.ndarray]
    gas: Gas
    fault: dict[str, object]


class Plant:
    """Starts two days before the record, with long steps that let the soil settle."""

    def __init__(self, scenario: Scenario, dx: float = 2000.0, dt: float = 20.0) -> None:
        self.network = network = NETWORKS[scenario.network]
        mesh = self.mesh = Mesh(network, dx)
        self._dt, self._operation = dt, Operation(scenario)
        self._thermal, self._solid = "thermal" in scenario.effects, "nowall" not in scenario.effects
        self.gas = Gas(BLEND if "hydrogen" in scenario.effects else RICH)
        rng, usual = np.random.default_rng([scenario.seed, 1]), [15e-6, network.soil[0]]
        drawn = {name: rng.uniform(0.8, 1.2, 2) * usual for name in network.pipes}
        self._roughness, self._u = np.array([drawn[name] for name in mesh.pipe]).T
        zero = np.zeros(len(mesh.pipe))
        self.time, self.p, self.pumped = -2 * DAY, np.full(mesh.points, 65e5), 0.0
        self.m_in = self.m_out = self.y = self._packed = zero
        self.temperature = self._steel = self._soil = zero + GROUND
        self._isotherm = self.gas.isotherm(self.temperature, self.y)
        self.mass = mesh.area * dx * self._isotherm.at(65e5)[0]
        self._orifice, self._blocked = np.zeros(mesh.points), zero.copy()
        self._truth: dict[str, object] = {}
        self._log: list[np.ndarray] = []

    def run(self, until: float, fault: Fault | None = None, start: float = 0.0) -> Run:
        """Goes on to a time in seconds, and gives the whole record so far."""
        while self.time < until:
            h = self._dt / 10 if self._truth.get("kind") == "rupture" else self._dt
            h = self.mesh.dx / 25 if self.time < -HOUR else h
            self.time += h
            self._step(h, fault if self.time > start and not self._truth else None)
        log = np.array(self._log).T
        tables = [dict(zip(self.mesh.node, rows, strict=True)) for rows in np.split(log[4:], 4)]
        return Run(*log[:4], *tables, self.gas, self._truth)

    def _step(self, h: float, fault: Fault | None) -> None:
        mesh, now, nodes = self.mesh, self._operation.at(self.time), len(self.mesh.node)
        take = np.zeros(mesh.points)
        # Deliveries fail below 25 bar.
        take[:nodes] = now.offtakes * np.clip(self.p[:nodes] / 10e5 - 1.5, 0, 1)
        density, _, cp, joule_thomson = self._isotherm.at(self._mean_pressure())
        flux = np.abs(self.m_in + self.m_out) / 2 / mesh.area
        reynolds = np.maximum(flux * mesh.bore / 1.2e-5, 4000)
        friction = (
            1.8 * np.log10((self._roughness / mesh.bore / 3.7) ** 1.11 + 6.9 / reynolds)
        ) ** -2
        heads = friction * mesh.dx / mesh.bore
        if fault:
            self._begin(fault, heads, h)
        gain, y_at = self._carry(self.y, now.y, 1.0)
        self.y, t_at = self.y + h * gain / self.mass, np.full(mesh.points, GROUND)
        if self._thermal:
            t_at = self._heat(h, now, density, cp, joule_thomson, reynolds)
        self._isotherm = self.gas.isotherm(self.temperature, self.y)
        self._flow(h, now, take, (heads + self._blocked) / (2 * mesh.area**2), density)
        if self.time > -HOUR:
            supplied = self.m_in[0]
            net = supplied - take.sum() - self._orifice @ self.p
            pack = mesh.area * mesh.dx @ self._isotherm.at(self._mean_pressure())[0]
            take[0], at_nodes = supplied, [x[:nodes] for x in (self.p, take, t_at, y_at)]
            self._log.append(np.concatenate([[self.time, net, pack, now.ratio], *at_nodes]))

    def _mean_pressure(self):
        return (self.p[self.mesh.up] + self.p[self.mesh.down]) / 2

    def _begin(self, fault: Fault, heads, h: float) -> None:
        """A leak is choked, so in proportion to pressure. A rupture is two open ends."""
        mesh, cells = self.mesh, np.flatnonzero(self.mesh.pipe == fault.pipe)
        k = min(max(round(fault.share_of_length * len(cells)), 1), len(cells) - 1)
        cell, point = cells[k - 1], mesh.down[cells[k - 1]]
        if fault.kind == "blockage":
            self._blocked[cell] = fault.percent / 100 * heads[cells].sum()
        elif fault.kind == "leak":
            self._orifice[point] = fault.percent / 100 * self.network.throughput / self.p[point]
        else:
            self._orifice[point] = 2 * mesh.area[cell] / 370
        self._truth = {
            "kind": fault.kind,
            "pipe": fault.pipe,
            "percent": fault.percent,
            "start": EPOCH + self.time - h,
            "position_m": (k - 0.5 * (fault.kind == "blockage")) * mesh.dx,
        }

    def _carry(self, value, inlet: float, across_station: float):
        """A cell value's rate of change by advection, times mass; and the mixed value at points."""
        mesh, m_in, m_out = self.mesh, self.m_in, self.m_out
        back, front = value - value[mesh.behind], value[mesh.ahead] - value
        half = np.maximum(back * front, 0) / (back + front + 1e-30)
        feed, left = np.maximum(m_out, 0) + 1e-9, np.maximum(-m_in, 0)
        mixed = np.bincount(mesh.up, left * (value - half), mesh.points)
        mixed += np.bincount(mesh.down, feed * (value + half), mesh.points)
        weight = np.bincount(mesh.up, left, mesh.points) + np.bincount(mesh.down, feed, mesh.points)
        if mesh.station:
            (suction, discharge), pumped = mesh.station, max(self.pumped, 0.0)
            beside = value[mesh.up == discharge].mean()
            mixed[discharge] += pumped * mixed[suction] / weight[suction] * across_station
            mixed[discharge] += 1e-9 * beside
            weight[discharge] += pumped + 1e-9
        mixed[0], weight[0] = inlet, 1.0
        mixed /= weight
        gain = np.where(m_in > 0, mixed[mesh.up] - value, -half) * m_in
        return gain - np.where(m_out > 0, half, mixed[mesh.down] - value) * m_out, mixed

    def _heat(self, h: float, now: Boundary, density, cp, joule_thomson, reynolds):
        """Moves the temperatures of gas, steel and soil on, and gives those at the points."""
        mesh, p = self.mesh, self.p
        lift = max(p[mesh.station[1]] / p[mesh.station[0]], 1.0) if mesh.station else 1.0
        gain, at_points = self._carry(self.temperature, now.temperature, lift**_HEATING)
        moved = h * (self.m_in + self.m_out) / 2 / self.mass
        t = self.temperature + h * gain / self.mass
        t += moved * (joule_thomson * (p[mesh.down] - p[mesh.up]) - G * mesh.rise / cp)
        t += self._solid * self._packed * (joule_thomson + 1 / density / cp)
        solid = mesh.skin / h * (0.02 if self.time < -DAY else 1) * self._solid
        c0, c1, c2 = self.mass * cp / h, solid * 3.7e6 * mesh.wall, solid * self.network.soil[1]
        k0 = mesh.skin * 0.023 * reynolds**0.8 * 0.037 / mesh.bore
        k1, k2 = mesh.skin * self._u * 6, mesh.skin * self._u * 1.2
        d2, s2 = c2 + k1 + k2, c2 * self._soil + k2 * GROUND
        d1, s1 = c1 + k0 + k1 - k1 * k1 / d2, c1 * self._steel + k1 * s2 / d2
        self.temperature = (c0 * t + k0 * s1 / d1) / (c0 + k0 - k0 * k0 / d1)
        self._steel = (s1 + k0 * self.temperature) / d1
        self._soil = (s2 + k1 * self._steel) / d2
        return at_points

    def _flow(self, h: float, now: Boundary, take, resistance, density) -> None:
        """Newton's method. A cell's mass is a state, so no error of mass builds up."""
        mesh, theta = self.mesh, 1.0 if self.time < -HOUR else THETA
        up, down, volume, weight = mesh.up, mesh.down, mesh.area * mesh.dx, G * mesh.rise
        m0, gain0 = (self.m_in + self.m_out) / 2, self.m_in - self.m_out
        before, inertia = self._mean_pressure(), mesh.dx / mesh.area / h
        force0 = self.p[down] - self.p[up] + resistance * m0 * np.abs(m0) / density
        force0 += density * weight
        for _ in range(4 if mesh.station else 2):
            p, mean, m = self.p, self._mean_pressure(), (self.m_in + self.m_out) / 2
            density, z, _, _ = self._isotherm.at(mean)
            drag, slope = resistance * m * np.abs(m) / density, density / mean / z
            force = theta * (p[down] - p[up] + drag + density * weight) + (1 - theta) * force0
            by_m = inertia + 2 * theta * resistance * np.abs(m) / density
            by_p = theta * slope * (weight - drag / density) / 2
            # The mean flow and half the gain of each cell, as straight lines in its two pressures.
            m = m - (inertia * (m - m0) + force) / by_m
            m_up, m_down = (theta - by_p) / by_m, (-theta - by_p) / by_m
            half = ((volume * density - self.mass) / h - (1 - theta) * gain0) / (2 * theta)
            packs = volume * slope / (4 * h * theta)
            lines = m + half, m - half, m_up + packs, m_down + packs, m_up - packs, m_down - packs
            self._balance(now, take, *lines)
            if mesh.station and np.abs(self.p - p).max() < 100:
                break
        self.mass = self.mass + h * (theta * (self.m_in - self.m_out) + (1 - theta) * gain0)
        self._packed = self._mean_pressure() - before

    def _balance(self, now: Boundary, take, m_in, m_out, in_up, in_down, out_up, out_down) -> None:
        """Finds the pressures at which as much gas leaves each point as arrives."""
        mesh, p = self.mesh, self.p
        surplus = np.bincount(mesh.down, m_out, mesh.points) - np.bincount(
            mesh.up, m_in, mesh.points
        )
        surplus -= take + self._orifice * p
        blocks, diagonal = [in_up, in_down, -out_up, -out_down], self._orifice.copy()
        if mesh.station:
            suction, discharge = mesh.station
            push = now.ratio * p[suction] - p[discharge]
            stiffness = _STIFFNESS * (push > 0)
            surplus[[suction, discharge]] += stiffness * push * np.array([-1, 1])
            own = stiffness * np.array([now.ratio, -1, -now.ratio, 1])
            blocks = [np.append(block, entry) for block, entry in zip(blocks, own, strict=True)]
        droop = _DROOP * (self.m_in[0] > _MOST_SUPPLY)
        entries = np.concatenate([*blocks, diagonal])
        surplus[0], entries[-mesh.points] = now.pressure - p[0], 1.0
        step = mesh.solve(entries, surplus)
        if droop:
            lowered = mesh.solve(entries, -droop * (np.arange(mesh.points) == 0))
            excess = m_in[0] + in_up[0] * step[0] + in_down[0] * step[mesh.down[0]] - _MOST_SUPPLY
            step += (
                lowered * excess / (1 - in_up[0] * lowered[0] - in_down[0] * lowered[mesh.down[0]])
            )
        self.m_in = m_in + in_up * step[mesh.up] + in_down * step[mesh.down]
        self.m_out = m_out + out_up * step[mesh.up] + out_down * step[mesh.down]
        if mesh.station:
            self.pumped = stiffness * (push + now.ratio * step[suction] - step[discharge])
        self.p = np.maximum(p + step, 1e5)


def simulate(scenario: Scenario) -> Run:
    return Plant(scenario).run(scenario.days * DAY, scenario.fault, scenario.start * HOUR)
