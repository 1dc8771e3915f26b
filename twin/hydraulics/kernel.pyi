from enum import IntEnum

import numpy as np

from twin.gas import Gas
from twin.gas.table import BlendTable
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.ordering import Layout

HIGHEST_PRESSURE: float
LEAST_OPENING: float
LOWEST_PRESSURE: float
MOST_FLOW: float
SOLIDS: int
STAGE: float

class Kind(IntEnum):
    PIPE = 0
    LOSS = 1
    BY_OPENING = 2
    BY_SET_PRESSURE = 3
    BY_RATIO = 4
    BY_DISCHARGE = 5
    BY_FLOW = 6
    BY_SPEED = 7
    CHECK = 8

def darcy_factor(reynolds: float, roughness: float, critical: float) -> float: ...
def hole_flux(p: float, density: float, kappa: float, outside: float) -> float: ...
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
    def set_gas(self, gas: Gas, blends: BlendTable | None) -> None: ...
    def set_blends(self, before: np.ndarray, after: np.ndarray) -> None: ...
    def set_supplies(self, composition: np.ndarray) -> None: ...
    def set_lift(self, lift: np.ndarray | None) -> None: ...
    def set_inputs(
        self, inputs: Inputs, drag: np.ndarray, leak: np.ndarray, hole: np.ndarray | None
    ) -> None: ...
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
    def mean_flows(self) -> tuple[np.ndarray, np.ndarray]: ...
    def shut_elements(self) -> np.ndarray: ...

class Tangent:
    held: np.ndarray
    storage: np.ndarray
    by_start: np.ndarray
    by_end: np.ndarray
    inertia: np.ndarray
    by_friction: np.ndarray
    by_drag: np.ndarray
    by_push: np.ndarray
    by_setting: np.ndarray
    by_head: np.ndarray
    def __init__(
        self, system: Newton, x: np.ndarray, temperature: np.ndarray, dt: float
    ) -> None: ...
    def solve(self, rows: np.ndarray) -> None: ...

class Heat:
    def __init__(self, system: Newton, grid: Grid) -> None: ...
    def set_inputs(self, inputs: Inputs) -> None: ...
    def prepare(
        self,
        start: np.ndarray,
        x: np.ndarray,
        before: np.ndarray,
        solids: np.ndarray,
        slopes: np.ndarray,
        dt: float,
    ) -> np.ndarray: ...
    def predict(self, start: np.ndarray) -> np.ndarray: ...
    def finish(
        self, start: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...

class Carrier:
    def __init__(self, system: Newton, grid: Grid, components: int) -> None: ...
    def begin(
        self,
        x: np.ndarray,
        temperatures: np.ndarray,
        shares: np.ndarray,
        first: np.ndarray,
        parcels: np.ndarray,
    ) -> None: ...
    def predict(self, x: np.ndarray, dt: float, felt: np.ndarray, kept: float) -> np.ndarray: ...
    def finish(
        self, dt: float, felt: np.ndarray, blends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
    def contrast(self, blends: np.ndarray) -> float: ...
    def settle(self, flow: np.ndarray, shares: np.ndarray) -> None: ...
