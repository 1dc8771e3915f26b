"""A supply, offtake or station that has moved faster than its sensors have shown."""

from __future__ import annotations

from collections.abc import Iterator

from twin import tuning
from twin.diagnosis.hypotheses import RAMP, Hypothesis, Kind
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout


class Move(Kind):
    longest_ramp = 2 * RAMP

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        site, nodes = layout.site, layout.grid.nodes
        for node in layout.held.nonzero()[0].tolist():
            yield self._move(site.nodes[node].id, node, node, layout.nominal_pressure)
        metered = set(layout.meters.node[layout.meters.at_offtake].tolist())
        for unknown, node in enumerate(layout.offtake_nodes.tolist(), layout.offtake.start):
            usual = max(abs(site.nodes[node].offtake or 0.0), tuning.TURNDOWN * layout.nominal_flow)
            # A meter misses a jump only while its RTU is down.
            odds = tuning.FAULT_ODDS / 2 * (node in metered)
            yield self._move(site.nodes[node].id, unknown, node, usual, odds)
        for name, group, links in (
            ("setting", layout.setting, layout.set_links),
            ("head", layout.head, layout.machines),
        ):
            for unknown, link in enumerate(links.tolist(), group.start):
                yield self._move(f"{name} {site.links[link].id}", unknown, nodes + link, 1.0)

    def _move(
        self, asset: str, unknown: int, home: int, usual: float, odds: float = 0.0
    ) -> Hypothesis:
        move = [Effect(Acts.MOVES, unknown)]
        return Hypothesis(self, asset, unknown, home, (move, move), usual, odds=odds)
