import numpy as np
import pytest

from tests.black_powder.rig import (
    HOUR,
    PUBLISHED,
    TRUNK,
    Run,
    looped_site,
    small_site,
    with_dust,
    without,
)
from twin.black_powder.model import BlackPowderModel
from twin.black_powder.tracers import Tracers
from twin.errors import InputError
from twin.files.site_file import load_site
from twin.model import Board
from twin.scan import Scan
from twin.snapshots import pack, unpack


def stepped(scale, hours=4, *, site=TRUNK, edit=None, before=2, **options):
    run = Run(site, swing=0.3, **options).go(before, edit)
    run.scale = scale
    return run.go(hours, edit)


def restored(run, site=None):
    model = BlackPowderModel(site or run.site)
    model.restore(unpack(pack(run.model.snapshot())))
    return model


@pytest.mark.parametrize("k", range(1, 8))
def test_a_doubled_source_is_named_and_no_other(k):
    run = stepped({f"S{k}": 2.0}, 5, seed=k)
    assert list(run.first_named) == list(run.findings) == [f"S{k}"]
    found = run.findings[f"S{k}"]
    assert f"pipe P{k}" in found.message
    assert found.evidence["onset_s"] == pytest.approx(2 * HOUR, abs=0.5 * HOUR)
    assert found.evidence["value_kg_m3"] / found.evidence["usual_kg_m3"] > 1.5


def test_a_source_is_not_named_while_its_neighbour_could_be_the_cause():
    """S2's dust passes M3 an hour before it reaches M2, down a slow branch."""
    run = Run(swing=0.0).go(2)
    run.scale = {"S2": 3.0}
    run.go(1.6)
    assert not run.findings
    row = run.row("source", "S3")
    assert (row["identifiable"], row["group"]) == (False, "S2, S3")
    assert run.row("source", "S2")["high_kg_m3"] > 18e-6
    assert list(run.go(2).first_named) == ["S2"]


@pytest.mark.parametrize("source", [2, 3])
def test_dust_that_arrives_as_a_sharp_front_is_placed_as_well(source):
    run = Run(error=0.0)
    run.next_scan()
    tracers = Tracers(TRUNK)
    flows = tracers.grid.piping.flows(run.state, run.board.gas)
    arrivals = tracers.arrivals(tracers.advance(flows, 1.0, np.zeros((1, 15))))
    for time in np.arange(1, 72) * 300.0:
        risen = (time - arrivals.age > 2 * HOUR) & (np.arange(8) == source - 1)
        true = (arrivals.gains * (1 + 9 * risen)) @ PUBLISHED * 1e-6
        run.take(Scan(time, {f"M{k}": v * run.rng.normal(1, 0.05) for k, v in enumerate(true, 1)}))
    assert list(run.first_named) == [f"S{source}"]


@pytest.mark.parametrize("scale", [{"S3": 50.0}, {"S2": 2.5, "S6": 2.5}, {"S4": 2.5, "S5": 2.5}])
def test_large_and_simultaneous_rises(scale):
    assert stepped(scale).first_named.keys() == scale.keys()


def test_a_rise_in_a_loop():
    assert list(stepped({"in-BC": 3.0}, site=looped_site()).first_named) == ["in-BC"]


def test_an_alert_outlasts_the_window_and_clears_when_the_source_falls():
    run = stepped({"S1": 3.0}, 1.5)
    for _ in range(13):
        assert list(run.go(1).findings) == ["S1"]
    run.scale = {}
    assert not run.go(3).findings
    assert list(run.first_named) == ["S1"]


def test_a_slow_rise_is_found():
    run = Run(dt=900.0).go(10)
    for hour in range(36):
        run.scale = {"S5": 1 + hour / 24}
        run.go(1)
    assert list(run.first_named) == ["S5"]


def test_swings_spikes_a_shutdown_and_a_fall_raise_nothing():
    run = Run(with_dust(TRUNK, sizes=[{"diameter": 3e-7}]), swing=0.3, seed=4)

    def spiky(scan):
        values = {k: v * (30 if run.rng.random() < 0.01 else 1) for k, v in scan.values.items()}
        return Scan(scan.time, values)

    run.go(20, spiky)
    run.demand = 0.0
    run.go(2)
    run.demand = 1.0
    run.go(8)
    run.scale = {"S3": 0.0}
    assert not run.go(6).first_named


def test_hourly_analysers_count_once_a_reading():
    last = {}

    def hourly(scan):
        if scan.time % HOUR == 0 or not last:
            last.update(scan.values)
            return scan
        return Scan(scan.time, dict(last), held=set(last))

    assert list(stepped({"S3": 3.0}, 9, edit=hourly, before=8).first_named) == ["S3"]


def test_with_a_sensor_missing_the_alert_lists_the_candidates():
    run = stepped({"S2": 6.0}, 6, edit=without("M2"))
    (found,) = run.findings.values()
    assert found.evidence["candidates"] == ["S2", "S3"]
    assert "S2 or S3" in found.message
    assert "value_kg_m3" not in run.row("source", "S2")
    assert run.row("source", "S4")["identifiable"]


def test_an_alert_stands_when_its_sensors_fall_silent_or_are_faulty():
    run = stepped({"S1": 3.0}, 3)
    run.board.faulty_sensors = {"M1"}
    assert list(run.go(2).findings) == ["S1"]
    assert run.row("source", "S1")["group"] == "S1, S2"
    assert list(run.go(1, lambda scan: Scan(scan.time, {})).findings) == ["S1"]
    assert not run.row("source", "S5")["identifiable"]


def test_a_sensor_that_joins_late_raises_nothing():
    assert not Run(swing=0.3).go(5, without("M3", "M8")).go(6).first_named


def test_a_source_above_its_limit_is_reported_from_a_cold_start():
    limits = {"S1": 5e-6, "S3": 12e-6}
    sources = [s.model_copy(update={"high": limits.get(s.id)}) for s in TRUNK.sources]
    run = Run(TRUNK.replace(sources=sources)).go(1)
    assert list(run.findings) == ["S1"]
    assert "a limit of 5 mg/m3" in run.findings["S1"].message


def test_a_clean_line_is_quiet_until_dust_comes():
    site = small_site({"A": None, "B": 40.0}, [("P", "A", "B", 5)], ["P"], ["B"])
    run = Run(site)
    run.scale = {"in-P": 0.0}
    run.plant.advance(run.state, run.board.gas, 1e12, run.scale)
    assert not run.go(2, lambda scan: Scan(scan.time, {"D-B": 0.0})).first_named
    run.scale = {}
    assert list(run.go(2).findings) == ["in-P"]


def test_a_restored_model_goes_on_exactly():
    run = stepped({"S2": 3.0}, 1.45, dt=120.0)
    for _ in range(2):
        model, board = restored(run), Board(run.board.gas)
        for _ in range(41):
            scan = run.next_scan()
            run.take(scan)
            board.network, board.results = run.board.network, {}
            assert list(model.step(scan, board)) == list(run.findings.values())
            assert board.results == run.board.results
    assert run.findings


def test_an_edited_site_keeps_its_beds_and_alerts_and_raises_no_more():
    run = stepped({"S1": 3.0}, 6)
    mass = run.row("deposit", "P2")["mass_kg"]
    run.model = restored(run, with_dust(TRUNK, deposition_factor={"B3": 2.0}))
    for _ in range(5):
        assert list(run.go(1).findings) == ["S1"]
    assert run.row("deposit", "P2")["mass_kg"] > mass


def test_beds_follow_the_plant_and_a_pig_clears_one():
    run = Run(with_dust(TRUNK, pigging_height=1e-4), error=0.0, dt=HOUR).go(48)
    rows = run.board.results["deposit"]
    assert [row["mass_kg"] for row in rows.values()] == pytest.approx(run.plant.bed[0], rel=0.08)
    first = rows["P1"]
    height, width = first["bed_height_m"], 2 * (first["bed_height_m"] * 0.9144) ** 0.5
    assert first["mass_kg"] == pytest.approx(2 / 3 * width * height * 1e4 * 2500, rel=1e-3)
    to_go = 48 * HOUR * ((1e-4 / height) ** 1.5 - 1)
    assert first["due_in_s"] == pytest.approx(to_go, rel=0.05)
    assert first["rank"] == 1 and run.board.beds["P1"] == (first["mass_kg"], height, 1)
    customer = run.row("filter", "M1")
    assert customer["load_kg"] == pytest.approx(customer["rate_kg_s"] * 47 * HOUR, rel=0.05)
    assert list(run.board.results["filter"]) == [f"M{k}" for k in range(1, 9)]

    run.model.record_pig_run("P1", run.time)
    run.go(1)
    assert run.row("deposit", "P1")["mass_kg"] < first["mass_kg"] / 40
    assert run.row("deposit", "P1")["due_in_s"] > first["due_in_s"] + 40 * HOUR
    assert "P1" not in run.board.beds
    with pytest.raises(InputError, match="no pipe 'S1'"):
        run.model.record_pig_run("S1", run.time)


def test_dust_picked_up_in_fast_flow_is_not_blamed_on_a_source():
    pipes = [("P", "A", "B", 10)]
    site = small_site({"A": None, "B": 40.0}, pipes, ["P"], ["B"], pickup_velocity=6.0)
    run = Run(site, dt=HOUR).go(240)
    bed, delivered = run.row("deposit", "P")["mass_kg"], run.row("filter", "B")["rate_kg_s"]
    run.demand, run.dt = 2.5, 300.0
    run.go(6)
    assert run.row("deposit", "P")["mass_kg"] < 0.8 * bed
    assert run.row("filter", "B")["rate_kg_s"] > 5 * delivered
    assert not run.first_named


def test_nothing_is_done_without_sources_or_without_flows():
    board = Board(Run().board.gas)
    assert not BlackPowderModel(load_site("lab-rig")).step(Scan(1.0, {}), board)
    assert not BlackPowderModel(TRUNK).step(Scan(1.0, {"M1": 1e-6}), board)
    assert not board.results
