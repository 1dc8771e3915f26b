import pytest

from tests.hydraulics.networks import NATURAL_GAS, held, network, pipe, takes
from twin.errors import InputError
from twin.forecast import QualityWatch, look_ahead, look_ahead_from_file
from twin.hydraulics import Hydraulics
from twin.model import Board, NetworkEstimate
from twin.scan import Scan
from twin.snapshots import pack, unpack

LINKS = [pipe("P1", "a b", 30e3, 0.7), pipe("P2", "b c", 40e3, 0.7), pipe("P3", "b d", 5e3)]
HOUR = 3600


def site(**supply):
    tolerant = takes(10, specification={"max_hydrogen": 0.2})
    settings = {"specification": {"max_hydrogen": 0.02, "min_wobbe_index": 45e6}}
    return network(LINKS, settings=settings, a=held(60, **supply), c=takes(30), d=tolerant)


def test_the_look_ahead_says_when_a_batch_reaches_each_delivery_and_has_passed():
    line = site()
    linepack = Hydraulics(line).steady().linepack
    transit = linepack[0] / 40 + linepack[1] / 30
    changes = ["a hydrogen to 4 % in 1 h", "a Hydrogen -4 % in 4 h"]
    answer = look_ahead_from_file(line, changes, 24 * HOUR).as_json()
    (found,) = answer["off_specification"]
    assert (found["asset"], found["quantity"], found["limit"]) == ("c", "hydrogen_share", "high")
    assert found["extreme"] == pytest.approx(0.04)
    assert found["in_s"] == pytest.approx(HOUR + transit, rel=0.02)
    # The batch is 4 % lighter, and is taken out by mass.
    assert found["until_s"] - found["in_s"] == pytest.approx(0.96 * 3 * HOUR, rel=0.03)
    assert max(answer["nodes"]["d"]["hydrogen_share"]) == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("change", "cause"),
    [("c hydrogen to 4 %", "c supplies no gas"), ("a hydrogen to 120 %", "no other gas")],
)
def test_a_blend_that_cannot_be_is_explained(change, cause):
    with pytest.raises(InputError, match=cause):
        look_ahead_from_file(site(), [change], HOUR)


def test_off_specification_gas_is_announced_as_it_enters_and_clears_once_past():
    line = site(composition=NATURAL_GAS | {"hydrogen": 0})
    hydraulics, model = Hydraulics(line, cell_length=1e4), QualityWatch(line)
    inputs, state, seen, history = hydraulics.inputs(), hydraulics.steady(), [], []
    usual, column = inputs.composition[0].copy(), hydraulics.components.index("hydrogen")
    for step in range(1, 50):
        inputs.composition[0] = usual
        inputs.composition[0, column] = 0.08 * (3 <= step < 9)
        state = hydraulics.step(state, inputs, 1200)
        network_now = NetworkEstimate(hydraulics, inputs, state)
        if step == 12:
            snapshot, model = unpack(pack(model.snapshot())), QualityWatch(line)
            model.restore(snapshot)
            ahead = look_ahead(line, network_now, ["a helium to 1 %"], 12 * HOUR)
        history.append(
            list(model.step(Scan(1200 * step, {}), Board(state.gas, network=network_now)))
        )
        seen.append(state.quality.hydrogen[2] > 0.02)
    arrives, leaves = seen.index(True), len(seen) - seen[::-1].index(True)
    assert [bool(found) for found in history] == [2 <= step < leaves for step in range(49)]
    (early,), (there,) = history[2], history[arrives]
    assert (early.kind, early.asset, early.severity) == ("gas_quality", "c", "advisory")
    assert early.evidence["arrival"] == pytest.approx(1200 * (arrives + 0.5), abs=1500)
    assert 1200 * 12 + ahead.off_specification[0].in_s == pytest.approx(
        1200 * (arrives + 0.5), abs=900
    )
    assert there.severity == "warning"
    assert "is at c, with hydrogen of 7.407 mol%, above the limit of 2 mol%" in there.message
