"""A valve that closes with no tag to say so."""

from device_sim.faults import Close
from device_sim.realism import Realism
from tests.diagnosis.watching import example, watch_plant


def test_a_valve_that_closes_untagged_is_named():
    site = example("field-line").replace(scan_interval=60.0)
    site = site.replace(sensors=[sensor for sensor in site.sensors if sensor.at != "BV2"])
    watch = watch_plant(site, 85, Close("BV2", start=3600), realism=Realism())
    finding = watch.only("blockage", "BV2")
    assert finding.evidence["closed_valve"]
    assert 60 <= watch.raised["blockage", "BV2"] <= 75
