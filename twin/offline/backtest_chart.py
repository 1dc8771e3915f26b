"""Draws a backtest."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from twin.display import display_unit, show
from twin.offline.backtest import BLIND_METHODS, score_blind
from twin.site import Site
from twin.times import find_zone

_COLOURS = {
    "physics": "#d98324",
    "held": "#9a9a9a",
    "rescaled": "#d98324",
    "ridge": "#8f6bb3",
    "tracker": "#8db8dd",
    "hybrid": "#1f66a8",
}
_BLIND_FOR = {"24h": "a day", "1h": "an hour"}


def draw_backtest(site: Site, results: dict[str, np.ndarray], path: Path) -> None:
    """A row for each compressor: its scored predictions, and each method's mean error blind."""
    figure = Figure(figsize=(13, 0.6 + 2.9 * len(results)), layout="constrained")
    grid = figure.subplots(len(results), 2, squeeze=False, width_ratios=(3.6, 1))
    for (name, every), (left, right) in zip(results.items(), grid, strict=True):
        records = every[every["scored"] > 0]
        title = f"Compressor {name}: {len(records)} scored rows in time order, stops left out"
        left.set_title(title, loc="left", fontsize=11, parse_math=False)
        _draw_series(left, site, records)
        _draw_errors(right, site, records)
        for axes in (left, right):
            axes.spines[["top", "right"]].set_visible(False)
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper left", ncols=5, frameon=False)
    figure.savefig(path, format="png", dpi=110)


def _draw_series(axes: Axes, site: Site, records: np.ndarray) -> None:
    unit, zone = display_unit(site, "pressure"), find_zone(site.timezone)
    measured, physics, hybrid, low, high = (
        (records[name] - unit.offset) / unit.scale
        for name in ("measured", "physics", "hybrid", "low", "high")
    )
    rows, times = np.arange(len(records)), records["time"]
    axes.plot(rows, measured, ".", color="black", markersize=4, label="measured", zorder=2.1)
    if np.isfinite(physics).any():
        axes.plot(rows, physics, color=_COLOURS["physics"], linewidth=1, label="physics")
    axes.plot(
        rows,
        hybrid,
        color=_COLOURS["hybrid"],
        linewidth=1.2,
        label="hybrid, one scan ahead",
        zorder=3,
    )
    axes.fill_between(
        rows, low, high, color=_COLOURS["hybrid"], alpha=0.18, linewidth=0, label="90 % interval"
    )
    blind = (records["hybrid_24h"] - unit.offset) / unit.scale
    axes.plot(rows, blind, color="#2e9e6b", linewidth=1, label="hybrid, blind for up to a day")
    layout = "%Y-%m-%d" if times[-1] - times[0] > 7 * 86_400 else "%Y-%m-%d\n%H:%M"

    def label(row: float, _: object) -> str:
        inside = 0 <= row < len(times)
        return datetime.fromtimestamp(times[int(row)], zone).strftime(layout) if inside else ""

    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.margins(x=0.01)
    axes.set_ylabel(f"discharge pressure, {unit.name}")


def _draw_errors(axes: Axes, site: Site, records: np.ndarray) -> None:
    trials = score_blind(records)
    trial = next((name for name in _BLIND_FOR if trials[name]["scored"]), "1h")
    scores = trials[trial]
    errors = {name: error for name in BLIND_METHODS if (error := scores[f"{name}_pa"]) is not None}
    bars = axes.barh(
        [BLIND_METHODS[name] for name in errors],
        list(errors.values()),
        color=[_COLOURS[name] for name in errors],
    )
    labels = [
        show(site, "pressure", float(f"{error:.3g}"), difference=True) for error in errors.values()
    ]
    axes.bar_label(bars, labels, padding=3, fontsize=9)
    axes.set(xticks=[], xmargin=0.45)
    axes.invert_yaxis()
    axes.spines["bottom"].set_visible(False)
    axes.set_title(f"Mean error, blind for {_BLIND_FOR[trial]}", loc="left", fontsize=11)
