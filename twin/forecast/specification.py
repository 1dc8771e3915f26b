"""The limits on gas quality at each delivery, and when gas beyond them arrives."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.display import show
from twin.forecast.limits import Side
from twin.gas.blends import FIELDS, BlendQuality
from twin.hydraulics import State
from twin.site import Site

# By quantity: its name in a sentence, and the quantity whose unit it is shown in.
WORDS = {
    "specific_gravity": ("specific gravity", "specific_gravity"),
    "heating_value": ("heating value", "heating_value"),
    "wobbe_index": ("Wobbe index", "heating_value"),
    "hydrogen": ("hydrogen", "composition"),
}
# Gas is back within a limit by this share of it, which is above a chromatograph's scatter.
_DEADBAND = {"hydrogen": 0.02}
_USUAL_DEADBAND = 0.002


class OffSpecification(NamedTuple):
    """Gas beyond the limit `level` on one `side` of a `quantity` of `Quality`, at a node."""

    node: int
    quantity: str
    side: Side
    level: float
    in_s: float
    """Zero if it is there already."""
    until_s: float | None
    """None if it is still there when the forecast ends."""
    extreme: float

    def as_json(self, site: Site) -> dict[str, Any]:
        return {
            "asset": site.nodes[self.node].id,
            "quantity": FIELDS[self.quantity],
            "limit": self.side,
            **{name: getattr(self, name) for name in ("level", "in_s", "until_s", "extreme")},
        }


def in_words(site: Site, found: dict[str, Any]) -> str:
    """An entry of `off_specification`, as "hydrogen of 8 mol%, above the limit of 2 mol%"."""
    name, unit = next(WORDS[key] for key, field in FIELDS.items() if field == found["quantity"])
    extreme, level = (show(site, unit, found[key]) for key in ("extreme", "level"))
    beyond = "below" if found["limit"] == "low" else "above"
    return f"{name} of {extreme}, {beyond} the limit of {level}"


class Specifications:
    """`[specification]` holds wherever gas is delivered. A node's own keys count for more, and
    make it a place that is judged whether it delivers or not."""

    def __init__(self, site: Site) -> None:
        self._always = np.array([bool(n.specification) or (n.offtake or 0) > 0 for n in site.nodes])
        self._levels: dict[tuple[str, Side], np.ndarray] = {}
        sides: dict[str, Side] = {"min": "low", "max": "high"}
        for key, usual in site.specification:
            own = (getattr(node.specification, key, None) for node in site.nodes)
            levels = np.array([usual if level is None else level for level in own], float)
            if np.isfinite(levels).any():
                self._levels[key[4:], sides[key[:3]]] = levels

    def __bool__(self) -> bool:
        return bool(self._levels)

    def threatened(self, state: State) -> bool:
        """Whether any gas in the network, or entering it, is near or beyond any node's limit."""
        qualities = [state.quality]
        if contents := state.contents:
            qualities.append(BlendQuality(contents.blends, contents.parcels[:, 1:]))
        for (quantity, side), levels in self._levels.items():
            sign = 1 if side == "high" else -1
            tightest = np.nanmin(sign * levels - _deadband(quantity, levels))
            if any((sign * getattr(each, quantity) > tightest).any() for each in qualities):
                return True
        return False

    def find(
        self, times: Sequence[float], states: Sequence[State], alarmed: Collection[int] = ()
    ) -> list[OffSpecification]:
        """Soonest first. At the nodes `alarmed`, gas only just within a limit counts too."""
        first, nodes, found = states[0], len(self._always), []
        judged = self._always | (first.offtake > 1e-6 * np.abs(first.offtake).max())
        means = [
            BlendQuality(s.contents.blends, s.contents.mean_shares) if s.contents else s.quality
            for s in (states[1:] if self else ())
        ]
        for (quantity, side), levels in self._levels.items():
            sign = 1 if side == "high" else -1
            edges = sign * levels + 1e-7 * levels + 1e-9
            edges[list(alarmed)] -= _deadband(quantity, levels)[list(alarmed)]
            at_ends, over_steps = (
                sign * np.reshape([getattr(each, quantity)[:nodes] for each in run], (-1, nodes))
                for run in ([state.quality for state in states], means)
            )
            worst = np.vstack([at_ends, over_steps]).max(axis=0)
            for node in np.flatnonzero(judged & (worst > edges)).tolist():
                course = _course(np.array(times), at_ends[:, node], over_steps[:, node])
                spell = _first_spell(course[0], course[1] - edges[node])
                extreme = sign * worst.item(node)
                found.append(
                    OffSpecification(node, quantity, side, levels.item(node), *spell, extreme)
                )
        return sorted(found, key=lambda one: one.in_s)


def _deadband(quantity: str, levels: np.ndarray) -> np.ndarray:
    return levels * _DEADBAND.get(quantity, _USUAL_DEADBAND)


def _course(times: np.ndarray, at_ends: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Times and values, with each step as the ramp that has the step's mean. That places a front
    within its step. A mean outside the two ends is a batch that came and went."""
    points = [(times[0], at_ends[0])]
    for start, end, before, after, mean in zip(
        times, times[1:], at_ends, at_ends[1:], means, strict=False
    ):
        if min(before, after) <= mean <= max(before, after) and before != after:
            middle = end - (mean - before) / (after - before) * (end - start)
            half = min(middle - start, end - middle)
            points += [(middle - half, before), (middle + half, after)]
        else:
            points.append(((start + end) / 2, mean))
        points.append((end, after))
    return np.transpose(points)


def _first_spell(times: np.ndarray, excess: np.ndarray) -> tuple[float, float | None]:
    """When the excess first turns positive, and when it next stops being so."""

    def crossing(after: int) -> float:
        share = excess[after - 1] / (excess[after - 1] - excess[after])
        return float(times[after - 1] + share * (times[after] - times[after - 1]))

    first = int(np.argmax(excess > 0))
    within = first + np.flatnonzero(excess[first:] <= 0)
    return crossing(first) if first else 0.0, crossing(within[0]) if len(within) else None
