"""Runs the twin itself over recorded scans, and tells listeners what each compressor sees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeVar

from twin.compressor.machine import HybridMachine, Listener
from twin.errors import InputError
from twin.scan import Scan
from twin.site import Site
from twin.text import notes
from twin.twin import Twin

Heard = TypeVar("Heard", bound=Listener)


class Replay:
    """`machines` are the compressors whose discharge pressure can be predicted and checked."""

    def __init__(self, site: Site) -> None:
        # No model listens to the look-ahead or to the limits.
        forecast = site.forecast.model_copy(update={"enabled": False})
        self._twin = Twin(site.replace(forecast=forecast), safeguards=False)
        self.machines = {
            name: machine
            for name, machine in self._twin.compressors.machines.items()
            if isinstance(machine, HybridMachine)
            if all(machine.observer.sensors[each] for each in ("flow", "p1", "p2"))
        }
        if not self.machines:
            raise InputError(
                f"{site.name} has no compressor to model: one needs sensors for its speed, its "
                "flow and the pressure at both ends"
            )

    def run(self, scans: Iterable[Scan], listener: Callable[[], Heard]) -> dict[str, Heard]:
        """Gives each machine a new `listener()`, and returns them when the scans are over."""
        listeners = {name: listener() for name in self.machines}
        for name, machine in self.machines.items():
            machine.listener = listeners[name]
        read: set[str] = set()
        failures: set[str] = set()
        faulty: Counter[str] = Counter()
        for scan in scans:
            read.update(scan.values)
            for finding in self._twin.step(scan).findings:
                if (finding.kind, finding.asset) == ("model_failure", "compressors"):
                    failures.add(finding.evidence["cause"])
                elif finding.kind == "sensor_fault":
                    faulty[finding.asset] += 1
        for cause in sorted(failures):
            notes.warning(f"rows are left out, as the compressor model failed on them: {cause}")
        for name, machine in self.machines.items():
            own = [sensors[0].id for sensors in machine.observer.sensors.values() if sensors]
            if unread := [sensor for sensor in own if sensor not in read]:
                notes.warning(f"compressor {name} has no good reading from {', '.join(unread)}")
            for sensor in filter(faulty.get, own):
                used = "; its readings were used all the same" * (sensor in machine.trusted)
                notes.warning(f"the twin finds {sensor} faulty on {faulty[sensor]} scans{used}")
        return listeners
