"""Rows as the valves, regulators, compressors and coolers of a site file."""

from __future__ import annotations

from twin.files.inventory.points import Element
from twin.files.inventory.records import Record
from twin.files.inventory.vocabulary import ideas_in
from twin.quality import state_of
from twin.text import quoted

_CV_PER_KV = 1.156
_GAS_FLOWS = ("mass_flow", "standard_flow", "energy_flow")
# The first idea that a row's type holds gives its table: a "control valve" is a regulator.
_TABLES = {
    "compressor": "compressor", "compression": "compressor", "reciprocating": "compressor",
    "check": "valve", "regulator": "regulator", "valve": "valve", "cooler": "cooler",
    "short": "short_pipe",
}  # fmt: skip
_DRIVERS = {"turbine": "gas_turbine", "engine": "gas_engine", "electric": "electric"}
_OF_PIPES = ("length", "distance", "from_post", "outer_diameter", "inner_diameter", "dn", "nps")


def table_of(link: Record) -> str | None:
    """The table of a site file that a link belongs in, by its type, or else by its sheet."""
    stated = ideas_in(link.text("type"))
    if {"pipe", "short"} <= stated:
        return "short_pipe"
    if table := next((table for idea, table in _TABLES.items() if idea in stated), None):
        return table
    hinted = {table for idea, table in _TABLES.items() if idea in link.hint}
    if len(hinted) == 1 and "length" not in link.cells and not link.shape:
        return hinted.pop()
    if link.shape or "pipe" in stated | link.hint or any(key in link.cells for key in _OF_PIPES):
        return "pipe"
    known = "valve, check valve, regulator, compressor, cooler, short pipe or pipe"
    link.fault(
        f"the type {quoted(link.text('type'))} is none of {known}"
        if stated
        else f"needs a type: {known}",
        "type",
    )
    return None


def equipment_of(link: Record, table: str, curves: list[Record]) -> Element:
    kind = ideas_in(link.text("type")) | link.hint
    position = link.cells.get("location")
    status = link.text("location" if position and state_of(position.text) is not None else "status")
    is_off = state_of(status) == 0 or "closed" in ideas_in(status)
    if status and not is_off and state_of(status) != 1:
        link.log.assume(f"The status {quoted(status)} is taken as open or running", link.id)
    if table == "valve":
        return {"check": "check" in kind or None, "open": False if is_off else None}
    if table == "regulator":
        return _regulator(link)
    if table == "compressor":
        return _compressor(link, kind, curves) | {"running": False if is_off else None}
    return {"outlet_temperature": link.quantity("temperature")} if table == "cooler" else {}


def _regulator(link: Record) -> Element:
    kv = link.number("kv")
    regulator: Element = {
        "set_pressure": link.quantity("set_pressure", "pressure"),
        "cv": link.number("cv") or (kv and round(kv * _CV_PER_KV, 1)),
    }
    flow = link.quantity("flow", dimensions=_GAS_FLOWS)
    if regulator["set_pressure"] or flow:
        regulator |= _flow(link, flow, regulator["set_pressure"])
        regulator["min_inlet_pressure"] = link.quantity("min_inlet_pressure")
    else:
        regulator["opening"] = _share(link, "opening")
    return regulator


def _flow(link: Record, flow: str | None, pressure: str | None) -> Element:
    if flow and pressure:
        link.log.assume("Beside a set pressure, a flow is the most that may pass", link.id)
    return {"max_flow" if pressure else "set_flow": flow}


def _compressor(link: Record, kind: frozenset[str], curves: list[Record]) -> Element:
    machine: Element = {"type": "reciprocating" if "reciprocating" in kind else None}
    driver = ideas_in(link.text("driver")) | kind
    machine["driver"] = next((name for idea, name in _DRIVERS.items() if idea in driver), None)
    if not machine["driver"]:
        machine["driver"] = "gas_engine" if machine["type"] else "gas_turbine"
        link.log.assume(f"The driver is a {machine['driver'].replace('_', ' ')}", link.id)
    pressure = link.quantity("set_pressure", "pressure")
    flow = link.quantity("flow", dimensions=_GAS_FLOWS)
    if flow or pressure:
        machine |= {"discharge_pressure": pressure, **_flow(link, flow, pressure)}
        machine["min_suction_pressure"] = link.quantity("min_inlet_pressure")
    elif curves and "speed" in link.cells:
        machine["speed"] = link.quantity("speed")
    else:
        machine["ratio"] = link.number("ratio")
        if machine["ratio"] is None and not link.faulty:
            link.fault(
                "a compressor needs a discharge pressure, a flow, a ratio, or a speed and curves"
            )
    if machine["driver"] != "electric":
        machine["fuel_from"] = link.text("from")
        link.log.assume("Fuel is drawn at the suction, with no meter of its own", link.id)
    machine["max_power"] = link.quantity("power")
    if efficiency := _share(link, "efficiency"):
        machine["efficiency"] = round(float(efficiency.split()[0]) / 100, 6)
    machine["curves"] = [point for row in curves if (point := _curve_point(row))] or None
    return machine


def _share(record: Record, key: str) -> str | None:
    """In per cent. With no unit, a number up to 1 is a share of the whole."""
    if (number := record.number(key)) is None:
        return None
    return f"{number if number > 1 or record.cells[key].unit == '%' else 100 * number:.6g} %"


def _curve_point(row: Record) -> list[str | float] | None:
    point = [
        row.quantity("speed"),
        row.quantity("flow", dimensions=("actual_flow",)),
        row.quantity("head"),
    ]
    efficiency = _share(row, "efficiency")
    if efficiency and all(point):
        return [*filter(None, point), round(float(efficiency.split()[0]) / 100, 6)]
    if not row.faulty:
        row.fault("a point of a curve needs its speed, flow, head and efficiency")
    return None
