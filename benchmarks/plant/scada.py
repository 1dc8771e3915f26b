"""What a control room is told of a plant: the instruments, the RTUs and the historian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.plant.flow import Run
from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.operation import memory
from benchmarks.plant.scenario import DAY, HOUR, Scenario


class Event(NamedTuple):
    kind: str
    rtu: str
    start: float
    end: float


class _Point(NamedTuple):
    tag: str
    measures: str
    unit: str
    true: np.ndarray
    span: float
    sigma: float
    band: float


class Scada:
    """`sensors` are the tables of the site file, and `readings` are (time, id, value) in order."""

    def __init__(self, scenario: Scenario, run: Run) -> None:
        self._scenario, self._run, self._on = scenario, run, scenario.effects
        self._network = NETWORKS[scenario.network]
        self._scans = np.arange(0, scenario.days * DAY - 60, scenario.scan)
        self.sensors: list[dict[str, object]] = []
        self.readings: list[tuple[float, str, float]] = []
        self.events = self._draw_events()
        for number, node in enumerate(self._network.height):
            self._poll(number, node)
        if "gc" in self._on:
            self._analyse()
        if "speed" in self._on and self._network.station:
            self._add_speed()
        self.readings.sort()

    def _draw_events(self) -> list[Event]:
        rng, events = np.random.default_rng([self._scenario.seed, 2]), []
        for day in np.arange(np.ceil(self._scenario.days)) * DAY:
            for kind in ("frozen", "missing", "blackout", "calibration"):
                start = day + rng.uniform(5, 20) * HOUR
                rtu = str(rng.choice(list(self._network.height)))
                lasts = {"blackout": HOUR, "calibration": 600}.get(kind, rng.uniform(1200, HOUR))
                if kind in self._on:
                    events.append(
                        Event(kind, "all" if kind == "blackout" else rtu, start, start + lasts)
                    )
        return events

    def _points(self, node: str) -> list[_Point]:
        run = self._run
        gauge = run.p[node] / 1e5 - 1.01325
        points = [_Point(f"PT-{node}", "pressure", "barg", gauge, 100.0, 0.05, 0.1)]
        if node in self._network.span:
            unit, per = "kSm3/h", 3.6 / run.gas.standard_density(run.y[node])
            if "massmeters" in self._on:
                unit, per = "kg/s", 1 + 0 * per
            span, celsius = self._network.span[node] * per[0], run.temperature[node] - 273.15
            points += [
                _Point(
                    f"FT-{node}", "flow", unit, run.m[node] * per, span, span / 1000, span / 200
                ),
                _Point(f"TT-{node}", "temperature", "degC", celsius, 100.0, 0.3, 0.3),
            ]
        return points

    def _poll(self, number: int, node: str) -> None:
        rng, skewed = np.random.default_rng([self._scenario.seed, 3, number]), "skew" in self._on
        polled = self._scans + skewed * (rng.uniform(0, 60) + rng.uniform(0, 2, len(self._scans)))
        stamps = polled + skewed * rng.uniform(2, 10)
        for point in self._points(node):
            values, noise = self._measure(point, polled)
            sent = self._upset(point, node, polled, values, noise)
            if "compress" in self._on:
                values = _swinging_door(values, point.band)
            if "deadband" in self._on:
                values = self._by_exception(point, values, sent)
            self.readings += [
                (t, point.tag, x) for t, x in zip(stamps[sent], values[sent], strict=True)
            ]
            self.sensors.append(self._table(point, node))

    def _measure(self, point: _Point, polled):
        scenario, on = self._scenario, self._on
        rng = self._rng = np.random.default_rng([scenario.seed, 4, *point.tag.encode()])
        back = np.linspace(0, scenario.scan, 60) if "average" in on else [0]
        v = np.mean([np.interp(polled - b, self._run.t, point.true) for b in back], 0)
        u, noise = rng.uniform(-1, 1, 3), rng.normal(size=len(v)) / len(back) ** 0.5
        noise += ("coloured" in on) * memory(rng, len(v), 1200 / scenario.scan)
        v += noise * 0.4 * np.hypot(point.sigma, 0.005 * v * (point.measures == "flow"))
        if point.measures == "pressure":
            v += ("offset" in on) * np.sign(u[0]) * (0.2 + 0.1 * u[1])
            v += ("coloured" in on) * 0.03 * u[2] * np.sin((polled / DAY - 0.375) * 2 * np.pi)
        if point.measures == "flow":
            gain = 1 + ("meter" in on) * (0.005 * u[0] + 0.02 * u[1] * (v / point.span - 0.5))
            v = np.minimum(v * gain, 1.2 * point.span)
            v[v < (0.03 * point.span if "cutoff" in on else -np.inf)] = 0
        return v, noise

    def _upset(self, point: _Point, node: str, polled, values, noise):
        """Changes `values` by the RTU's events, and says which of them are sent."""
        sent = np.ones(len(values), bool)
        for kind, rtu, start, end in self.events:
            during = (polled >= start) & (polled < end) & (rtu in (node, "all"))
            if kind == "calibration" and point.measures == "pressure":
                values[during] = (
                    np.floor((polled[during] - start) / 200) * 50 + 0.01 * noise[during]
                )
            elif kind == "frozen":
                values[during] = values[during.argmax() - 1]
            elif kind != "calibration":
                sent &= ~during
        return sent

    def _by_exception(self, point: _Point, values, sent):
        values, last = np.round(values / point.span * 4000) * point.span / 4000, 0
        for k in np.flatnonzero(sent)[1:]:
            due = self._scans[k] - self._scans[last] >= 900
            if due or abs(values[k] - values[last]) >= point.band:
                last = k
            else:
                values[k], sent[k] = values[last], "held" in self._on
        return values

    def _table(self, point: _Point, node: str) -> dict[str, object]:
        banded, factor = bool(self._on & {"deadband", "compress"}), self._scenario.sigma
        sigma = np.hypot(point.sigma, point.band / 3**0.5 * banded) * factor
        unit = point.unit.replace("barg", "bar").replace("degC", "K")
        table = {"id": point.tag, "measures": point.measures, "at": node, "unit": point.unit}
        table["sigma"] = f"{sigma:.4f} {unit}"
        if point.measures == "flow":
            table["relative_sigma"] = f"{0.5 * factor} %"
        return table | ({"on_change": True, "interval": "15 min"} if "deadband" in self._on else {})

    def _analyse(self) -> None:
        """The chromatograph reports each sample one cycle late."""
        run, cycle = self._run, max(240, self._scenario.scan)
        times = np.arange(0, self._scans[-1], cycle)
        for name, share in run.gas.composition(np.interp(times - 240, run.t, run.y["IN"])).items():
            if share.any():
                table = {
                    "id": f"GC-{name}",
                    "measures": "composition",
                    "at": "IN",
                    "component": name,
                }
                self.sensors.append(table | {"unit": "mol%", "interval": f"{cycle} s"})
                noisy = share * (1 + 3e-4 * self._rng.normal(size=len(share)))
                self.readings += [(t, table["id"], x) for t, x in zip(times, noisy, strict=True)]

    def _add_speed(self) -> None:
        """Head goes as the square of speed."""
        speed = 6000 * np.sqrt(
            np.interp(self._scans, self._run.t, self._run.ratio - 1).clip(0) / 0.3
        )
        self.sensors.append({"id": "ST-K1", "measures": "speed", "at": "K1", "unit": "rpm"})
        self.readings += [(t, "ST-K1", x) for t, x in zip(self._scans, speed, strict=True)]


def _swinging_door(values, band):
    """What a historian keeps, read back by linear interpolation."""
    kept, low, high = [0], -np.inf, np.inf
    for k in range(1, len(values)):
        if not low <= (values[k] - values[kept[-1]]) / (k - kept[-1]) <= high:
            kept, low, high = [*kept, k - 1], -np.inf, np.inf
        rise, gap = values[k] - values[kept[-1]], k - kept[-1]
        low, high = max(low, (rise - band) / gap), min(high, (rise + band) / gap)
    kept.append(len(values) - 1)
    return np.interp(np.arange(len(values)), kept, values[kept])
