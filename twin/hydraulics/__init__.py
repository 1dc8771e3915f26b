"""Steady and transient flow of gas in a network."""

from twin.hydraulics.inputs import Hole, Inputs, Leak, Restriction
from twin.hydraulics.solver import Hydraulics
from twin.hydraulics.state import State

__all__ = ["Hole", "Hydraulics", "Inputs", "Leak", "Restriction", "State"]
