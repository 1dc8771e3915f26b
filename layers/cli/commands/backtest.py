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
from twin.display import display_unit, show
from twin.errors import InputError
from twin.files.csv_out import write_csv
from twin.files.history.reader import read_scans
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.offline.backtest import (
    BLIND_METHODS,
    METHODS,
    SCORED_SHARE,
    STRETCHES,
    predict_history,
    score,
    score_blind,
)
from twin.site import Site
from twin.times import find_zone

_PRESSURES = ("measured", "physics", "hybrid", "low", "high", "last_value", "frozen", "tracker")
_TEMPERATURES = ("measured_k", "physics_k", "hybrid_k")
_FLAGS = ("extrapolating", "scored", "unseen")
_BLIND = tuple(f"{name}_{stretch}" for stretch in STRETCHES for name in ("hybrid", "low", "high"))
_TRIALS = {"1h": "1 h", "24h": "24 h", "7d": "7 days", "unseen": "new duties"}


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
    """Score the twin's discharge pressure one scan ahead and blind, beside simpler methods."""
    site = load_site(source)
    for output in (predictions, plot):
        if output and output.exists() and file.exists() and output.samefile(file):
            raise InputError(f"{output} is the file being read: choose another name")
    results = predict_history(site, read_scans(file, site, options))
    if not any(map(len, results.values())):
        raise InputError(f"{file}: there is no row with a compressor at working speed and flow")
    if predictions:
        header = ["time", "compressor", *(f"{name}_pa" for name in _PRESSURES)]
        rows = heapq.merge(*(_rows(site, *each) for each in results.items()), key=lambda r: r[0])
        write_csv(
            predictions,
            [*header, *_TEMPERATURES, *_FLAGS, *(f"{name}_pa" for name in _BLIND)],
            (row[1:] for row in rows),
        )
    if plot:
        _draw(site, results, plot)
    scores = {name: {"rows": len(each), **_scores(each)} for name, each in results.items()}
    overall = _scores(np.concatenate(list(results.values())))
    if as_json:
        print_json({"site": site.name, "compressors": scores, "overall": overall})
    else:
        _print_scores(site, [*scores.items(), *([("all", overall)] if len(scores) > 1 else [])])


def _scores(records: np.ndarray) -> dict[str, Any]:
    return {**score(records[records["scored"] > 0]), "blind": score_blind(records)}


def _rows(site: Site, name: str, records: np.ndarray) -> Iterator[list[Any]]:
    """The rows of the predictions file, each led by its time in seconds to sort on."""
    zone = find_zone(site.timezone)
    for record in records:
        yield [
            record["time"],
            datetime.fromtimestamp(record["time"], zone).isoformat(),
            name,
            *(_rounded(record[column]) for column in (*_PRESSURES, *_TEMPERATURES)),
            *(int(record[flag]) for flag in _FLAGS),
            *(_rounded(record[column]) for column in _BLIND),
        ]


def _rounded(number: float) -> float | None:
    return None if math.isnan(number) else round(float(number), 3)


def _draw(site: Site, results: dict[str, np.ndarray], path: Path) -> None:
    from twin.offline.backtest_chart import draw_backtest

    if not (drawn := {name: each for name, each in results.items() if each["scored"].any()}):
        raise InputError("there are no scored rows to draw")
    draw_backtest(site, drawn, path)


def _print_scores(site: Site, scores: list[tuple[str, dict[str, Any]]]) -> None:
    def cell(measures: str, error: float | None) -> str:
        return (
            "-" if error is None else show(site, measures, float(f"{error:.3g}"), difference=True)
        )

    def held(row: dict[str, Any]) -> str:
        return "-" if row["coverage"] is None else f"{100 * row['coverage']:.0f} %"

    def bare(error: float | None) -> str:
        return "-" if error is None else f"{error / unit.scale:.3g}"

    unit = display_unit(site, "pressure")
    print(
        f"Mean absolute error on the last {100 * SCORED_SHARE:g} % of the rows. "
        "New duties are taken from all rows.\n"
    )
    print_table(
        f"Discharge pressure, blind, {cell('pressure', 1.0).split()[-1]}",
        (
            "compressor",
            "blind for",
            "rows",
            "held",
            "rescaled",
            "ridge",
            "no BPNN",
            "hybrid",
            "inside",
        ),
        (
            (
                *(name, _TRIALS[trial], row["scored"]),
                *(bare(row[f"{method}_pa"]) for method in BLIND_METHODS),
                held(row),
            )
            for name, each in scores
            for trial, row in each["blind"].items()
            if row["scored"]
        ),
    )
    print()
    print_table(
        "One scan ahead",
        ("compressor", "rows", *METHODS.values()),
        (
            (name, row["scored"], *(cell("pressure", row[f"{method}_pa"]) for method in METHODS))
            for name, row in scores
        ),
    )
    print()
    print_table(
        "One scan ahead: the pressure interval, and the error in discharge temperature",
        ("compressor", "inside the 90 % interval", "physics", "full hybrid"),
        (
            (
                name,
                held(row),
                *(cell("temperature", row[f"{method}_k"]) for method in ("physics", "hybrid")),
            )
            for name, row in scores
        ),
    )
