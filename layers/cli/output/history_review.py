"""How a recorded file will be read, for people."""

from __future__ import annotations

from typing import Any

from layers.cli.common import print_table
from layers.cli.output.printable import printable
from twin.display import rounded, show_time
from twin.site import Site
from twin.text import quoted, shortened


def print_review(site: Site, review: dict[str, Any]) -> None:
    sensors = review["sensors"]
    sheet = f", sheet {review['sheet']}" if review["sheet"] else ""
    header = f"header in row {review['header_line']}" if review["header_line"] else "no header"
    first, last = (
        show_time(site, review[end], seconds=True) for end in ("first_time", "last_time")
    )
    times = {f"{' + '.join(s['time_columns'])} in {s['zone']}": 0 for s in sensors.values()}
    lines = [
        f"{review['file']}: {review['format']}{sheet}; {header}; {review['layout']}.",
        f"{review['times']:,} times from {first} to {last}.",
        f"Time is in column {shortened(times, 3)}.",
    ]
    print("", *map(printable, lines), sep="\n")
    headings = ["sensor", "read from", "quality", "unit", "good", "bad", "least", "median", "most"]
    rows = [_row(site, name, read) for name, read in sensors.items()]
    shown = [n for n in range(len(headings)) if any(row[n] != "" for row in rows)]
    print_table("", [headings[n] for n in shown], [[row[n] for n in shown] for row in rows])
    if review["absent"]:
        print(printable(f"Not in the file: {shortened(review['absent'], 12)}."))
    for warning in review["warnings"]:
        print(printable(f"warning: {warning}."))


def _row(site: Site, name: str, read: dict[str, Any]) -> list[object]:
    unit = site.sensor_by_id[name].unit
    others = [stated for stated in read["stated_units"] if stated != unit.name]
    values = (read[key] for key in ("least", "median", "most"))
    return [
        name,
        "" if read["source"] == quoted(name) else read["source"],
        ", ".join(read["quality_columns"]),
        f"{', '.join(others)} as {unit.name}" if others else unit.name,
        read["good"],
        read["bad"] + read["impossible"],
        *("" if value is None else rounded(unit.from_si(value)) for value in values),
    ]
