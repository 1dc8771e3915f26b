"""A valve that has closed with no tag to say so. Its size is the Pa across it."""

from __future__ import annotations

from collections.abc import Iterator

from twin import tuning
from twin.diagnosis.hypotheses import Hypothesis, Kind, Scene, Words
from twin.display import show
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout
from twin.hydraulics import Inputs
from twin.site import Valve


class ClosedValve(Kind):
    alert, phrase = "blockage", "the closing of valve"
    from_start = "the site file should have it closed"

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        grid = layout.grid
        for link, valve in enumerate(layout.site.links):
            if isinstance(valve, Valve):
                push = [Effect(Acts.PUSHES, int(grid.first_face[link]))]
                usual = tuning.GROSS_PRESSURE * layout.nominal_pressure
                yield Hypothesis(self, valve.id, link, grid.nodes + link, (push, push), usual)

    def smallest(self, cause: Hypothesis, scene: Scene) -> float:
        """More than its gauges could be off. One that is known to be shut holds nothing back."""
        if not scene.estimator.inputs.active[cause.item]:
            return float("inf")
        return tuning.SENSOR_SIGMAS * tuning.GAUGE_OFFSET[0] * scene.layout.nominal_pressure

    def describe(self, cause: Hypothesis, size: float, scene: Scene) -> Words:
        site, state = scene.layout.site, scene.estimator.state
        assert state
        flow = float(state.flow[cause.item]) * (1 if size > 0 else -1)
        closed = flow < tuning.TURNDOWN * scene.frame.throughput
        across = show(site, "pressure", abs(size), difference=True, digits=3)
        text = (
            f"Valve {cause.asset} has closed, though it is taken to be open: no gas passes"
            if closed
            else (
                f"Valve {cause.asset} is partly closed: it passes "
                f"{show(site, 'flow', flow, digits=3)}"
            )
        )
        evidence = {"closed_valve": True, "added_drop_pa": abs(size)}
        return Words([f"{text}, with {across} across it."], evidence, grave=closed)

    def foresee(self, cause: Hypothesis, inputs: Inputs) -> None:
        inputs.active[cause.item] = False
