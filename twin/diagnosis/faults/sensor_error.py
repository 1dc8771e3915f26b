"""A meter that the others contradict. Its size is its error, in the SI form of its own unit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from twin import tuning
from twin.diagnosis.hypotheses import Hypothesis, Kind, Scene, Words
from twin.display import show_reading
from twin.estimation.causes import Acts, Effect
from twin.estimation.layout import Layout
from twin.estimation.partition import components


class SensorError(Kind):
    alert, phrase, in_gas = "sensor_fault", "a fault of sensor", False
    from_start = "its unit or its place in the site file is wrong"

    def hypotheses(self, layout: Layout) -> Iterator[Hypothesis]:
        meters = layout.meters
        for meter in _checked(layout).nonzero()[0].tolist():
            name = meters.ids[meter]
            error = [Effect(Acts.MISREADS, meter)]
            usual = layout.nominal_flow if meters.is_flow[meter] else layout.nominal_pressure
            yield Hypothesis(
                self,
                name,
                meter,
                int(meters.home[meter]),
                (error, error),
                usual * layout.nominal_units[meter],
                absorber=layout.offset.start + meter,
            )

    def smallest(self, cause: Hypothesis, scene: Scene) -> float:
        return tuning.SENSOR_SIGMAS * float(scene.frame.stated[cause.item])

    def is_credible(self, cause: Hypothesis, size: float, at_start: bool, scene: Scene) -> bool:
        return not at_start or abs(size) > self._allowed(cause, scene)

    def crept(self, cause: Hypothesis, scene: Scene, baseline: float) -> float:
        course = scene.estimator.course
        assert course
        grown = float(course.mean[cause.absorber] - baseline)
        sure = abs(grown) - 3 * math.sqrt(course.variance[cause.absorber])
        return grown * (sure > self._allowed(cause, scene))

    def _allowed(self, cause: Hypothesis, scene: Scene) -> float:
        """The most that a sound meter's calibration may be off."""
        assert scene.estimator.course
        flow = scene.layout.meters.is_flow[cause.item]
        share = (tuning.METER_OFFSET if flow else tuning.GAUGE_OFFSET)[0]
        reading = abs(float(scene.estimator.course.modelled.sound[cause.item]))
        return self.smallest(cause, scene) + 2 * share * reading

    def describe(self, cause: Hypothesis, size: float, scene: Scene) -> Words:
        site, sensor = scene.layout.site, scene.layout.meters.sensors[cause.item]
        assert scene.estimator.course
        modelled = float(scene.estimator.course.modelled.sound[cause.item])
        stuck = scene.frame.repeats[cause.item] >= site.diagnosis.persistence
        text = (
            f"Sensor {sensor.id} at {sensor.at} {'is stuck, and by now ' * bool(stuck)}reads "
            f"{show_reading(site, sensor, abs(size), difference=True, digits=3)} too "
            f"{'high' if size > 0 else 'low'}: the other sensors put it at "
            f"{show_reading(site, sensor, modelled)}. It is left out of the estimate."
        )
        return Words(
            [text], {"fault": "stuck" if stuck else "drift", "error": size, "modelled": modelled}
        )


def _checked(layout: Layout) -> np.ndarray:
    """By meter: whether a pipe, or another meter of its kind, bears on what it reads.

    A machine's curves are no check: it is they that are doubted when they disagree with a meter.
    """
    grid, meters, checked = layout.grid, layout.meters, np.zeros(len(layout.meters), bool)
    passive = np.ones(len(grid.counts), bool)
    passive[layout.stations] = False
    for own, joining in ((meters.is_flow, np.ones_like(passive)), (~meters.is_flow, passive)):
        zone = components(grid.nodes, grid.from_node[joining], grid.to_node[joining])
        others = np.bincount(np.append(zone[meters.node[own]], zone[grid.from_node[layout.pipes]]))
        checked[own] = others[zone[meters.node[own]]] > 1
    return checked
