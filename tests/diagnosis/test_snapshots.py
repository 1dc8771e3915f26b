import pytest

from device_sim.faults import Blockage, Spikes
from device_sim.plant import Plant
from device_sim.realism import FIELD
from tests.diagnosis.line import line_scans, line_site
from tests.diagnosis.watching import Watch
from twin.snapshots import pack, unpack


def restored(watch, site):
    other = Watch(site)
    other.model.restore(unpack(pack(watch.model.snapshot())))
    other.board.faulty_sensors = set(watch.board.faulty_sensors)
    return other


def test_a_model_restored_again_and_again_goes_on_exactly():
    site = line_site()
    faults = [Blockage("P2", start=2700, size=2.0), Spikes("PT1", start=900)]
    whole, broken = Watch(site), Watch(site)
    for scan in Plant(site, seed=7, realism=FIELD, faults=faults).scans(90 * 60):
        whole.take([scan])
        broken = (broken if whole.scans % 3 else restored(broken, site)).take([scan])
        assert broken.board.results == whole.board.results
        assert broken.standing == whole.standing
    assert set(whole.standing) == {("blockage", "P2"), ("sensor_fault", "PT1")}
    assert restored(whole, site).model.estimate().state.by_id() == whole.board.network.state.by_id()


def test_a_fault_outlasts_an_edit_of_the_site_file_unless_its_pipe_is_gone():
    site = line_site()
    scans = list(line_scans(site, 70, lambda n: {"drops": {"P3": 3, "P2": 1} if n > 20 else {}}))
    watch = Watch(site, scans[:40])
    edited = line_site(flow_meters=["P2", "N0", "end"])
    edited = edited.replace(links=edited.links[::-1])
    after = restored(watch, edited).take(scans[40:])
    assert after.raised == {("blockage", "P3"): 0}
    assert not after.cleared
    shorter = line_site(pipes=2)
    assert not restored(watch, shorter).take(line_scans(shorter, 20)).raised


def test_a_snapshot_from_a_newer_version_is_refused():
    model = Watch(line_site()).model
    with pytest.raises(ValueError, match="newer"):
        model.restore(model.snapshot() | {"$version": 3})
