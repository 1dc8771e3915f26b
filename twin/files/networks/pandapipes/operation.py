"""Where pandapipes runs a net otherwise than a site runs, found by solving its steady state."""

from __future__ import annotations

from collections.abc import Callable

from twin.errors import SolveError
from twin.hydraulics import Hydraulics
from twin.site import Compressor, Regulator, Site

_NO_FLOW = 1e-9
_CLOSE_PA = 10.0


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


def unheld_pressures(site: Site) -> list[str]:
    """The regulators that miss their set pressure, which pandapipes would force, even upward."""
    regulators = [link for link in site.links if isinstance(link, Regulator)]
    if not regulators:
        return []
    try:
        pressure = Hydraulics(site).steady().pressure
    except SolveError:
        return []  # whoever solves the site is told why
    return [
        link.id
        for link in regulators
        if abs(
            pressure[site.node_index[link.pressure_at or link.to_node]] - (link.set_pressure or 0)
        )
        > _CLOSE_PA
    ]
