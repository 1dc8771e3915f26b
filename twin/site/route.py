"""Where a pipe runs: its line on the map, and the heights along it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, NamedTuple

from pydantic import Field

from twin.site.fields import Elevation, NonNegative, Quantity

EARTH_RADIUS = 6_371_008.8
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class Coordinates(NamedTuple):
    """Degrees of WGS 84, in the order of GeoJSON."""

    longitude: Longitude
    latitude: Latitude


class ProfilePoint(NamedTuple):
    """The `elevation` at a `distance` along the pipe from its `from` end."""

    distance: Annotated[NonNegative, Quantity("length")]
    elevation: Elevation


def separation(one: Coordinates, other: Coordinates) -> float:
    """The great-circle distance in m, by the haversine formula: good to 0.5 %."""
    (east_1, north_1), (east_2, north_2) = (map(math.radians, place) for place in (one, other))
    haversine = (
        math.sin((north_2 - north_1) / 2) ** 2
        + math.cos(north_1) * math.cos(north_2) * math.sin((east_2 - east_1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(haversine, 1.0)))


def distances_along(route: Sequence[Coordinates]) -> list[float]:
    """How far each point of a route is from the first, along the route."""
    return list(accumulate((separation(*leg) for leg in pairwise(route)), initial=0.0))


def point_along(route: Sequence[Coordinates], share: float) -> Coordinates:
    """The place at this share of a route's length."""
    distances = distances_along(route)
    wanted = share * distances[-1]
    for (start, end), (near, far) in zip(pairwise(route), pairwise(distances), strict=True):
        if wanted <= far and far > near:
            part = (wanted - near) / (far - near)
            east = start.longitude + part * math.remainder(end.longitude - start.longitude, 360)
            north = start.latitude + part * (end.latitude - start.latitude)
            return Coordinates(math.remainder(east, 360), north)
    return route[-1]
