"""The gases that enter a site, as its file states them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import get_args

import numpy as np

from twin.gas import Gas
from twin.gas.blends import Blends, blends_of
from twin.gas.equivalent import VARYING
from twin.site import Node, Site
from twin.site.analysers import analysers_of
from twin.site.gas import Component


def blends_for(site: Site, gas: Gas, also: Iterable[str] = ()) -> Blends | None:
    """Of the components that can enter. None if `gas`, that of `[gas]`, is the only one."""
    named: set[str] = {name for node in site.nodes for name in node.composition}
    named |= set(also)
    for sensors in analysers_of(site).values():
        for sensor in sensors:
            named |= {str(sensor.component)} if sensor.measures == "composition" else set(VARYING)
    if not named or not gas.composition:
        return None
    named |= {"methane", *gas.composition}
    return blends_of(gas, tuple(name for name in get_args(Component) if name in named))


def stated_shares(node: Node | None, blends: Blends) -> dict[str, float]:
    """The mol shares of a supply's own gas, or else of that of `[gas]`."""
    if not (node and node.composition):
        return blends.base.composition
    total = sum(node.composition.values())
    return {str(name): amount / total for name, amount in node.composition.items()}


def stated_supplies(site: Site, blends: Blends) -> np.ndarray:
    """Mol shares by node and component; NaN where the site file lets no gas enter."""
    shares = np.full((len(site.nodes), len(blends.components)), np.nan)
    for index, node in enumerate(site.nodes):
        if node.supplies:
            shares[index] = blends.row(stated_shares(node, blends))
    return shares
