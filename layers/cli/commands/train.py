"""`twin train`: trains each compressor's network and stores the weights."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from layers.cli.common import JsonOption, SiteArgument, print_json, print_table
from layers.cli.options.tables import with_history_options
from layers.data.data_dir import DEFAULT_DATA_DIR, site_folder
from layers.data.journal import JournalReader
from layers.model.scans import ScanAssembler
from twin.compressor.hybrid.weights import WeightStore
from twin.display import show
from twin.errors import InputError
from twin.files.history.reader import read_scans
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.offline import training
from twin.offline.replay import Replay
from twin.scan import Scan
from twin.site import Site


@with_history_options
def command(
    source: SiteArgument,
    options: TableOptions,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Recorded readings, if not the stored history."),
    ] = None,
    data_dir: Annotated[Path, typer.Option(help="The twin's data folder.")] = DEFAULT_DATA_DIR,
    epochs: Annotated[int, typer.Option(min=1, help="Passes over the data.")] = training.EPOCHS,
    as_json: JsonOption = False,
) -> None:
    """Train each compressor's network. The twin takes up the weights when it next starts.

    They are stored only if they beat physics, and the weights stored before, on the latest rows.
    """
    site = load_site(source)
    replay = Replay(site)
    folder = site_folder(data_dir, site.name)
    scans = read_scans(file, site, options) if file else _stored_scans(site, folder)
    rows = training.gather(replay, scans)
    if max(map(len, rows.values())) < training.LEAST_ROWS:
        raise InputError(
            f"{file or folder}: no compressor has {training.LEAST_ROWS} rows in which it runs "
            "with all of its readings good"
        )
    report: dict[str, dict[str, Any]] = {}
    for name, machine in replay.machines.items():
        store, outline = (
            WeightStore(folder / "models", site, machine.link),
            machine.observer.outline,
        )
        result = training.train(rows[name], outline, store, epochs, options.progress, name)
        if outline:
            result = result._replace(physics_error=None)
        path = str(store.path(result.version)) if result.version else None
        report[name] = result._asdict() | {"file": path, "outcome": _outcome(result)}
    if as_json:
        print_json({"site": site.name, "compressors": report})
        return
    errors = "physics_error", "stored_error", "new_error"
    print_table(
        f"Mean error in head, blind on the last {100 * training.HELD_OUT:g} % of the rows",
        ("compressor", "rows", "physics", "stored", "new", "outcome"),
        (
            (name, row["rows"], *(_percent(row[error]) for error in errors), row["outcome"])
            for name, row in report.items()
        ),
    )
    for name, row in report.items():
        if row["map"]:
            print(_reach(site, name, row["map"]))


def _reach(site: Site, name: str, fields: dict[str, float]) -> str:
    slowest, fastest = fields["reach_low_rpm"], fields["reach_high_rpm"]
    low, high = (
        show(site, "actual_flow", fields[f"reach_{end}_m3_s"] * fastest / fields["map_speed_rpm"])
        for end in ("low", "high")
    )
    return (
        f"The map of {name} was learnt from {slowest:.0f} to {fastest:.0f} rpm. At the higher "
        f"speed it reaches from {low} to {high}."
    )


def _stored_scans(site: Site, folder: Path) -> Iterator[Scan]:
    assembler, position = ScanAssembler(site), 0
    with closing(JournalReader(folder)) as journal:
        while batches := journal.read(position, 1000):
            for batch in batches:
                yield from assembler.add(batch)
            position = batches[-1].position
    yield from assembler.due(math.inf)


def _outcome(result: training.Training) -> str:
    if result.new_error is None:
        return f"not trained: fewer than {training.LEAST_ROWS} rows"
    return f"stored as version {result.version}" if result.version else "not stored: no better"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.2f} %"
