"""The hybrid compressor model on two years of plant history.

    python -m benchmarks.compressor_history FOLDER

FOLDER holds site.toml, curves.csv and history.csv of the Petrobras UTGCA compressors. A row counts
if all six readings are numbers, with speed over 8000 rpm, flow over 2000 m3/h, pressure ratio over
1.3 and a temperature rise over 20 K. The last 30 % of each unit's rows are scored.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from twin.compressor.model import CompressorModel
from twin.files.history.reader import read_scans
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.hydraulics.supplies import Supplies
from twin.model import Board
from twin.offline.backtest import METHODS, add_frozen, predict_history, score
from twin.offline.training import observers_of
from twin.scan import Scan
from twin.site import Site


def scored_records(site: Site, scans: Sequence[Scan], frozen: bool = True) -> dict[str, np.ndarray]:
    results = predict_history(site, scans)
    for name, observer in observers_of(site).items():
        ids = [observer.sensors[each][0].id for each in ("p1", "t1", "p2", "t2", "flow", "speed")]
        p1, t1, p2, t2, flow, speed = np.array(
            [[s.values.get(i, np.nan) for i in ids] for s in scans]
        ).T
        counts = (speed > 8000 / 60) & (flow > 2000 / 3600) & (p2 / p1 > 1.3) & (t2 - t1 > 20)
        times = np.array([scan.time for scan in scans])[counts]
        records = results[name]
        rows = np.flatnonzero(np.isin(records["time"], times))
        assert len(rows) == len(times), "a row that counts has no prediction"
        records["last_value"][rows[1:]] = records["measured"][rows[:-1]]
        records["scored"] = False
        records["scored"][rows[int(0.7 * len(rows)) :]] = True
    if frozen:
        add_frozen(results)
    return {name: records[records["scored"] > 0] for name, records in results.items()}


def print_alerts(site: Site, scans: Sequence[Scan]) -> None:
    board, gas, model = Board(make_gas(site.gas)), Supplies(site), CompressorModel(site)
    standing: set[tuple[str, str]] = set()
    for scan in scans:
        gas.step(scan, board)
        found = {(f.kind, f.asset): f for f in model.step(scan, board)}
        day = f"{datetime.fromtimestamp(scan.time, UTC):%Y-%m-%d}"
        for key in sorted(found.keys() ^ standing):
            print(day, found[key].message if key in found else f"cleared: {' '.join(key)}")
        standing = set(found)


def main(folder: Path) -> None:
    site = load_site(folder / "site.toml")
    scans = list(read_scans(folder / "history.csv", site))
    scored = scored_records(site, scans)
    print("unit | rows |", " | ".join(METHODS.values()), "| interval held | physics K | hybrid K")
    for name, records in (*scored.items(), ("all", np.concatenate(list(scored.values())))):
        row = score(records)
        bars = [f"{(row[f'{method}_pa'] or 0) / 1e5:.2f}" for method in METHODS]
        rest = f"{row['coverage']:.1%}", f"{row['physics_k']:.1f}", f"{row['hybrid_k']:.1f}"
        print(name, len(records), *bars, *rest, sep=" | ")
    print_alerts(site, scans)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
