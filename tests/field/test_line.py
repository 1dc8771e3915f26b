"""The bundled field line, from the simulator through every model."""

import re

from device_sim.faults import Close, Leak
from device_sim.plant import Plant
from twin import Twin, load_site

HOUR = 3600
METRIC = re.compile(r"\d (m|km|kg|t|bar|barg|bara|degC|K|kW|MW|Sm3|am3)\b")


def findings(fault, duration):
    site = load_site("field-line").replace(scan_interval=60.0)
    twin, found = Twin(site), {}
    for scan in Plant(site, seed=3, faults=[fault]).scans(duration):
        found |= {(f.kind, f.asset): f for f in twin.step(scan).findings}
    assert not [f.message for f in found.values() if METRIC.search(f.message)]
    return found


def test_a_leak_is_told_in_field_units_and_by_milepost():
    leak = findings(Leak("L100-2", start=3 * HOUR, size=0.05), 4 * HOUR)["leak", "L100-2"]
    assert re.search(r"MMSCFD.* mi from MP20.*milepost .* N .* W", leak.message)
    assert abs(leak.evidence["milepost_m"] / 1609.344 - 30) < 5


def test_closing_a_tagged_valve_raises_no_diagnosis():
    found = findings(Close("BV2", start=HOUR, duration=1200), 2 * HOUR)
    assert {kind for kind, _ in found} == {"predicted_limit"}
