"""What the meters should read, the Jacobian of that, and how much each reading is worth.

    reading = units × true value × (1 + gain) + offset + slow noise + white noise

A flow meter that sends on change gives a second measurement with each reading: its mean since the
last one, which the unknown `passed` keeps count of.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.estimation import kernel
from twin.estimation.area import Effects, Observation
from twin.estimation.causes import Acts, Causes
from twin.estimation.frames import Frame
from twin.estimation.layout import Layout, Pattern, grouped
from twin.estimation.tree import Tree


class Modelled(NamedTuple):
    """By meter: the pressure or mass flow, the reading for one unit of it, the reading of a sound
    meter without its noise, and the reading expected of this one."""

    true: np.ndarray
    units: np.ndarray
    sound: np.ndarray
    expected: np.ndarray


class Measurements:
    """Rows are the meters' readings, and then the means of those that send on change."""

    def __init__(self, layout: Layout, causes: Causes) -> None:
        at, meters = self._at, self._meters = layout, layout.meters
        self._causes, count = causes, len(meters)
        offtakes = np.flatnonzero(meters.at_offtake)
        unknown_at = at.indices(at.offtake, at.offtake_nodes, at.grid.nodes)
        self._reads = np.concatenate([meters.reads, offtakes])
        self.source = np.concatenate([meters.source, unknown_at[meters.node[offtakes]]])
        self._sign = np.concatenate([meters.sign, meters.polarity[offtakes]])
        self._by_gas = (meters.by_mass - at.zeta * meters.by_volume) * bool(len(at.unanalysed))
        self._feel_gas = np.flatnonzero(self._by_gas)
        self._gas = at.gas.start + meters.node[self._feel_gas]
        self._volumes = np.flatnonzero(meters.by_volume)
        every, sent = np.arange(count), meters.on_change
        blocks = [
            (self._reads, self.source),
            (every, at.indices(at.offset)),
            (every, at.indices(at.slow_noise)),
            (meters.flows, at.indices(at.gain)),
            (self._feel_gas, self._gas),
            (self._volumes, meters.node[self._volumes]),
        ]
        self._ones = np.ones(2 * count)
        self._meter_of = np.concatenate([every, sent])
        self._mean_row = at.indices(slice(count, count + len(sent)), sent, count)
        rows, columns = (np.concatenate(part) for part in zip(*blocks, strict=True))
        self._again = np.flatnonzero(self._mean_row[rows] >= 0)
        self._again_flows = self._again[self._again < len(self._reads)]
        self._flow_of_sent = self._mean_row[self._reads[self._again_flows]] - count
        blocks += [(self._mean_row[rows[self._again]], columns[self._again])]
        blocks += [(self._mean_row[sent], at.indices(at.passed))]
        self._row_area = at.home_area[meters.home][self._meter_of]
        self._rows_of = grouped(self._row_area, at.areas)
        self._pattern = Pattern(at, blocks, self._row_area, np.arange(len(self._row_area)))
        passed = at.passed.start + self._flow_of_sent
        self._counting = Pattern(at, [(passed, self.source[self._again_flows])], at.area, at.local)

    def true(self, mean: np.ndarray) -> np.ndarray:
        """The pressure or mass flow at each meter."""
        return np.bincount(self._reads, self._sign * mean[self.source], len(self._meters))

    def model(self, mean: np.ndarray, units: np.ndarray) -> Modelled:
        at, true, units = self._at, self.true(mean), units.copy()
        units[self._meters.flows] *= 1 + mean[at.gain]
        if len(self._gas):
            units[self._feel_gas] *= 1 + self._by_gas[self._feel_gas] * mean[self._gas]
        sound = true * units + mean[at.offset]
        expected = sound + mean[at.slow_noise]
        for unknown, (acts, meter, weight) in self._causes.standing():
            if acts == Acts.MISREADS:
                expected[meter] += weight * mean[unknown]
        return Modelled(true, units, sound, expected)

    def observe(
        self,
        frame: Frame,
        mean: np.ndarray,
        now: Modelled,
        innovation: np.ndarray,
        sigma: np.ndarray,
        dt: float,
    ) -> list[Observation]:
        """`innovation` is by meter, and NaN where there is no reading."""
        at, meters, sent = self._at, self._meters, self._meters.on_change
        reading = now.true * now.units
        values = np.concatenate(
            [
                self._sign * now.units[self._reads],
                self._ones,
                reading[meters.flows],
                (self._by_gas * reading)[self._feel_gas],
                -reading[self._volumes] / mean[meters.node[self._volumes]],
            ]
        )
        if len(sent):
            spans = np.where(frame.spans[sent] > 0, frame.spans[sent], np.nan)
            last, units = (dt - frame.ages[sent]) / spans, now.units[sent]
            flow = mean[at.passed] / spans + last * now.true[sent]
            missed = frame.means[sent] - now.expected[sent] - units * (flow - now.true[sent])
            again = values[self._again]
            again[: len(self._again_flows)] *= last[self._flow_of_sent]
            values = np.concatenate([values, again, units / spans])
            innovation = np.concatenate([innovation, missed])
            sigma = np.concatenate(
                [sigma, tuning.MOTION * frame.bands[sent] / np.sqrt(frame.worth[sent])]
            )
        return self._by_area(values, innovation, sigma)

    def _by_area(
        self, values: np.ndarray, innovation: np.ndarray, sigma: np.ndarray
    ) -> list[Observation]:
        """Leaves out the rows that have no innovation, and divides the others by their sigma."""
        present, count = ~np.isnan(innovation), len(self._meters)
        weight = np.divide(1, sigma, out=np.zeros(len(sigma) + 1)[:-1], where=present)
        place = np.full(len(present) + 1, -1)
        standing = [
            (row, unknown, effect.weight)
            for unknown, effect in self._causes.standing()
            if effect.acts == Acts.MISREADS
            for row in (effect.target, self._mean_row[effect.target])
            if row >= 0
        ]
        observations = []
        for area, (rows, columns, entries) in enumerate(self._pattern.split(values, standing)):
            own = self._rows_of[area]
            own = own[present[own]]
            place[own] = np.arange(len(own))
            first, meters, effects = self._causes.misreadings(area)
            if len(present) > count:
                meters = np.column_stack([meters, self._mean_row[meters]]).ravel()
                first, effects = 2 * first, effects.repeat(2)
            observations.append(
                Observation(
                    (place[rows], columns, entries * weight[rows]),
                    innovation[own] * weight[own],
                    Effects(first, place[meters], effects * weight[meters]),
                )
            )
        return observations

    def count_passed(self, frame: Frame, mean: np.ndarray, tree: Tree, dt: float) -> None:
        """Adds this scan's flow to what has passed each meter since its newest reading."""
        at, sent = self._at, self._meters.on_change
        if not len(sent):
            return
        read = ~np.isnan(frame.values[sent])
        seconds = np.where(read, frame.ages[sent], dt)
        values = self._sign[self._again_flows] * seconds[self._flow_of_sent]
        flows = np.bincount(
            self._flow_of_sent, values * mean[self.source[self._again_flows]], len(sent)
        )
        mean[at.passed] = mean[at.passed] * ~read + flows
        emptied = at.passed.start + np.flatnonzero(read)
        for number, entries in enumerate(self._counting.split(values)):
            area, own = tree.areas[number], at.local[emptied[at.area[emptied] == number]]
            kernel.accumulate(*entries, own, area.covariance, area.signatures)
