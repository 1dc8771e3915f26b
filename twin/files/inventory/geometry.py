"""Lines on the ground: the nearest point of one, and the few points that keep its shape."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from twin.site.route import EARTH_RADIUS, Coordinates


def in_space(places: Sequence[Coordinates]) -> np.ndarray:
    """A row of x, y and z in m for each place, so that short distances are straight lines."""
    east, north = np.radians(np.array(places, float).reshape(-1, 2)).T
    across = np.cos(north)
    return EARTH_RADIUS * np.c_[across * np.cos(east), across * np.sin(east), np.sin(north)]


def on_plane(places: Sequence[Coordinates], origin: Coordinates) -> np.ndarray:
    """East + i north of `origin`, in m. True near the origin."""
    east, north = (np.array(places, float) - origin).T
    across = ((east + 180) % 360 - 180) * math.cos(math.radians(origin.latitude))
    return np.asarray(math.radians(EARTH_RADIUS) * (across + 1j * north))


def nearest_on(line: Sequence[Coordinates], place: Coordinates) -> tuple[float, int, float]:
    """How far a place is from a line, the nearest leg, and the share along that leg."""
    points = on_plane(line, place)
    legs = np.diff(points)
    shares = np.clip((-points[:-1] * legs.conj()).real / np.maximum(abs(legs) ** 2, 1e-9), 0, 1)
    gaps = abs(points[:-1] + shares * legs)
    leg = int(gaps.argmin())
    return float(gaps[leg]), leg, float(shares[leg])


def corners(points: np.ndarray, tolerance: float) -> list[int]:
    """Which of some complex points keep a line within `tolerance` (Douglas and Peucker)."""
    keep, spans = {0, len(points) - 1}, [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        inner, chord = points[first + 1 : last] - points[first], points[last] - points[first]
        if len(inner):
            shares = np.clip((inner * chord.conjugate()).real / max(abs(chord) ** 2, 1e-9), 0, 1)
            gaps = abs(inner - shares * chord)
            if gaps.max() > tolerance:
                keep.add(corner := first + 1 + int(gaps.argmax()))
                spans += [(first, corner), (corner, last)]
    return sorted(keep)
