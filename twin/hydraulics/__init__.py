"""Steady and transient flow of gas in a network."""

from twin.hydraulics.solver import Hydraulics
from twin.hydraulics.state import Inputs, Leak, Restriction, State

__all__ = ["Hydraulics", "Inputs", "Leak", "Restriction", "State"]
