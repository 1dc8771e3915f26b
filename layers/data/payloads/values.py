"""A value as it was sent, in SI, and in the unit that the message states if it states one."""

from __future__ import annotations

import math
from typing import Any

from layers.data.payloads.bare import NUMBER
from layers.data.payloads.keys import plain
from layers.data.payloads.routes import Target
from layers.data.payloads.sample import Stated, Unreadable
from twin.quality import state_of
from twin.text import quoted
from twin.units import Unit, stated_unit

_NO_UNIT = ("", "-", "--", "none", "null", "n/a", "na")
# Symbols of UCUM and SenML, and codes of UN/ECE recommendation 20.
_CODES = {"Cel": "degC", "CEL": "degC", "FAH": "degF", "KEL": "K", "[psi]": "psi", "P1": "%"}
_NAME_IN_OBJECT = ("displayname", "symbol", "text", "name")


def si_value(sent: Any, target: Target, unit: Unit) -> float | None:
    """None if the device sent something in place of a number."""
    if type(sent) is not float and type(sent) is not int:
        sensor = target.sensor
        if isinstance(sent, dict | list):
            raise Unreadable("the value is a list or an object: map it with `path`")
        has_states = sensor.measures in ("status", "opening")
        if isinstance(sent, str) and has_states and sent.strip().lower() in ("true", "false"):
            sent = sent.strip().lower() == "true"
        if sent is None or (isinstance(sent, str) and not NUMBER.fullmatch(sent)):
            state = state_of(sent) if sent and has_states else None
            # A valve in transit is at no known opening.
            return state if sensor.measures == "status" or state in (0, 1) else None
        if isinstance(sent, bool) and (target.scale, target.offset) == (1, 0):
            return float(sent) if has_states else None
    try:
        value = (float(sent) * target.scale + target.offset) * unit.scale + unit.offset
    except OverflowError:
        return None
    return value if -1e300 < value < 1e300 else None


def unit_of(stated: Stated, target: Target, atmosphere: float) -> Unit:
    """The unit of the value once `scale` and `offset` are applied.

    A "unit" over several tags may be another tag's, or a unit of the plant, and a number there is
    an address. Those leave the sensor's own unit.
    """
    own, name = target.sensor.unit, _name(stated.content)
    if name.lower() in _NO_UNIT or own.dimension == "number" or name.isdecimal():
        return own
    try:
        unit = stated_unit(_CODES.get(name, name), own, atmosphere)
    except ValueError as error:
        # "psi" and "m3/h" are units of this quantity, but do not say enough to convert from.
        if not stated.beside and "does not say" not in str(error):
            return own
        unit = None
    if unit and (unit.scale, unit.offset) == (own.scale, own.offset):
        return own
    if (target.scale, target.offset) == (1, 0):
        if unit:
            return unit
    elif _is_converted(name, unit, target):
        return own
    raise Unreadable(
        f"{quoted(stated.key)} says {quoted(name)}, but the sensor's `unit` is "
        f"{own.name}: correct it, or list the key in `ignore_keys`",
        "bad_unit",
    )


def _name(content: Any) -> str:
    """OPC UA gives a unit as an object, and its name as another."""
    for _ in range(2):
        if isinstance(content, dict):
            parts = {plain(key): part for key, part in content.items()}
            content = next((parts[key] for key in _NAME_IN_OBJECT if key in parts), "(an object)")
    return content.strip()[:80] if isinstance(content, str) else ""


def _is_converted(name: str, unit: Unit | None, target: Target) -> bool:
    """Whether the sensor's `scale` is there to turn the stated unit into its own."""
    own = target.sensor.unit
    try:
        unit = unit or stated_unit(name + own.name[-1], own)  # gauge or absolute, as the sensor
    except ValueError:
        return False
    return math.isclose(target.scale, unit.scale / own.scale, rel_tol=0.01)
