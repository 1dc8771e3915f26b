import dataclasses
import json
from pathlib import Path

import pytest

from device_sim.faults import Blockage, PlantFault, ShutIn
from device_sim.plant import Plant
from device_sim.realism import Realism
from twin.blockage.model import ShutInModel
from twin.files.site_file import load_site
from twin.model import Board
from twin.site import Site
from twin.site.elements import Pipe, Valve
from twin.snapshots import pack, unpack

RIG = load_site("lab-rig")
BLOCKED = Blockage("tube", start=60, size=0.4, position=0.33)
SHUT = ShutIn("tube", start=130, duration=70)


def findings(faults, duration=200, site=RIG, restart=False):
    """The findings after each scan."""
    plant = Plant(site, seed=2, realism=Realism(roughness_error=0.2), faults=faults)
    model, board, seen = ShutInModel(site), Board(plant.gas), []
    for scan in plant.scans(duration):
        seen.append(list(model.step(scan, board)))
        if restart:
            snapshot, model = pack(model.snapshot()), ShutInModel(site)
            model.restore(unpack(snapshot))
    return seen


def test_a_shut_in_places_the_blockage_until_the_pipe_flows_normally():
    seen = findings([dataclasses.replace(BLOCKED, duration=220), SHUT], 360)
    assert not any(seen[:130]) and all(seen[190:280]) and not seen[-1]
    (found,) = seen[200]
    assert (found.kind, found.asset) == ("blockage", "tube")
    assert found.evidence["position_m"] == pytest.approx(95, abs=10)
    assert found.evidence["low_m"] < 95 < found.evidence["high_m"]


def test_a_restart_on_every_scan_changes_nothing():
    assert findings([BLOCKED, SHUT], restart=True) == findings([BLOCKED, SHUT])


def test_the_shut_in_of_a_clean_pipe_is_no_finding():
    assert not any(findings([SHUT]))


class ShutOneEnd(PlantFault):
    def act(self, level, inputs, plant):
        node = plant.site.node_index[self.asset]
        inputs.pressure[node], inputs.offtake[node] = float("nan"), 0.0


@pytest.mark.parametrize("end", ["inlet", "outlet"])
def test_one_end_left_open_gives_no_position(end):
    seen = findings([BLOCKED, ShutOneEnd(end, start=130)], 260)
    assert not any("position_m" in found.evidence for scan in seen for found in scan)


def valved_line(first, last):
    """A 20 km section between block valves, metered at both ends."""
    gauges = [("pressure", "B", "barg", "from"), ("pressure", "C", "barg", "from")]
    gauges += [("flow", "P", "Sm3/h", "from"), ("flow", "P", "Sm3/h", "to")]
    return Site(
        name="section",
        scan_interval=20.0,
        gas={"composition": {"methane": 100}},
        nodes=[
            {"id": "A", "pressure": 70e5},
            {"id": "B"},
            {"id": "C"},
            {"id": "D", "pressure": 58e5},
        ],
        links=[
            Valve(id="V1", from_node="A", to_node="B"),
            Pipe(id="P", from_node=first, to_node=last, length=2e4, diameter=0.4, roughness=2e-5),
            Valve(id="V2", from_node="C", to_node="D"),
        ],
        sensors=[
            {"id": f"T{n}", "measures": measures, "at": at, "unit": unit, "end": end}
            for n, (measures, at, unit, end) in enumerate(gauges)
        ],
    )


@pytest.mark.parametrize("ends", ["BC", "CB"])
def test_a_section_between_valves_with_the_flow_either_way(ends):
    faults = [Blockage("P", start=1200, size=1.0, position=0.25), ShutIn("P", start=3000)]
    (found,) = findings(faults, 4500, valved_line(*ends))[-1]
    assert found.evidence["low_m"] < 5000 < found.evidence["high_m"] < 7000


def test_ends_shut_a_minute_apart_give_no_position():
    class ShutValve(PlantFault):
        def act(self, level, inputs, plant):
            inputs.active[plant.site.link_index[self.asset]] = False

    faults = [Blockage("P", start=1200), ShutValve("V1", start=2940), ShutIn("P", start=3000)]
    (found,) = findings(faults, 4500, valved_line("B", "C"))[-1]
    assert "not shut together" in found.message and "position_m" not in found.evidence


def test_pipes_that_cannot_be_shut_in_alone_are_not_watched():
    assert ShutInModel(load_site("trunk-line")).snapshot()["pipes"] == {}


def test_format_1_opens_in_the_middle_of_a_shut_in_and_after_it():
    """The file holds two snapshots by the first release, of the run in `findings`."""
    stored = json.loads(Path(__file__).with_name("version-1.json").read_text())
    plant = Plant(RIG, seed=2, realism=Realism(roughness_error=0.2), faults=[BLOCKED, SHUT])
    scans = list(plant.scans(200))
    for snapshot, rest in (stored["closing"], scans[133:]), (stored["located"], scans[-1:]):
        model, board = ShutInModel(RIG), Board(plant.gas)
        model.restore(snapshot)
        [found] = [model.step(scan, board) for scan in rest][-1]
        assert found.evidence["position_m"] == pytest.approx(95, abs=10)
