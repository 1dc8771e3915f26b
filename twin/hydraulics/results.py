"""A state as the rows that the twin publishes."""

from __future__ import annotations

import numpy as np

from twin.hydraulics.state import State
from twin.model import Board
from twin.site import Site


def publish(site: Site, state: State, board: Board) -> None:
    """Fills the `node`, `link` and `network` rows. Throughput is the gas that leaves."""
    tables = state.by_id()
    for table, rows in (("node", tables["nodes"]), ("link", tables["links"])):
        known = board.results.setdefault(table, {})
        for asset, row in rows.items():
            known.setdefault(asset, {}).update(row)
    board.row("network", site.name).update(
        linepack_kg=sum((row["linepack_kg"] for row in tables["links"].values()), 0.0),
        throughput_kg_s=float(np.maximum(state.offtake, 0.0).sum()),
    )
