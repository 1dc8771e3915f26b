"""The parameters that the estimator has learnt, kept by id so that they outlast an edit of the
site."""

from __future__ import annotations

import numpy as np

from twin.estimation.layout import Layout, digest
from twin.site import Pipe
from twin.snapshots import Lasting, kept


class Learnt(Lasting):
    """What was learnt of a pipe holds while its size and roughness stay as they were, and of a
    meter while it stays in its place and reads the same kind of flow."""

    table: np.ndarray = kept(by="ids")
    """A row for each of `ids`: the mean, and the variance or NaN."""

    def __init__(self, layout: Layout) -> None:
        at, site, meters = layout, layout.site, layout.meters
        pipes = {
            index: pipe_key(link) for index, link in enumerate(site.links) if isinstance(link, Pipe)
        }
        sensors = [f"{s.id} {digest(s.at, s.end, s.unit.dimension)}" for s in meters.sensors]
        groups = {
            "friction": (at.friction, [pipes[index] for index in at.pipes.tolist()]),
            "capacity": (at.capacity, [pipes[index] for index in at.pipes.tolist()]),
            "rise": (at.rise, [pipes[index] for index in at.sloping.tolist()]),
            "offset": (at.offset, sensors),
            "gain": (at.gain, [sensors[meter] for meter in meters.flows.tolist()]),
        }
        self.ids = [f"{name} {key}" for name, (_, keys) in groups.items() for key in keys]
        self.unknowns = np.concatenate([at.indices(group) for group, _ in groups.values()])
        self.table = np.tile([0.0, np.nan], (len(self.ids), 1))

    def note(self, mean: np.ndarray, variance: np.ndarray) -> None:
        self.table[:, 0], self.table[:, 1] = mean[self.unknowns], variance[self.unknowns]

    def recall(self, mean: np.ndarray) -> np.ndarray:
        """Fills in the means, and gives the variance of every unknown, or NaN."""
        variance = np.full(len(mean), np.nan)
        mean[self.unknowns], variance[self.unknowns] = self.table.T
        return variance


def pipe_key(pipe: Pipe) -> str:
    sizes = pipe.length, pipe.diameter, pipe.roughness, pipe.friction_factor, pipe.loss_coefficient
    return f"{pipe.id} {digest(*sizes)}"
