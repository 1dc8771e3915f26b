"""The live model of one compressor."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from twin.compressor.duty import Duty
from twin.compressor.energy import believable, consumption, shaft_power
from twin.compressor.gas_check import GasCheck
from twin.compressor.health.degradation import Degradation
from twin.compressor.health.flow import FlowWatch
from twin.compressor.hybrid.learnt_map import LearntMap
from twin.compressor.hybrid.model import Hybrid, Prediction
from twin.compressor.hybrid.released import hybrid_from
from twin.compressor.hybrid.weights import WeightStore
from twin.compressor.observer import Observation, Observer, fingerprint_of
from twin.compressor.plain import PlainMachine
from twin.gas import make_gas
from twin.hydraulics.compression import polytropic_head
from twin.model import Board, Snapshot, StandIn
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.analysers import EVERY_SUPPLY, analysers_of
from twin.site.compressor import Compressor
from twin.snapshots import Lasting, kept

_log = logging.getLogger(__name__)
# The doubt in the flow while its meter is erratic.
_ERRATIC = 0.1

Listener = Callable[[float, Observation, Hybrid], None]
"""Is told of each scan that has a duty, before the hybrid learns from it."""


class HybridMachine(Lasting):
    """A compressor with a known speed: predicted, judged and stood in for.

    With other curves, all that was learnt or measured against the old ones is void.
    """

    observer: Observer = kept(while_same="_map")
    _hybrid: Hybrid = kept(while_same="_map")
    _learnt: LearntMap = kept(while_same="_map")
    _gas: GasCheck = kept()
    _degradation: Degradation = kept(while_same="_map")
    _flow: FlowWatch = kept(while_same="_map")
    _faulty: set[str] = kept()
    _version: int = kept(while_same="_map")

    def __init__(self, site: Site, link: Compressor, weights: str | Path | None) -> None:
        self._site, self.link, self._map = site, link, fingerprint_of(link)
        self.observer = Observer(site, link)
        self._sensors = self.observer.sensors
        self._hybrid, self._learnt, self._gas = Hybrid(), LearntMap(), GasCheck(make_gas(site.gas))
        self._degradation = Degradation(site, link, self._sensors)
        self._flow = FlowWatch(site, link, self._sensors)
        self._plain = None if link.curves else PlainMachine(site, link)
        suction, first = (
            site.nodes[site.node_index[link.from_node]],
            min(analysers_of(site), default=None),
        )
        general = first == EVERY_SUPPLY and suction.supplies and not suction.composition
        self._analysed = general or first == suction.id
        self._own = {found[0].id: name for name, found in self._sensors.items() if found}
        self._faulty, self._version = set(), 0
        self.trusted: set[str] = set()
        """Sensors that it goes on reading, whatever diagnosis says of them."""
        self.listener: Listener | None = None
        self._trained = WeightStore(weights, site, link).latest() if weights else None
        self.after_restore()

    def after_restore(self) -> None:
        """Takes up trained weights that are new to it, unless it knows much more by itself."""
        trained = self._trained
        if not trained or trained.version == self._version:
            return
        self._version = trained.version
        if self._hybrid.reach.seconds > 2 * trained.hybrid.reach.seconds:
            _log.warning(
                "%s: compressor %s goes on with what it has learnt by itself, from over twice "
                "the running time that version %d was trained on",
                *(self._site.name, self.link.id, trained.version),
            )
            return
        self._hybrid, self._learnt = Hybrid(), LearntMap()
        self._hybrid.restore(trained.hybrid.snapshot())
        self.observer.take_outline(trained.outline, self._hybrid.reach.samples)

    def restore(self, snapshot: Snapshot) -> None:
        # Its speed sensor may be new, and a machine without one keeps next to nothing.
        if "map" in snapshot:
            super().restore(snapshot)

    def from_version_1(self, old: Snapshot) -> Snapshot:
        hybrid, scales = old.pop("hybrid"), old.pop("scales")
        old["flow"] = {"surge": old.pop("surge"), "source": old.pop("flow_source")}
        if old["map"] == self._map and (curves := self.observer.curves):
            levels = np.array(hybrid["tracker"]["arrays"][1])[:, 0, 0]
            gas, time = make_gas(self._site.gas), max(hybrid["learnt_at"][0], 0.0)
            network, memory = hybrid["learner"]["network"], hybrid["memory"]
            old["hybrid"] = hybrid_from(network, memory, curves, gas, levels, time).snapshot()
            old["learnt"] = {
                "scales": scales,
                "level": scales[0],
                "updates": hybrid["learner"]["updates"],
            }
            old["version"] = hybrid["version"]
        return old

    def step(self, scan: Scan, board: Board, row: Row) -> list[Finding]:
        if self.trusted:
            board = dataclasses.replace(board, faulty_sensors=board.faulty_sensors - self.trusted)
        self._degradation.check_date(scan.time)
        self._heed_diagnosis(scan, board)
        # The estimate of the gas is a scan old, which an analyser at the suction is not.
        offered = board.gas if self._analysed else board.gas_at(self.link.from_node)
        gas, outline = self._gas.gas(scan.time, offered), self.observer.outline
        seen = self.observer.observe(scan, board, gas)
        if self.observer.outline != outline:
            self._hybrid, self._learnt = Hybrid(), LearntMap()
        row["status"] = seen.status
        if seen.speed is not None:
            row["speed_rpm"] = seen.speed * 60
        for sensor in self._sensors["p2"][:1] + self._sensors["t2"][:1]:
            board.stand_ins.pop(sensor.id, None)
        self._flow.observe(seen, self._learnt.level, scan, board, row)
        if seen.duty:
            self._follow(seen, seen.duty, scan, board, row)
        elif seen.status == "stopped":
            self._gas.follow(None)
            row.update(consumption(self.link, gas, 0.0))
        elif self._plain:
            self._plain.step(scan, board, row)
        self._learnt.publish(self.observer.curves, self._hybrid, row)
        row["weights_version"] = float(self._version)
        if self.link.curves:
            self._degradation.publish(row)
            self.share_map(board)
        return [each for each in (self._degradation.finding(), *self._flow.findings()) if each]

    def share_map(self, board: Board) -> None:
        """Gives the network model the learnt map. One with no curves is not run on a map there."""
        if self.link.curves and (shape := self._learnt.shape(self.observer.curves)):
            board.maps[self.link.id] = shape
            board.head_scale[self.link.id], board.head_sigma[self.link.id] = self._learnt.head

    def _heed_diagnosis(self, scan: Scan, board: Board) -> None:
        """Takes back what a sensor has taught, once it is found to give wrong readings."""
        faulty = board.faulty_sensors & self._own.keys()
        if misled := {self._own[name] for name in faulty - self._faulty if name in scan.values}:
            self._hybrid.unlearn(efficiency_only=misled == {"t2"})
            self._degradation.distrust(scan.time, efficiency_only=misled == {"t2"})
        self._faulty = {name for name in faulty if name in scan.values or name in self._faulty}

    def _follow(self, seen: Observation, duty: Duty, scan: Scan, board: Board, row: Row) -> None:
        flow_doubt = _ERRATIC if self._flow.erratic else duty.doubt.flow
        duty.doubt = duty.doubt._replace(flow=flow_doubt, gas=abs(self._gas.effect))
        if self.listener:
            self.listener(scan.time, seen, self._hybrid)
        prediction = self._hybrid.predict(scan.time, duty)
        self._gas.follow(duty, prediction.p2)
        if seen.sound and seen.p2:
            self._gas.hear(scan.time, duty, seen.p2, prediction.head.lasting)
            self._hybrid.learn(scan.time, duty, seen.p2, seen.t2, prediction)
            on_curves = self.link.curves and duty.curves.spans(duty.flow, duty.speed)
            if on_curves and seen.complete and not seen.frozen and not any(duty.doubt):
                corrections = list(duty.corrections(seen.p2, seen.t2))
                self._degradation.observe(seen, corrections, scan, board)
        if seen.status == "running" and not flow_doubt and not duty.doubt.speed:
            self._learnt.follow(scan.time, duty, self._hybrid, prediction)
        efficiency = believable(duty.efficiency(prediction.efficiency.value), duty.map_efficiency)
        head = polytropic_head(duty.gas, duty.p1, duty.t1, seen.p2 or prediction.p2, efficiency)
        power = shaft_power(self.link, duty.mass_flow, head, efficiency)
        row.update(
            consumption(self.link, duty.gas, power),
            flow_kg_s=duty.mass_flow,
            flow_m3_s=duty.flow,
            suction_pa=duty.p1,
            suction_k=duty.t1,
            head_j_kg=head,
            efficiency=efficiency,
            hybrid_pa=prediction.p2,
            hybrid_k=prediction.t2,
            low_pa=prediction.low,
            high_pa=prediction.high,
            extrapolating=prediction.extrapolating,
            gas_in_doubt=bool(self._gas.effect),
        )
        if self.link.curves:
            row.update(physics_pa=duty.p2, physics_k=duty.t2)
        self._stand_in(seen, prediction, board, row)

    def _stand_in(self, seen: Observation, prediction: Prediction, board: Board, row: Row) -> None:
        row["stand_in"] = seen.p2 is None
        ends = (
            ("p2", "pa", seen.p2, StandIn(prediction.p2, prediction.p2_sigma)),
            ("t2", "k", seen.t2, StandIn(prediction.t2, prediction.t2_sigma)),
        )
        for quantity, unit, measured, stand_in in ends:
            row[f"discharge_{unit}"] = measured or stand_in.value
            if measured:
                row[f"measured_{unit}"] = measured
            elif self._sensors[quantity]:
                board.stand_ins[self._sensors[quantity][0].id] = stand_in
