"""Gas that leaves a pipe. Its size is in kg/s."""

from __future__ import annotations

from collections.abc import Iterator

from twin import tuning
from twin.diagnosis.hypotheses import Hypothesis, Kind, Scene, Words, stretches
from twin.display import show
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout

# In m/s: its signature is linear in position along what its wave crosses in a scan or two.
_LINEAR = 600.0


class Leak(Kind):
    alert, phrase, signed = "leak", "a leak from", False
    from_start = "an offtake is missing from the site file"

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        grid = layout.grid
        for link in layout.pipes.tolist():
            cells = grid.cells(link)
            for first, last in stretches(layout, link, _LINEAR):
                yield Hypothesis(
                    self,
                    layout.site.links[link].id,
                    link,
                    grid.nodes + link,
                    (_at_face(cells, first), _at_face(cells, last)),
                    layout.nominal_flow,
                    (first / len(cells), last / len(cells)),
                )

    def smallest(self, cause: Hypothesis, scene: Scene) -> float:
        return scene.layout.site.diagnosis.smallest_leak * scene.frame.throughput

    def is_credible(self, cause: Hypothesis, size: float, at_start: bool, scene: Scene) -> bool:
        """With no time before it to go by, it must be more than the meters' calibration allows."""
        return not at_start or size > 3 * tuning.METER_GAIN[0] * scene.frame.throughput

    def describe(self, cause: Hypothesis, size: float, scene: Scene) -> Words:
        assert scene.estimator.state
        share = size / max(size + float(scene.estimator.state.offtake.clip(min=0).sum()), 1e-12)
        text = (
            f"Pipe {cause.asset} is losing about "
            f"{show(scene.layout.site, 'flow', size, digits=3)}, "
            f"{100 * share:.1f} % of the throughput: more gas enters than is delivered or packed "
            "into the line."
        )
        return Words([text], {"leak_kg_s": size, "throughput_share": share}, grave=True)


def _at_face(cells: range, face: int) -> list[Effect]:
    """Shared by the two nearest cells. At the end of a pipe one share is negative."""
    before = min(max(face - 1, 0), len(cells) - 2)
    share = face - before - 0.5
    return [
        Effect(Acts.DRAINS, cells[before], 1 - share),
        Effect(Acts.DRAINS, cells[before + 1], share),
    ]
