"""Compressor curves from a GasLib station file (.cs.xml).

A turbo compressor is given as adiabatic head (kJ/kg) and efficiency, each biquadratic in suction
flow (m3/s) and speed (rpm), between a surge and a choke line that are quadratic in flow.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from twin.files.networks.gaslib.xml import Tag, read_xml
from twin.files.networks.imported import Element
from twin.site.curves import CurvePoint

_SPEED_LINES = 4
_POINTS_ON_LINE = 5
_EXPONENT = 0.3 / 1.3
"""(κ - 1)/κ of natural gas, for restating adiabatic head and efficiency as polytropic."""


def read_stations(path: Path, zrt: float) -> dict[str, Element]:
    """Curves and speed limits by station, from its first configuration of like turbo machines.

    `zrt` is Z R T at suction, in J/kg. A station with no such configuration gets nothing.
    """
    stations: dict[str, Element] = {}
    for station in read_xml(path, "compressorStations").all("compressorStation"):
        turbos = {tag.text("id"): tag for tag in station.all("compressors", "turboCompressor")}
        stations[station.text("id")] = {}
        for configuration in station.all("configurations", "configuration"):
            units = [tag.text("id") for tag in configuration.all("stage", "compressor")]
            if len(list(configuration.all("stage"))) != 1 or not set(units) <= turbos.keys():
                continue
            maps = {_curves(turbos[unit], len(units), zrt) for unit in units}
            if len(maps) == 1 and (curves := maps.pop()):
                speeds = {"min_speed": curves[0].speed, "max_speed": curves[-1].speed}
                stations[station.text("id")] = {"curves": curves, **speeds}
                break
    return stations


def _curves(turbo: Tag, in_parallel: int, zrt: float) -> tuple[CurvePoint, ...]:
    """Points on a few speed lines, or none if the coefficients give no sensible map."""
    head = _coefficients(turbo, "n_isoline", 9).reshape(3, 3)
    efficiency = _coefficients(turbo, "eta_ad_isoline", 9).reshape(3, 3)
    ends = [_coefficients(turbo, line, 3) for line in ("surgeline", "chokeline")]
    speeds = turbo.value("speedMin", "speed"), turbo.value("speedMax", "speed")
    points = []
    for speed in np.linspace(*speeds, _SPEED_LINES).tolist():
        powers = (speed * 60) ** np.arange(3)
        surge, choke = (_falls_through(head @ powers - line) for line in ends)
        if not 0 < surge < choke:
            return ()
        for flow in np.linspace(surge, choke, _POINTS_ON_LINE).tolist():
            adiabatic_head = 1e3 * float(polynomial.polyval(flow, head @ powers))
            adiabatic = float(polynomial.polyval(flow, efficiency @ powers))
            if adiabatic_head <= 0 or not 0 < adiabatic <= 1:
                return ()
            rise = _EXPONENT * adiabatic_head / zrt
            polytropic = math.log1p(rise) / math.log1p(rise / adiabatic)
            values = flow * in_parallel, adiabatic_head * polytropic / adiabatic, polytropic
            points.append(CurvePoint(speed, *(float(f"{value:.5g}") for value in values)))
    return tuple(points)


def _coefficients(turbo: Tag, name: str, count: int) -> np.ndarray:
    return np.array([turbo.value(f"{name}_coeff_{n}") for n in range(1, count + 1)])


def _falls_through(quadratic: np.ndarray) -> float:
    """The flow at which a + b Q + c Q² goes from above zero to below it."""
    a, b, c = quadratic.tolist()
    discriminant = b * b - 4 * a * c
    if discriminant < 0 or math.sqrt(discriminant) == b:
        return math.nan
    return float(2 * a / (math.sqrt(discriminant) - b))
