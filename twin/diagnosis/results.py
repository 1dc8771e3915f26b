"""The rows that estimation adds to the results."""

from __future__ import annotations

import numpy as np

from twin.diagnosis.belief import Belief, Frame
from twin.diagnosis.filter import Step
from twin.diagnosis.network import Network
from twin.hydraulics import State
from twin.model import Board
from twin.scan import Scan


def publish_meters(
    network: Network, state: State, bias: np.ndarray | float, frame: Frame, scan: Scan, board: Board
) -> None:
    """`modelled` is what a healthy meter, with the bias that was learned for it, would show."""
    modelled = (network.meters.read(state) * (1 + bias)).tolist()
    table = board.results.setdefault("estimate", {})
    for sensor, value, sigma in zip(
        network.meters.sensors, modelled, frame.sigma.tolist(), strict=True
    ):
        measured = scan.values.get(sensor.id)
        row = table.setdefault(sensor.id, {})
        row["modelled"] = value
        row["stand_in"] = measured is None or sensor.id in board.faulty_sensors
        if measured is not None:
            row["measured"], row["residual_sigmas"] = measured, (measured - value) / sigma


def publish_learned(network: Network, step: Step, trusted: Belief, board: Board) -> None:
    """The doubt of each pressure, and each pipe's friction as it was before any suspicion."""
    site, at = network.site, network.unknowns
    for node, sigma in zip(site.nodes, step.pressure_sigma().tolist(), strict=True):
        board.row("node", node.id)["pressure_sigma_pa"] = sigma
    scales = np.exp(trusted.mean[at.friction]).tolist()
    for pipe, scale in zip(at.pipes.tolist(), scales, strict=True):
        board.row("link", site.links[pipe].id)["friction_scale"] = scale
