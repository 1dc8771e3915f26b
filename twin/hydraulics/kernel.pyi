from enum import IntEnum

import numpy as np

from twin.gas import Gas
from twin.hydraulics.grid import Grid
from twin.hydraulics.ordering import Layout
from twin.hydraulics.state import Inputs

HIGHEST_PRESSURE: float
LEAST_OPENING: float
LOWEST_PRESSURE: float
MOST_FLOW: float
STAGE: float

class Kind(IntEnum):
    PIPE = 0
    LOSS = 1
    BY_OPENING = 2
    BY_SET_PRESSURE = 3
    BY_RATIO = 4
    BY_DISCHARGE = 5
    BY_SPEED = 6

def trim_opening(share: float, linear: bool) -> float: ...

class Pattern:
    def __init__(self, start: np.ndarray, end: np.ndarray, layout: Layout) -> None: ...

class Newton:
    flow_scale: float
    iterations: int
    worst: int
    def __init__(
        self, grid: Grid, pattern: Pattern, pressure_scale: float, flow_scale: float
    ) -> None: ...
    def set_gas(self, gas: Gas) -> None: ...
    def set_inputs(self, inputs: Inputs, drag: np.ndarray, leak: np.ndarray) -> None: ...
    def steady(self, x: np.ndarray, temperature: np.ndarray, cold: bool, softly: bool) -> bool: ...
    def first_order_step(
        self,
        x: np.ndarray,
        temperature_before: np.ndarray,
        temperature: np.ndarray,
        dt: float,
        softly: bool,
    ) -> bool: ...
    def second_order_step(
        self,
        x: np.ndarray,
        temperature_before: np.ndarray,
        temperature_between: np.ndarray,
        temperature: np.ndarray,
        dt: float,
        setting_before: np.ndarray,
        offtake_between: np.ndarray,
    ) -> bool: ...
    def result(self, x: np.ndarray, offtake: np.ndarray) -> bool: ...
    def shut_elements(self) -> np.ndarray: ...

class Tangent:
    sensitivity: np.ndarray
    def __init__(
        self, system: Newton, x: np.ndarray, temperature: np.ndarray, dt: float, two_stages: bool
    ) -> None: ...
    def respond(self, before: np.ndarray, first: np.ndarray, last: np.ndarray) -> None: ...

class Heat:
    def __init__(self, system: Newton, exchange: np.ndarray) -> None: ...
    def carry(
        self, x: np.ndarray, before: np.ndarray, supplied: np.ndarray, dt: float
    ) -> np.ndarray: ...
