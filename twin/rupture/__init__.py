"""Ruptures, from the readings and the pipe sizes alone: no estimate, and nothing learnt."""

from twin.rupture.watch import RuptureWatch

__all__ = ["RuptureWatch"]
