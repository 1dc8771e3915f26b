"""The steel and the soil around a pipe, as layers that hold heat and pass it on.

A pipe whose centre lies H below the surface loses heat like one wrapped in soil out to a radius R,
with ln(R/r) = acosh(H/r). That soil is cut into rings which grow outward, so that the innermost
answers in minutes and the outermost in weeks. Everything here is by area of the bore.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin.hydraulics.kernel import SOLIDS
from twin.site import Pipe

_STEEL = 7850 * 470.0
"""J/(m³ K), of carbon steel."""
_COATING, _CONTACT = 0.01, 0.015
"""m² K/W: of some 3 mm of polyethylene, and of the loose fill and voids between it and the soil.
Together they are midway between thin epoxy in wet clay and thick enamel in dry sand."""
_OPEN_AIR = 15.0
"""W/(m² K), by a light wind and by radiation."""
# Moist loam under the usual cover: m, W/(m K) and J/(m³ K).
_COVER, _CONDUCTIVITY, _HEAT_CAPACITY = 1.0, 1.5, 2.0e6
_DRIEST, _WETTEST = 0.5, 3.0
# Each ring is this many times as thick as the one inside it.
_GROWTH = 3.0


class Layers(NamedTuple):
    heat_transfer: float
    """From the gas to the undisturbed ground, in W/(m² K)."""
    capacity: np.ndarray
    """Of the wall and of each ring, in J/(m² K)."""
    resistance: np.ndarray
    """From each of those to the next, as shares of the whole."""


def usual_wall(bore: float) -> float:
    """A sixtieth of the bore, as on a trunk line, or about standard weight if that is thicker."""
    return min(max(bore / 60, min(0.0175 * math.sqrt(bore), 0.0095)), bore / 5)


def layers_of(pipe: Pipe) -> Layers:
    """A stated `heat_transfer` holds. If no soil would give it, the pipe is taken to be insulated,
    or to have less soil around it."""
    wall, inner = pipe.wall or usual_wall(pipe.diameter), pipe.diameter / 2
    outer, stated = inner + wall, pipe.heat_transfer
    steel = _STEEL * wall * (1 + wall / pipe.diameter)
    cover = _COVER if pipe.burial_depth is None else pipe.burial_depth
    coating = _COATING * inner / outer
    if not cover or stated == 0:
        bare = 1 / (coating + inner / outer / _OPEN_AIR)
        capacity, resistance = np.zeros(SOLIDS), np.full(SOLIDS, 1e-6)
        capacity[0] = steel
        resistance[-1] = 1 - resistance[:-1].sum()
        return Layers(bare if stated is None else stated, capacity, resistance)
    coating += _CONTACT * inner / outer
    span, conductivity = math.acosh(1 + cover / outer), pipe.soil_conductivity or _CONDUCTIVITY
    if stated:
        soil = max(1 / stated - coating, 0.5 / stated)
        if not pipe.soil_conductivity:
            conductivity = min(max(inner * span / soil, _DRIEST), _WETTEST)
        span = min(span, soil * conductivity / inner)
        coating = 1 / stated - inner * span / conductivity
    depths = _GROWTH ** (np.arange(2 * SOLIDS - 1) / 2) - 1
    radii = outer * (1 + math.expm1(span) * depths / depths[-1])
    edges, middles = radii[::2], radii[1::2]
    rings = (pipe.soil_heat_capacity or _HEAT_CAPACITY) * np.diff(edges**2) / (2 * inner)
    resistance = np.diff(np.log([outer, *middles, edges[-1]])) * inner / conductivity
    resistance[0] += coating
    total = float(resistance.sum())
    return Layers(1 / total, np.array([steel, *rings]), resistance / total)
