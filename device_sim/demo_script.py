"""What happens to the demo site, and the alert that each event calls for."""

from __future__ import annotations

from typing import NamedTuple

from device_sim.faults import Blockage, Drift, DustSource, Fault, Fouling, Leak
from device_sim.realism import Realism

_HOUR = 3600.0


class Scene(NamedTuple):
    fault: Fault
    story: str
    alert_kind: str


SCRIPT = (
    Scene(
        DustSource("S2", start=3 * _HOUR, size=2.0),
        "Corrosion triples the black powder entering at S2",
        "black_powder",
    ),
    Scene(
        Fouling("C2", start=8 * _HOUR, ramp=2 * _HOUR, size=0.06),
        "Compressor C2 fouls and loses 6 % of its head",
        "compressor_degradation",
    ),
    Scene(
        Drift("PT-S4", start=13 * _HOUR, ramp=_HOUR, duration=2.5 * _HOUR, size=0.02),
        "Transmitter PT-S4 drifts 2 % high, and is then replaced",
        "sensor_fault",
    ),
    Scene(
        Blockage("P2", start=18 * _HOUR, size=2.0, position=0.4),
        "A blockage 5.2 km along P2 triples its pressure drop",
        "blockage",
    ),
    Scene(
        Leak("P5", start=21 * _HOUR, size=0.03, position=0.6),
        "A leak 6.6 km along P5 loses 3 % of the throughput",
        "leak",
    ),
)
DURATION = 24 * _HOUR
REALISM = Realism(
    roughness_error=0.1, meter_bias=0.005, missing=0.005, demand_swing=0.12, deposition_error=0.05
)
