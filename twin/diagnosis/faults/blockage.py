"""A restriction in a pipe. Its size is the loss that it adds, as a share of the pipe's own."""

from __future__ import annotations

import math
from collections.abc import Iterator

from twin.diagnosis.hypotheses import Hypothesis, Kind, Scene, Words, stretches
from twin.display import show
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout
from twin.hydraulics.friction import darcy_factor
from twin.site import Pipe

# From this size a blockage is critical, and too much for a wrong roughness to account for.
_GRAVE = 3.0
# The clean pipe's loss is taken at this mass flux, in kg/(m² s), and viscosity. It only sets the
# unit of size; what is reported is set against the friction as it is.
_FLUX, _VISCOSITY = 200.0, 1.2e-5
# In m/s: its signature is linear in position along what drains or fills within a scan.
_LINEAR = 250.0


class Blockage(Kind):
    alert, phrase, signed = "blockage", "a blockage in", False
    from_start = "the site file has the wrong bore, length or roughness"

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        grid = layout.grid
        for number, link in enumerate(layout.pipes.tolist()):
            pipe, faces = layout.site.links[link], grid.faces(link)
            assert isinstance(pipe, Pipe)
            heads = _heads(pipe, _FLUX, _VISCOSITY)
            for first, last in stretches(layout, link, _LINEAR):
                yield Hypothesis(
                    self,
                    pipe.id,
                    link,
                    grid.nodes + link,
                    (
                        [Effect(Acts.DRAGS, faces[first], heads)],
                        [Effect(Acts.DRAGS, faces[last], heads)],
                    ),
                    _GRAVE,
                    (first / (len(faces) - 1), last / (len(faces) - 1)),
                    layout.friction.start + number,
                )

    def smallest(self, cause: Hypothesis, scene: Scene) -> float:
        return scene.layout.site.diagnosis.smallest_blockage

    def is_credible(self, cause: Hypothesis, size: float, at_start: bool, scene: Scene) -> bool:
        """Its drop must be one that the gauges could show."""
        gauges = ~scene.layout.meters.is_flow
        visible = _added_drop(cause, size, scene) > scene.frame.stated[gauges].min(initial=math.inf)
        return visible and (size > _GRAVE or not at_start)

    def crept(self, cause: Hypothesis, scene: Scene, baseline: float) -> float:
        """Friction is learnt anyway, so it counts only beyond the least size again."""
        course = scene.estimator.course
        assert course
        grown = course.mean[cause.absorber] - baseline
        sure = grown - 3 * math.sqrt(course.variance[cause.absorber]) > self.smallest(cause, scene)
        return float(grown) * sure

    def describe(self, cause: Hypothesis, size: float, scene: Scene) -> Words:
        site, state, link = scene.layout.site, scene.estimator.state, cause.item
        pipe, grid = site.links[link], scene.layout.grid
        assert state
        assert isinstance(pipe, Pipe)
        # A dying flow has more friction, which would make the same blockage seem smaller.
        working = min(scene.frame.throughput / grid.area[link], _FLUX)
        flux = max(abs(float(state.flow[link])) / grid.area[link], working, _FLUX / 10)
        viscosity = state.gas.viscosity(
            state.x[grid.cells(link)[0]], state.temperature[grid.from_node[link]]
        )
        clean = _heads(pipe, flux, viscosity) * scene.estimator.inputs.friction_scale[link]
        share, added = (
            float(size * cause.effects[0][0].weight / clean),
            _added_drop(cause, size, scene),
        )
        lost = 1 - (1 + share) ** -0.5
        sentences = [
            f"Pipe {pipe.id} is partly blocked: its pressure drop is {100 * share:.0f} % "
            f"({show(site, 'pressure', added, difference=True, digits=3)}) more than this flow "
            f"explains, which costs {100 * lost:.0f} % of its capacity."
        ]
        evidence = {"added_drop_pa": added, "added_drop_share": share, "capacity_lost": lost}
        words = Words(sentences, evidence, grave=share > _GRAVE)
        if bed := scene.board.beds.get(pipe.id):
            words.evidence["deposit"] = (
                f"The black powder model puts {show(site, 'mass', bed.mass, digits=3)} "
                f"in {pipe.id}, "
                f"a bed of {show(site, 'diameter', bed.height, digits=2)} if spread evenly; it is "
                f"number {bed.rank} on the pigging list."
            )
            sentences.append(words.evidence["deposit"])
        return words


def _heads(pipe: Pipe, flux: float, viscosity: float) -> float:
    """The loss of the clean pipe, in velocity heads."""
    relative = (pipe.roughness or 0.0) / pipe.diameter
    factor = pipe.friction_factor or float(darcy_factor(flux * pipe.diameter / viscosity, relative))
    return factor * pipe.length / pipe.diameter + pipe.loss_coefficient


def _added_drop(cause: Hypothesis, size: float, scene: Scene) -> float:
    """At the present flow. It cannot be more than the drop that there is."""
    grid, state, link = scene.layout.grid, scene.estimator.state, cause.item
    assert state
    flux = abs(state.flow[link] + state.flow_out[link]) / 2 / grid.area[link]
    added = (
        size * cause.effects[0][0].weight * flux**2 / (2 * state.density[grid.cells(link)].mean())
    )
    whole = abs(state.x[grid.from_node[link]] - state.x[grid.to_node[link]])
    return float(min(added, whole) if size > _GRAVE else added)
