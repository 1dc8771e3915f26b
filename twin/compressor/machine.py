"""The live model of one compressor."""

from __future__ import annotations

from pathlib import Path

from twin.compressor.duty import Duty
from twin.compressor.energy import believable, consumption, shaft_power
from twin.compressor.health.degradation import Degradation
from twin.compressor.health.surge import SurgeWatch
from twin.compressor.hybrid.model import Estimate, Hybrid
from twin.compressor.hybrid.weights import WeightStore
from twin.compressor.observer import Observation, Observer
from twin.hydraulics import compression
from twin.hydraulics.machine_map import CompressorMap, fit_map
from twin.model import Board, Snapshot
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor

# Where the map is this unlike the machine, scaling it would only upset the network model.
_HEAD_SCALES = (0.5, 1.5)
_STILL = 1e-6


class HybridMachine:
    """A compressor with curves and a known speed: predicted, judged and stood in for."""

    def __init__(self, site: Site, link: Compressor, weights: str | Path | None) -> None:
        self._link = link
        self._observer = Observer(site, link)
        self._curves, self._sensors = self._observer.curves, self._observer.sensors
        self._hybrid = Hybrid()
        self._degradation = Degradation(site, link, self._sensors)
        self._surge = SurgeWatch(link, self._curves)
        self._own = {found[0].id: name for name, found in self._sensors.items() if found}
        self._faulty: set[str] = set()
        self._flow_source = ""
        self._scales = [1.0, 1.0]
        self._trained = weights and WeightStore(weights, link.id, self._curves.fingerprint).latest()
        if self._trained:
            self._hybrid.take_up(self._trained)

    def step(self, scan: Scan, board: Board, row: Row) -> list[Finding]:
        self._degradation.check_date(scan.time)
        self._heed_diagnosis(scan, board)
        seen = self._observer.observe(scan, board)
        row["status"] = seen.status
        if seen.speed is not None:
            row["speed_rpm"] = seen.speed * 60
        for sensor in self._sensors["p2"][:1] + self._sensors["t2"][:1]:
            board.stand_ins.pop(sensor.id, None)
        if seen.duty:
            self._follow(seen, seen.duty, scan, board, row)
        elif seen.status == "stopped":
            row.update(consumption(self._link, board.gas, 0.0))
        self._watch_surge(seen, scan, board, row)
        self._degradation.publish(row)
        row["head_scale"], row["efficiency_scale"] = self._scales
        row["weights_version"] = float(self._hybrid.version)
        row["weights_updates"] = float(self._hybrid.updates)
        found = self._degradation.finding(), self._surge.finding(self._flow_source)
        return [finding for finding in found if finding]

    def _heed_diagnosis(self, scan: Scan, board: Board) -> None:
        """Takes back what a sensor has taught, once it is found to give wrong readings."""
        faulty = board.faulty_sensors & self._own.keys()
        if misled := {self._own[name] for name in faulty - self._faulty if name in scan.values}:
            self._hybrid.unlearn()
            self._degradation.distrust(scan.time, efficiency_only=misled == {"t2"})
        self._faulty = {name for name in faulty if name in scan.values or name in self._faulty}

    def _follow(self, seen: Observation, duty: Duty, scan: Scan, board: Board, row: Row) -> None:
        prediction = self._hybrid.predict(scan.time, duty)
        if seen.sound and seen.p2:
            corrections = duty.corrections(seen.p2, seen.t2)
            self._hybrid.learn(scan.time, duty, corrections, prediction)
            if not seen.frozen and self._curves.spans(duty.flow, duty.speed):
                self._degradation.observe(seen, corrections.tolist(), scan, board)
        estimate = self._hybrid.estimate(scan.time, duty)
        head = duty.head_to(seen.p2) if seen.p2 else estimate.head
        efficiency = believable(estimate.efficiency, duty.map_efficiency)
        if seen.status == "running" and self._curves.spans(duty.flow, duty.speed):
            low, high = _HEAD_SCALES
            head_scale = min(max(estimate.head / duty.map_head, low), high)
            board.head_scale[self._link.id] = head_scale
            self._scales = [head_scale, efficiency / duty.map_efficiency]
        mass_flow = duty.flow * board.gas.density(duty.p1, duty.t1)
        power = shaft_power(self._link, mass_flow, head, efficiency)
        row.update(
            consumption(self._link, board.gas, power),
            flow_kg_s=mass_flow,
            suction_pa=duty.p1,
            suction_k=duty.t1,
            head_j_kg=head,
            efficiency=efficiency,
            physics_pa=duty.p2,
            physics_k=duty.t2,
            hybrid_pa=prediction.p2,
            hybrid_k=prediction.t2,
            low_pa=prediction.low,
            high_pa=prediction.high,
            extrapolating=prediction.trust < 1,
        )
        self._stand_in(seen, estimate, board, row)

    def _stand_in(self, seen: Observation, estimate: Estimate, board: Board, row: Row) -> None:
        row["stand_in"] = seen.p2 is None
        ends = (
            ("p2", "pa", seen.p2, estimate.p2, estimate.p2_sigma),
            ("t2", "k", seen.t2, estimate.t2, estimate.t2_sigma),
        )
        for quantity, unit, measured, value, sigma in ends:
            row[f"discharge_{unit}"] = measured or value
            if measured:
                row[f"measured_{unit}"] = measured
            elif self._sensors[quantity]:
                board.stand_ins[self._sensors[quantity][0].id] = value, sigma

    def _watch_surge(self, seen: Observation, scan: Scan, board: Board, row: Row) -> None:
        if seen.flow is not None and seen.speed:
            row.update(_place_on_map(self._curves, seen.flow, seen.speed))
        if seen.status in ("stopped", "starting"):
            self._surge.stop()
        elif seen.flow is not None and seen.speed:
            # Only a fresh reading counts: one that is held or bridged would confirm itself.
            for meter in self._sensors["flow"]:
                value = scan.values.get(meter.id)
                if value is None or meter.id in board.faulty_sensors:
                    continue
                if meter.id not in scan.held or meter.on_change:
                    noise = min(meter.noise(value) / max(abs(value), _STILL), 0.05)
                    self._surge.observe(seen.flow, seen.speed, noise)
                    self._flow_source = meter.id
                return
            if all(meter.id in board.faulty_sensors for meter in self._sensors["flow"]):
                self._flow_source = "the network estimate"
                if seen.duty:
                    self._surge.observe(seen.flow, seen.speed, 0.02)
                else:
                    # An estimate of no flow is most likely the echo of the failed meter.
                    self._surge.stop()

    def snapshot(self) -> Snapshot:
        return {
            "map": self._curves.fingerprint,
            "observer": self._observer.snapshot(),
            "hybrid": self._hybrid.snapshot(),
            "degradation": self._degradation.snapshot(),
            "surge": self._surge.snapshot(),
            "faulty": sorted(self._faulty),
            "flow_source": self._flow_source,
            "scales": self._scales,
        }

    def restore(self, snapshot: Snapshot) -> None:
        """With other curves, all that was learnt or measured against the old ones is void."""
        if snapshot.get("map") != self._curves.fingerprint:
            return
        self._observer.restore(snapshot["observer"])
        self._hybrid.restore(snapshot["hybrid"])
        self._degradation.restore(snapshot["degradation"])
        self._surge.restore(snapshot["surge"])
        self._faulty, self._flow_source = set(snapshot["faulty"]), snapshot["flow_source"]
        self._scales = snapshot["scales"]
        if self._trained:
            self._hybrid.take_up(self._trained)


class PlainMachine:
    """A compressor without curves or a known speed. Its figures come from the network estimate."""

    def __init__(self, site: Site, link: Compressor) -> None:
        self._link = link
        self._index = site.link_index[link.id]
        self._ends = site.node_index[link.from_node], site.node_index[link.to_node]
        self._curves = fit_map(link.curves) if link.curves else None
        self._surge = self._curves and SurgeWatch(link, self._curves)

    def step(self, scan: Scan, board: Board, row: Row) -> list[Finding]:
        row["status"] = "unknown"
        if board.network:
            state = board.network.state
            p1, p2 = (float(state.pressure[end]) for end in self._ends)
            t1, mass_flow = float(state.temperature[self._ends[0]]), float(state.flow[self._index])
            if board.network.inputs.active[self._index] and mass_flow > _STILL and p2 > p1:
                self._follow(p1, t1, p2, mass_flow, board, row)
            else:
                row.update(consumption(self._link, board.gas, 0.0), status="stopped")
                if self._surge:
                    self._surge.stop()
        finding = self._surge and self._surge.finding("the network estimate")
        return [finding] if finding else []

    def _follow(
        self, p1: float, t1: float, p2: float, mass_flow: float, board: Board, row: Row
    ) -> None:
        flow, efficiency = mass_flow / board.gas.density(p1, t1), self._link.efficiency
        head = compression.polytropic_head(board.gas, p1, t1, p2, efficiency)
        if self._curves and self._surge and (speed := self._curves.speed_for(flow, head)):
            efficiency = self._curves.efficiency(flow, speed)
            row.update(_place_on_map(self._curves, flow, speed), speed_rpm=speed * 60)
            self._surge.observe(flow, speed, 0.02)
        row.update(
            consumption(
                self._link, board.gas, shaft_power(self._link, mass_flow, head, efficiency)
            ),
            status="running",
            flow_kg_s=mass_flow,
            flow_m3_s=flow,
            suction_pa=p1,
            suction_k=t1,
            discharge_pa=p2,
            head_j_kg=head,
            efficiency=efficiency,
        )

    def snapshot(self) -> Snapshot:
        return {"surge": self._surge.snapshot()} if self._surge else {}

    def restore(self, snapshot: Snapshot) -> None:
        if self._surge and "surge" in snapshot:
            self._surge.restore(snapshot["surge"])


def _place_on_map(curves: CompressorMap, flow: float, speed: float) -> Row:
    return {
        "flow_m3_s": flow,
        "surge_margin": curves.surge_margin(flow, speed),
        "choke_margin": curves.choke_margin(flow, speed),
        "off_map": not curves.covers(flow, speed),
    }
