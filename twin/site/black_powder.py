"""The `[black_powder]` and `[[source]]` tables."""

from __future__ import annotations

from twin.site.fields import Density, Id, Length, Table


class Source(Table):
    """A place where black powder may enter: it adds `concentration` at the start of a pipe."""

    id: Id
    at: Id
    concentration: Density | None = None


class BlackPowder(Table):
    """The dust, and how it settles."""

    particle_diameter: Length = 1e-6
    particle_density: Density = 5150.0
