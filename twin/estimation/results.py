"""The rows that estimation adds to the results."""

from __future__ import annotations

import numpy as np

from twin.estimation.estimator import Estimator
from twin.estimation.layout import Layout
from twin.hydraulics import results
from twin.model import Board
from twin.scan import Scan


def publish(layout: Layout, estimator: Estimator, scan: Scan, board: Board) -> None:
    """`modelled` is what a sound meter, with the calibration that was learnt for it, would show."""
    site, course, state = layout.site, estimator.course, estimator.state
    assert course
    assert state
    results.publish(site, state, board)
    nodes, links = board.results["node"], board.results.get("link", {})
    sigmas = np.sqrt(np.abs(course.variance[: len(site.nodes)])).tolist()
    for node, sigma in zip(site.nodes, sigmas, strict=True):
        nodes[node.id]["pressure_sigma_pa"] = sigma
    for pipe, scale in zip(
        layout.pipes.tolist(), (1 + course.mean[layout.friction]).tolist(), strict=True
    ):
        links[site.links[pipe].id]["friction_scale"] = scale
    table, faulty = board.results.setdefault("estimate", {}), board.faulty_sensors
    for name, value, sigma in zip(
        layout.meters.ids, course.modelled.sound.tolist(), estimator.sigma.tolist(), strict=True
    ):
        measured, row = scan.values.get(name), table.setdefault(name, {})
        row["modelled"], row["stand_in"] = value, measured is None or name in faulty
        if measured is not None:
            row["measured"], row["residual_sigmas"] = measured, (measured - value) / sigma
