"""Other gas from a supply that has no analyser. Its size is the change of gravity, as a share.

Richer gas packs more closely, so its front swallows gas just as a leak near the supply would. The
two part only when the front moves on.
"""

from __future__ import annotations

from collections.abc import Iterator

from twin import tuning
from twin.diagnosis.hypotheses import RAMP, Hypothesis, Kind
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout


class GasChange(Kind):
    longest_ramp = 2 * RAMP

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        meters = layout.meters
        for node in layout.unanalysed.tolist():
            change = [Effect(Acts.MOVES, layout.gas.start + node)]
            # A mass meter sees the heavier gas come in, too.
            swallows = layout.zeta + meters.by_mass[meters.is_flow].any()
            yield Hypothesis(
                self,
                layout.site.nodes[node].id,
                node,
                node,
                (change, change),
                tuning.GAS_CHANGE,
                odds=tuning.FAULT_ODDS / 2,
                largest=min(tuning.MOST_SWALLOWED / max(swallows, 1e-9), 3 * tuning.GAS_CHANGE),
            )
