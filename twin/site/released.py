"""Tables of a site as format 1 spelt them.

Stored models recognise their pipe or gas by this text. It must not change when a table gains a
key, or what they had learnt would be dropped on an upgrade.
"""

from __future__ import annotations

from twin.site.elements import Pipe
from twin.site.fields import Table

_KEYS = {
    "Pipe": "length diameter roughness friction_factor critical_reynolds loss_coefficient "
    "heat_transfer ground_temperature",
    "ShortPipe": "",
    "Resistor": "drag diameter pressure_loss",
    "Valve": "open",
    "Regulator": "cv opening trim set_pressure",
    "Cooler": "outlet_temperature conductance air_temperature pressure_loss fan_power design_duty",
    "Compressor": "ratio discharge_pressure speed curves running bypass efficiency mechanical_loss "
    "driver driver_efficiency min_speed max_speed max_power max_discharge_temperature "
    "min_surge_margin max_degradation baseline_from",
    "GasSpec": "model temperature composition specific_gravity molar_mass heat_capacity_ratio "
    "z_at_zero z_per_bar pseudocritical_pressure pseudocritical_temperature viscosity thermal wet",
}


class AsReleased:
    """A link or the `[gas]` table, whose `repr` and `json` are those of format 1."""

    def __init__(self, table: Table) -> None:
        if isinstance(table, Pipe) and table.heat_transfer is None:
            table = table.model_copy(update={"heat_transfer": 2.0})
        self._table, self._name = table, type(table).__name__
        ends = [] if self._name == "GasSpec" else ["id", "from_node", "to_node"]
        self._keys = ends + _KEYS[self._name].split()

    def __repr__(self) -> str:
        pairs = (f"{key}={getattr(self._table, key)!r}" for key in self._keys)
        return f"{self._name}({', '.join(pairs)})"

    def json(self) -> str:
        return self._table.model_dump_json(include=set(self._keys))
