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

ROWS = 20_000
SITE = load_site("trunk-line")


def write(path: Path, rows: int, shuffled: bool) -> None:
    rng = random.Random(1)
    seconds = rng.sample(range(rows), rows) if shuffled else range(rows)
    lines = [",".join(f"{rng.uniform(1, 70):.4f}" for _ in SITE.sensors) for _ in range(100)]
    with path.open("w") as file:
        print("time", *SITE.sensor_by_id, sep=",", file=file)
        for second in seconds:
            stamp = datetime(2026, 1, 1) + timedelta(seconds=second)
            print(stamp, lines[second % 100], sep=",", file=file)


def measure(path: Path) -> tuple[float, float, float]:
    """Readings a second, time over that of csv and float alone, and peak memory in MB."""
    start = time.process_time()
    with path.open() as file:
        next(file)
        for cells in csv.reader(file):
            datetime.fromisoformat(cells[0]), list(map(float, cells[1:]))
    middle = time.process_time()
    count = sum(len(values) for _, values in read_history(path, SITE))
    took = time.process_time() - middle
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return count / took, took / (middle - start), peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for shuffled in (False, True):
            for rows in (ROWS, 10 * ROWS):
                write(path, rows, shuffled)
                with ProcessPoolExecutor(1) as fresh:
                    rate, ratio, peak = fresh.submit(measure, path).result()
                print(
                    f"{rows:7,} rows {'shuffled' if shuffled else 'in order'}: {rate:,.0f} "
                    f"readings/s, {ratio:.1f} times bare csv, peak {peak:.0f} MB"
                )


if __name__ == "__main__":
    main()
