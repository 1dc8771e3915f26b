"""Polytropic compression of a real gas. Every function takes floats or arrays, in SI.

With ε = p₂/p₁ and polytropic efficiency η:

    H  = Z R T₁ (ε^σ − 1)/σ     σ = 1 − 1/κ + (Z R/cp)(1 + X)(1/η − 1), at suction
    T₂ = T₁ ε^m                 m = (Z R/cp)(1/η + X), halfway along the path

κ is the isentropic volume exponent and X = ρ cp μ_JT. Both exponents follow from dh = v dp/η.
For an ideal gas X = 0 and σ = m = (κ − 1)/(κ η). For pipeline gas at 90 bar that shortcut would
overstate the temperature rise by more than a third. Valid for one uncooled casing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.gas import Gas

Value = Any
"""A float, or an array of them."""


def head_terms(gas: Gas, p1: Value, t1: Value, efficiency: Value) -> tuple[Value, Value]:
    """Z R T₁ and σ of the head equation."""
    zr, heating, expansion = _properties(gas, p1, t1)
    friction = heating * (1 + expansion) * (1 / efficiency - 1)
    return zr * t1, 1 - 1 / gas.isentropic_exponent(p1, t1) + friction


def pressure_ratio(zrt: Value, sigma: Value, head: Value) -> Value:
    return (1 + sigma * head / zrt) ** (1 / sigma)


def head_at_ratio(zrt: Value, sigma: Value, ratio: Value) -> Value:
    return zrt * (ratio**sigma - 1) / sigma


def polytropic_head(gas: Gas, p1: Value, t1: Value, p2: Value, efficiency: Value) -> Value:
    """The head in J/kg that takes the gas from p₁ to p₂."""
    return head_at_ratio(*head_terms(gas, p1, t1, efficiency), p2 / p1)


def discharge_temperature(gas: Gas, p1: Value, t1: Value, p2: Value, efficiency: Value) -> Value:
    heating, expansion = _halfway(gas, p1, t1, p2, efficiency)
    return t1 * (p2 / p1) ** (heating * (1 / efficiency + expansion))


def compress(gas: Gas, p1: Value, t1: Value, head: Value, efficiency: Value) -> tuple[Value, Value]:
    """Discharge pressure and temperature for a polytropic head in J/kg."""
    p2 = p1 * pressure_ratio(*head_terms(gas, p1, t1, efficiency), head)
    return p2, discharge_temperature(gas, p1, t1, p2, efficiency)


def measured_efficiency(gas: Gas, p1: float, t1: float, p2: float, t2: float) -> float | None:
    """Polytropic efficiency from both ends, or None where they describe no compression."""
    if p2 <= p1 or t2 <= t1:
        return None
    exponent = math.log(t2 / t1) / math.log(p2 / p1)
    efficiency = 0.8
    for _ in range(3):
        heating, expansion = _halfway(gas, p1, t1, p2, efficiency)
        inverse = exponent / heating - expansion
        if not 0.3 < inverse < 10:
            return None
        efficiency = 1 / inverse
    return efficiency


def _halfway(gas: Gas, p1: Value, t1: Value, p2: Value, efficiency: Value) -> tuple[Value, Value]:
    """Z R/cp and X halfway along the path."""
    half = (p2 / p1) ** 0.5
    _, heating, expansion = _properties(gas, p1, t1)
    return _properties(gas, p1 * half, t1 * half ** (heating * (1 / efficiency + expansion)))[1:]


def _properties(gas: Gas, p: Value, t: Value) -> tuple[Value, Value, Value]:
    """Z R, Z R/cp and X."""
    zr = gas.z(p, t) * gas.gas_constant
    cp = gas.heat_capacity(p, t)
    return zr, zr / cp, p / (zr * t) * cp * gas.joule_thomson(p, t)
