"""The compressor model on measured plant history, through the whole twin.

    python -m benchmarks.compressor_history DATA [utgca] [p75]

DATA holds the folders compressor-utgca and compressor-p75.

UTGCA: a row counts if all six readings are numbers, with speed over 8000 rpm, flow over 2000 m3/h,
pressure ratio over 1.3 and a temperature rise over 20 K. The last 30 % of each unit's are scored.

P-75: besides the backtest, the twin is run with both discharge readings withheld on every odd day
from day 4, and scored on the running scans of those days.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from twin import Scan, Site, Twin, load_site, read_scans
from twin.offline.backtest import predict_history, score, score_blind
from twin.offline.replay import Replay

DAY = 86_400.0


def utgca_records(site: Site, scans: Sequence[Scan]) -> dict[str, np.ndarray]:
    results = predict_history(site, scans)
    for name, machine in Replay(site).machines.items():
        sensors = machine.observer.sensors
        ids = [sensors[each][0].id for each in ("p1", "t1", "p2", "t2", "flow", "speed")]
        p1, t1, p2, t2, flow, speed = np.array(
            [[s.values.get(i, np.nan) for i in ids] for s in scans]
        ).T
        counts = (speed > 8000 / 60) & (flow > 2000 / 3600) & (p2 / p1 > 1.3) & (t2 - t1 > 20)
        times = np.array([scan.time for scan in scans])[counts]
        records = results[name]
        counted = np.isin(records["time"], times) & np.isfinite(records["measured"])
        rows = np.flatnonzero(counted)
        if len(rows) < len(times):
            print(f"{name}: {len(times) - len(rows)} rows that count have no prediction")
        records["last_value"][rows[1:]] = records["measured"][rows[:-1]]
        records["scored"] = counted & (records["time"] >= times[int(0.7 * len(times))])
        records["unseen"] *= counted
    return results


def blind_days(site: Site, scans: Sequence[Scan]) -> np.ndarray:
    """For each running scan without `pd`: day, truth, held reading, stand-in, and its interval."""
    twin, held, rows = Twin(site), np.nan, []
    for scan in scans:
        day, truth = (scan.time - scans[0].time) / DAY, scan.values.get("pd")
        if blind := day >= 4 and int(day) % 2 == 1:
            values = {k: v for k, v in scan.values.items() if k not in ("pd", "Td")}
            scan = dataclasses.replace(scan, values=values)
        row = twin.step(scan).results["compressor"]["C"]
        if truth and row["status"] == "running":
            if blind:
                rows.append([day, truth, held, row["discharge_pa"], row["low_pa"], row["high_pa"]])
            else:
                held = truth
    return np.array(rows)


def print_scores(results: Mapping[str, np.ndarray]) -> None:
    def line(name: str, trial: str, row: Mapping[str, float | None]) -> None:
        figures = (
            f"{key} {value / 1e5 if key.endswith('_pa') else value:.4g}"
            for key, value in row.items()
            if value is not None
        )
        print(name, trial, *figures, sep=" | ")

    both = {"all": np.concatenate(list(results.values()))} if len(results) > 1 else {}
    for name, records in {**results, **both}.items():
        line(name, "one scan", score(records[records["scored"] > 0]))
        for trial, row in score_blind(records).items():
            line(name, trial, row)


def print_alerts(site: Site, scans: Iterable[Scan]) -> None:
    twin, standing = Twin(site), set[tuple[str, str]]()
    for scan in scans:
        found = {(f.kind, f.asset): f for f in twin.step(scan).findings}
        when = f"{datetime.fromtimestamp(scan.time, UTC):%Y-%m-%d %H:%M}"
        for key in sorted(found.keys() ^ standing):
            print(when, *key, found[key].message[:120] if key in found else "cleared")
        standing = set(found)


def _load(folder: Path) -> tuple[Site, list[Scan]]:
    site = load_site(folder / "site.toml")
    return site, list(read_scans(folder / "history.csv", site))


def utgca(data: Path) -> None:
    site, scans = _load(data / "compressor-utgca")
    print_scores(utgca_records(site, scans))
    print_alerts(site, scans)


def p75(data: Path) -> None:
    site, scans = _load(data / "compressor-p75")
    print_scores(predict_history(site, scans))
    rows = blind_days(site, scans)
    for name, some in (("all blind days", rows), ("from day 18", rows[rows[:, 0] >= 18])):
        _, truth, held, soft, low, high = some.T / 1e5
        errors = f"held {abs(held - truth).mean():.3f}", f"hybrid {abs(soft - truth).mean():.3f}"
        inside = ((low <= truth) & (truth <= high)).mean()
        print(name, len(some), *errors, f"inside {inside:.1%}", sep=" | ")
    print_alerts(site, scans)


if __name__ == "__main__":
    for part in (utgca, p75):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(Path(sys.argv[1]))
