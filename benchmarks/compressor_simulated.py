"""The compressor model on simulated machines: added bias, degradation, soft sensor and speed.

python -m benchmarks.compressor_simulated [bias] [degradation] [soft_sensor] [speed]
"""

from __future__ import annotations

import math
import sys
import timeit
from collections.abc import Callable, Iterator
from time import process_time

import numpy as np

from benchmarks.compressor_rig import DAY, HOUR, START, Follower, Rig, ramp, rig_site
from device_sim.plant import Plant
from device_sim.realism import Realism
from twin.compressor.duty import Duty
from twin.compressor.hybrid.model import Hybrid
from twin.files.site_file import load_site
from twin.offline import training
from twin.offline.backtest import METHODS, predict_history, score
from twin.offline.replay import Replay
from twin.scan import Scan
from twin.site import Site

BIASES: dict[str, Callable[[float], float]] = {
    "constant, 0.5 bar": lambda flow: 0.5e5,
    "constant, 2 bar": lambda flow: 2e5,
    "curved in flow, up to 1.6 bar": lambda flow: 1e5 * (0.8 + 0.8 * math.sin(flow / 25)),
}
DEGRADED = ("compressor_degradation", "C")


def biased_station(site: Site, bias: Callable[[float], float], duration: float) -> Iterator[Scan]:
    """The simulated station under a daily swing, with `bias` of C1's flow added to its pressure."""
    plant = Plant(site, seed=1, start=START, realism=Realism(demand_swing=0.25))
    for scan in plant.scans(duration):
        added = bias(float(plant.state.flow[site.link_index["C1"]]))
        yield Scan(
            scan.time, {**scan.values, "PT-C1-discharge": scan.values["PT-C1-discharge"] + added}
        )


def bias() -> None:
    site = load_site("station").replace(scan_interval=300.0)
    print("bias |", " | ".join(METHODS.values()), "| fall in error | interval held")
    for name, added in BIASES.items():
        results = {"C1": predict_history(site, biased_station(site, added, 4 * DAY))["C1"]}
        row = score(results["C1"][results["C1"]["scored"] > 0])
        bars = {method: (row[f"{method}_pa"] or 0) / 1e5 for method in METHODS}
        fall = 1 - bars["hybrid"] / bars["physics"]
        figures = (f"{error:.3f}" for error in bars.values())
        print(name, *figures, f"{fall:.0%}", f"{row['coverage']:.0%}", sep=" | ")


def degradation() -> None:
    print("scans | misfit | noise | healthy runs with an alert | caught | median, latest time")
    slow, fast = ramp(0.03, 0, 30 * DAY), ramp(0.055, 6 * HOUR, 3 * HOUR)
    for interval, misfit, noise, loss, duration, runs, unit in (
        (60, 0.0, 1, fast, 12 * HOUR, 8, HOUR),
        (180, 0.05, 1, fast, 36 * HOUR, 8, HOUR),
        (3600, 0.0, 1, slow, 30 * DAY, 8, DAY),
        (3600, 0.1, 1, slow, 30 * DAY, 8, DAY),
        (3600, 0.0, 3, slow, 30 * DAY, 8, DAY),
        (43_200, 0.0, 1, slow, 30 * DAY, 24, DAY),
    ):
        site, false, times = rig_site(interval), 0, []
        for seed in range(runs):
            healthy, fouled = Follower(site), Follower(site)
            healthy.run(Rig(site, seed, misfit, noise).scans(duration))
            fouled.run(Rig(site, seed, misfit, noise, head_loss=loss).scans(duration))
            false += bool(healthy.raised)
            times += [fouled.raised[DEGRADED] / unit] if DEGRADED in fouled.raised else []
        when = f"{np.median(times):.1f}, {max(times):.1f}" if times else "-"
        when += " h" if unit == HOUR else " d"
        counts = f"{false}/{runs}", f"{len(times)}/{runs}"
        print(f"{interval} s", f"{misfit:.0%}", f"x{noise}", *counts, when, sep=" | ", flush=True)


def soft_sensor() -> None:
    print("transmitter lost for a day, after | physics, bar | stand-in, bar | within 2 sigma")
    site = rig_site(300)
    for learnt in (6 * HOUR, 3 * DAY):
        errors = []
        for seed in range(8):
            rig, follower = Rig(site, seed, misfit=0.1), Follower(site)
            for scan in rig.scans(learnt + DAY):
                lost = scan.time >= START + learnt
                values = {k: v for k, v in scan.values.items() if not (lost and k == "p2")}
                row = follower.step(Scan(scan.time, values))["C"]
                if lost:
                    value, sigma = follower.board.stand_ins["p2"]
                    truth = rig.truth["p2"]
                    errors.append((float(row["physics_pa"]) - truth, value - truth, sigma))
        physics, soft, sigmas = np.abs(errors).T / 1e5
        figures = f"{physics.mean():.2f}", f"{soft.mean():.2f}", f"{(soft < 2 * sigmas).mean():.0%}"
        print(f"{learnt / HOUR:g} h", *figures, sep=" | ")


def speed() -> None:
    site = rig_site(300)
    scans, hybrid = list(Rig(site, misfit=0.1).scans(7 * DAY)), Hybrid()
    samples = training.gather(Replay(site), scans)["C"]
    for sample in samples:
        hybrid.learn(*sample)
    time, duty = samples[-1][:2]
    given = duty.curves, duty.gas, duty.p1, duty.t1, duty.flow, duty.speed

    def microseconds(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, timer=process_time, number=500, repeat=9)) / 500 * 1e6

    physics = microseconds(lambda: Duty(*given))
    whole = microseconds(lambda: hybrid.predict(time + 300, Duty(*given)))
    follower, started = Follower(site), process_time()
    follower.run(scans)
    each = (process_time() - started) / len(scans) * 1e6
    print(
        f"physics {physics:.0f} µs; whole prediction {whole:.0f} µs ({whole / physics:.1f} times)"
    )
    print(f"a scan of one machine, with learning and alerts: {each:.0f} µs")


if __name__ == "__main__":
    for part in (bias, degradation, soft_sensor, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
