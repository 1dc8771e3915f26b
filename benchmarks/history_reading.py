"""Reading recorded history: time against the csv module, and memory against the file's length.

python -m benchmarks.history_reading
"""

from __future__ import annotations

import csv
import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

from twin.files.history.reader import read_history
from twin.files.site_file import load_site

FILES = (
    ("wide", 5_000, False, False),
    ("wide", 50_000, False, False),
    ("wide, shuffled", 50_000, True, False),
    ("long", 5_000, False, True),
)
SITE = load_site("trunk-line")


def write(path: Path, rows: int, shuffled: bool, long: bool) -> None:
    rng = random.Random(1)
    seconds = rng.sample(range(rows), rows) if shuffled else range(rows)
    lines = [",".join(f"{rng.uniform(1, 70):.4f}" for _ in SITE.sensors) for _ in range(100)]
    with path.open("w") as file:
        print(
            "time",
            *(("sensor", "value", "quality") if long else SITE.sensor_by_id),
            sep=",",
            file=file,
        )
        for second in seconds:
            stamp, line = datetime(2026, 1, 1) + timedelta(seconds=second), lines[second % 100]
            pairs = zip(SITE.sensor_by_id, line.split(","), strict=True)
            for cells in (f"{name},{value},Good" for name, value in pairs) if long else [line]:
                print(stamp, cells, sep=",", file=file)


def measure(path: Path, long: bool) -> tuple[float, float, float]:
    """Readings a second, time over that of csv and float alone, and peak memory in MB."""
    start = time.process_time()
    with path.open() as file:
        next(file)
        for cells in csv.reader(file):
            datetime.fromisoformat(cells[0]), list(map(float, cells[2:3] if long else cells[1:]))
    middle = time.process_time()
    count = sum(len(values) for _, values in read_history(path, SITE))
    took = time.process_time() - middle
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return count / took, took / (middle - start), peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for name, rows, shuffled, long in FILES:
            write(path, rows, shuffled, long)
            with ProcessPoolExecutor(1) as fresh:
                rate, ratio, peak = fresh.submit(measure, path, long).result()
            print(
                f"{name:14} {rows:7,} times: {rate:,.0f} readings/s, {ratio:.1f} times bare csv,"
                f" peak {peak:.0f} MB"
            )


if __name__ == "__main__":
    main()
