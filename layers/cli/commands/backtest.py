"""`twin backtest`: scores the compressor models on recorded data."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from layers.cli.common import JsonOption, SiteArgument, print_json, print_table
from layers.cli.options.tables import with_history_options
from twin.display import show
from twin.errors import InputError
from twin.files.csv_out import write_csv
from twin.files.history.reader import read_scans
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.offline.backtest import METHODS, SCORED_SHARE, add_frozen, predict_history, score
from twin.site import Site
from twin.times import find_zone

_PRESSURES = ("measured", "physics", "hybrid", "low", "high", "last_value", "frozen", "tracker")
_TEMPERATURES = ("measured_k", "physics_k", "hybrid_k")
_FLAGS = ("extrapolating", "scored")


@with_history_options
def command(
    source: SiteArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Recorded readings.")],
    options: TableOptions,
    predictions: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write every prediction here.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT.png", help="Draw the comparison here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Predict each row's discharge before learning from it, and compare the methods."""
    site = load_site(source)
    for output in (predictions, plot):
        if output and output.exists() and file.exists() and output.samefile(file):
            raise InputError(f"{output} is the file being read: choose another name")
    results = predict_history(site, read_scans(file, site, options))
    if not any(map(len, results.values())):
        raise InputError(f"{file}: there is no row with a compressor at working speed and flow")
    add_frozen(results, options.progress)
    if predictions:
        header = ["time", "compressor", *(f"{name}_pa" for name in _PRESSURES)]
        rows = heapq.merge(*(_rows(site, *each) for each in results.items()), key=lambda r: r[0])
        write_csv(predictions, [*header, *_TEMPERATURES, *_FLAGS], (row[1:] for row in rows))
    scored = {name: records[records["scored"] > 0] for name, records in results.items()}
    if plot:
        _draw(site, scored, plot)
    scores = {name: {"rows": len(results[name]), **score(scored[name])} for name in results}
    overall = score(np.concatenate(list(scored.values())))
    if as_json:
        print_json({"site": site.name, "compressors": scores, "overall": overall})
    else:
        _print_scores(site, [*scores.items(), *([("all", overall)] if len(scores) > 1 else [])])


def _rows(site: Site, name: str, records: np.ndarray) -> Iterator[list[Any]]:
    """The rows of the predictions file, each led by its time in seconds to sort on."""
    zone = find_zone(site.timezone)
    for record in records:
        numbers = (float(record[column]) for column in (*_PRESSURES, *_TEMPERATURES))
        yield [
            record["time"],
            datetime.fromtimestamp(record["time"], zone).isoformat(),
            name,
            *(None if math.isnan(number) else round(number, 3) for number in numbers),
            *(int(record[flag]) for flag in _FLAGS),
        ]


def _draw(site: Site, scored: dict[str, np.ndarray], path: Path) -> None:
    from twin.offline.backtest_chart import draw_backtest

    if not (drawn := {name: records for name, records in scored.items() if len(records)}):
        raise InputError("there are no scored rows to draw")
    draw_backtest(site, drawn, path)


def _print_scores(site: Site, scores: list[tuple[str, dict[str, Any]]]) -> None:
    def cell(measures: str, error: float | None) -> str:
        return (
            "-" if error is None else show(site, measures, float(f"{error:.3g}"), difference=True)
        )

    print_table(
        f"Discharge pressure: mean absolute error on the last {100 * SCORED_SHARE:g} % of the rows",
        ("compressor", "rows", *METHODS.values()),
        (
            (name, row["scored"], *(cell("pressure", row[f"{method}_pa"]) for method in METHODS))
            for name, row in scores
        ),
    )
    print()
    print_table(
        "Pressure interval, and error in discharge temperature",
        ("compressor", "inside the 90 % interval", "physics", "full hybrid"),
        (
            (
                name,
                "-" if row["coverage"] is None else f"{100 * row['coverage']:.0f} %",
                *(cell("temperature", row[f"{method}_k"]) for method in ("physics", "hybrid")),
            )
            for name, row in scores
        ),
    )
