"""What a program that leaves BLAS its threads pays for `Twin.step`, with and without the limit."""

import time
import timeit

from threadpoolctl import threadpool_limits

from benchmarks.black_powder import comb
from device_sim.plant import Plant
from twin import Twin
from twin.threads import one_blas_thread


def cpu_seconds(step, site, scans):
    twin, began = Twin(site), time.process_time()
    for scan in scans:
        step(twin, scan)
    return time.process_time() - began


if __name__ == "__main__":
    site = comb(200).replace(scan_interval=300.0)
    scans = list(Plant(site).scans(100 * site.scan_interval))
    with threadpool_limits(1):
        least = min(cpu_seconds(Twin.step, site, scans) for _ in range(2))
    with threadpool_limits(2):
        for name, step in (("with", Twin.step), ("without", Twin.step.__wrapped__)):
            ratio = cpu_seconds(step, site, scans) / least
            print(f"200 dust sources, {name} the limit: {ratio:.2f} times the CPU of one thread")
        each = timeit.timeit(one_blas_thread()(int), number=10_000, timer=time.thread_time) / 1e4
        print(f"the limit costs {1e6 * each:.0f} µs a scan")
