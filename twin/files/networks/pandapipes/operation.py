"""Controls that pandapipes has and a site has not, replaced by what they come to in this net.

Both are found by solving the steady state, so they hold for the file's offtakes alone.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twin.errors import InputError, Problem, SolveError
from twin.hydraulics import Hydraulics, State
from twin.site import Compressor, Site

_CLOSE_PA = 0.5
_MOST_STEPS = 25
_NUDGE = 1e-4
_NO_FLOW = 1e-9


class RemoteControl(NamedTuple):
    """A regulator is to hold `pressure` at `node`. `place` is its row in the file."""

    node: str
    pressure: float
    place: str


def reversed_compressors(build: Callable[[set[str]], Site]) -> set[str]:
    """The compressors that gas passes backward, which pandapipes allows at no change in pressure.

    `build` gives the site with an open valve in the place of each compressor that is named.
    """
    site, opened = build(set()), set[str]()
    machines = {link.id for link in site.links if isinstance(link, Compressor)}
    tried: set[str] = set()
    while machines:
        try:
            flow = dict(zip(site.link_index, Hydraulics(site).steady().flow, strict=True))
            forward = {name for name in opened if flow[name] >= -_NO_FLOW}
            stalled = {name for name in machines - tried if flow[name] <= _NO_FLOW}
        except SolveError as error:
            forward, stalled = set(), (machines - tried).intersection(error.assets)
        if not forward and not stalled:
            break
        opened, tried = (opened - forward) | stalled, tried | stalled
        site = build(opened)
    return opened


def outlet_pressures(site: Site, controls: Mapping[str, RemoteControl]) -> dict[str, float]:
    """By regulator, the set pressure at its outlet that gives the wanted one further on.

    Along a pipe the squares of the pressures differ by an amount that the flow fixes, so Newton's
    method works on squares. It starts wide open, where the gas is sure to arrive.
    """
    hydraulics = Hydraulics(site)
    inputs = hydraulics.inputs()
    links = [site.link_index[name] for name in controls]
    outlets = [site.node_index[site.links[link].to_node] for link in links]
    nodes = [site.node_index[control.node] for control in controls.values()]
    wanted = np.array([control.pressure for control in controls.values()])
    state = hydraulics.steady(inputs)

    def solved(squares: np.ndarray) -> State:
        inputs.setting[links] = np.sqrt(squares)
        return hydraulics.steady(inputs, state)

    def miss(state: State) -> np.ndarray:
        return wanted**2 - state.pressure[nodes] ** 2

    for count in range(_MOST_STEPS):
        missed = np.abs(state.pressure[nodes] - wanted) > _CLOSE_PA
        if not missed.any():
            return dict(zip(controls, state.pressure[outlets].tolist(), strict=True))
        squares, step = state.pressure[outlets] ** 2, miss(state)
        if count:
            # A regulator that has shut answers only to a higher setting.
            nudges = _NUDGE * squares * np.where(state.flow[links] > _NO_FLOW, -1, 1)
            slopes = [(step - miss(solved(squares + n))) / n.sum() for n in np.diag(nudges)]
            step = np.linalg.lstsq(np.transpose(slopes), step)[0]
        for share in 0.5 ** np.arange(8):
            with suppress(SolveError):
                trial = solved(np.maximum(squares + share * step, squares / 1e4))
                if np.linalg.norm(miss(trial)) < np.linalg.norm(miss(state)):
                    state = trial
                    break
    raise InputError(
        Problem(
            control.place,
            f"no setting was found that gives junction {control.node} its pressure:"
            " a regulator can only lower the pressure at its outlet",
        )
        for control, miss in zip(controls.values(), missed, strict=True)
        if miss
    )
