"""The site's links as rows of numbers, laid out as the kernel's structs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from twin.hydraulics.ground import layers_of
from twin.hydraulics.kernel import SOLIDS, Kind
from twin.hydraulics.machine_map import CompressorMap, fit_map
from twin.site import Compressor, Cooler, Link, Pipe, Regulator, Resistor, Valve

# m = Av √(ρ Δp), and Av in m² is this times Cv (IEC 60534-1).
AV_PER_CV = 2.4027e-5


def _struct(**names_by_type: str) -> np.dtype:
    fields = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype(fields, align=True)


ELEMENT = _struct(
    intc="start end link kind machine linear_trim",
    double="wall darcy roughness reynolds critical local bore rise inertia drop choking"
    " most highest lowest",
)
MACHINE = _struct(
    double="a b c rated_speed max_speed surge choke e0 e1 e2 e3 swept clearance",
    intc="bypass mapped",
)
EXCHANGE = np.dtype(
    [
        *_struct(double="conductance outlet surface diameter cells").descr,
        ("capacity", float, SOLIDS),
        ("passing", float, SOLIDS),
    ]
)

_KIND_BY_SETTING = {
    "opening": Kind.BY_OPENING,
    "set_pressure": Kind.BY_SET_PRESSURE,
    "ratio": Kind.BY_RATIO,
    "discharge_pressure": Kind.BY_DISCHARGE,
    "set_flow": Kind.BY_FLOW,
    "speed": Kind.BY_SPEED,
}


def run_by(link: Link) -> str | None:
    """The key of the site file that `Inputs.setting` stands for, if the link has one."""
    if not isinstance(link, Regulator | Compressor):
        return None
    return next(key for key in _KIND_BY_SETTING if getattr(link, key, None) is not None)


def bore_area(diameter: float) -> float:
    return math.pi / 4 * diameter**2


def element_fields(link: Link) -> dict[str, float]:
    """The fields of ELEMENT that are not zero, for the whole link."""
    if isinstance(link, Pipe):
        area = bore_area(link.diameter)
        bore = 0.5 / area**2
        return {
            "kind": Kind.PIPE,
            "wall": bore * link.length / link.diameter,
            "darcy": link.friction_factor or 0.0,
            "roughness": (link.roughness or 0.0) / link.diameter,
            "reynolds": link.diameter / area,
            "critical": link.critical_reynolds,
            "local": bore * link.loss_coefficient,
            "bore": bore,
            "inertia": link.length / area,
        }
    fields: dict[str, float] = {"kind": _KIND_BY_SETTING.get(run_by(link) or "", Kind.LOSS)}
    if isinstance(link, Valve) and link.check:
        fields["kind"] = Kind.CHECK
    if isinstance(link, Regulator):
        fields |= _overrides(link.max_flow, link.max_outlet_pressure, link.min_inlet_pressure)
    if isinstance(link, Compressor):
        fields |= _overrides(link.max_flow, link.max_discharge_pressure, link.min_suction_pressure)
    if isinstance(link, Resistor | Cooler):
        fields["drop"] = link.pressure_loss or 0.0
    if isinstance(link, Resistor) and link.drag and link.diameter:
        fields["local"] = 0.5 * link.drag / bore_area(link.diameter) ** 2
    if isinstance(link, Regulator):
        fields["choking"] = link.xt
    if isinstance(link, Regulator) and link.cv:
        fields["local"] = (AV_PER_CV * link.cv) ** -2
        fields["linear_trim"] = link.trim == "linear"
    return fields


def _overrides(most: float | None, highest: float | None, lowest: float | None) -> dict[str, float]:
    return {"most": most or 0, "highest": (highest or 0) ** 2 / 2, "lowest": (lowest or 0) ** 2 / 2}


def ambient_of(link: Link, ground: float) -> float:
    """The temperature of what a link gives its heat to."""
    if isinstance(link, Cooler):
        return link.air_temperature
    return (link.ground_temperature if isinstance(link, Pipe) else None) or ground


def exchange_row(link: Link, cells: int) -> tuple[Any, ...]:
    """For a pipe, of one of its `cells`."""
    if isinstance(link, Pipe):
        layers, surface = layers_of(link), math.pi * link.diameter * link.length / max(cells, 1)
        sizes = layers.heat_transfer * surface, 0.0, surface, link.diameter, cells
        return *sizes, layers.capacity * surface, 1 / layers.resistance
    cooling = (link.conductance, link.outlet_temperature) if isinstance(link, Cooler) else (0, 0)
    return *(value or 0.0 for value in cooling), 0.0, 0.0, 0.0, 0.0, 1.0


def machine_row(compressor: Compressor, learnt: CompressorMap | None = None) -> tuple[Any, ...]:
    if not compressor.curves:
        swept = compressor.displacement or 0.0
        speeds = 0.0, (compressor.max_speed or 0.0) if swept else 0.0
        no_map = 0.0, 0.0, 0.0, *speeds, 0.0, 0.0, compressor.efficiency, 0.0, 0.0, 0.0
        return *no_map, swept, compressor.clearance, compressor.bypass, False
    fitted = learnt or fit_map(compressor.curves)
    return (
        *fitted.head_coefficients,
        fitted.rated_speed,
        compressor.max_speed or 0.0,
        min(fitted.surge_flows),
        max(fitted.choke_flows),
        *fitted.efficiency_coefficients,
        0.0,
        0.0,
        compressor.bypass,
        True,
    )
