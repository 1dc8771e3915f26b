"""The tables and the fluid in a pandapipes JSON file. Nothing that the file names is imported."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.files.networks.imported import MAX_BYTES, not_a_network
from twin.files.text import as_western, read_text
from twin.text import quoted, refuse


class Component:
    """One row of a component table, such as pipe 7."""

    def __init__(self, path: Path, table: str, index: object, cells: dict[str, Any]) -> None:
        self.table, self.index, self.cells = table, _index(index), cells
        self.id = f"{table}_{self.index}"
        self.place = f"{path}, {table} {self.index}"

    def number(self, column: str, default: float | None = None) -> float:
        value = _plain(self.cells.get(column))
        if default is not None and (value is None or value != value):
            return default
        try:
            if not isinstance(value, bool) and math.isfinite(number := float(value)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        cause = "is missing" if value is None else f"{quoted(value)} is not a number"
        raise refuse(f"{self.place}, {column}", cause)

    def flag(self, column: str) -> bool:
        value = self.cells.get(column, True)
        if value not in (True, False):
            raise refuse(f"{self.place}, {column}", f"{quoted(value)} is not true or false")
        return bool(value)

    def reference(self, column: str) -> str:
        return _index(self.number(column))


class Document:
    """A pandapipes net: `tables` holds the rows of each table that has any."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MAX_BYTES)
        try:
            whole = json.loads(as_western(text) or text if not text.isascii() else text)
            if not isinstance(whole, dict) or whole.get("_class") != "pandapipesNet":
                raise not_a_network(path, "is JSON, but not a pandapipes net")
            net = _plain(whole)
            self.tables = {
                name: rows
                for name, entry in net.items()
                if isinstance(entry, dict) and "DataFrame" in str(entry.get("_class"))
                if (rows := self._rows(name, entry))
            }
            self.options = [
                key for key in _plain(net.get("user_pf_options")) or () if key != "hyd_flag"
            ]
            self._fluid = _plain(net.get("fluid")) or {}
            self._properties = dict(self._fluid.get("all_properties", {}))
        except json.JSONDecodeError as error:
            raise refuse(f"{path}, line {error.lineno}", f"not valid JSON: {error.msg}") from None
        except RecursionError:
            raise refuse(path, "is nested too deeply") from None
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise refuse(path, f"is not laid out as a pandapipes net ({error!r})") from None

    def rows(self, table: str) -> list[Component]:
        return self.tables.get(table, [])

    def _rows(self, name: str, entry: dict[str, Any]) -> list[Component]:
        frame = _plain(entry)
        if "features" in frame:
            return []
        return [
            Component(self.path, name, index, dict(zip(frame["columns"], cells, strict=True)))
            for index, cells in zip(frame["index"], frame["data"], strict=True)
        ]

    def check_is_gas(self) -> None:
        if not self._fluid:
            raise refuse(self.path, "the net has no fluid")
        if not self._fluid.get("is_gas"):
            name = quoted(self._fluid.get("name"))
            raise refuse(self.path, f"the fluid {name} is a liquid: only gas is supported")

    def fluid_property(self, name: str, at: float) -> float:
        """A property at a temperature in K or, for compressibility, at a pressure in bar."""
        try:
            entry = self._properties[name]
            return _evaluate(entry["_class"], {k: _plain(v) for k, v in _plain(entry).items()}, at)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError):
            raise self.unsupported_property(name) from None

    def unsupported_property(self, name: str) -> InputError:
        return refuse(self.path, f"the fluid's {name} is missing, or of an unsupported form")


def _evaluate(kind: str, terms: dict[str, Any], at: float) -> float:
    if kind == "FluidPropertyConstant":
        return float(np.ravel(terms["value"])[0])
    if kind == "FluidPropertyLinear":
        return float(terms["offset"] + terms["slope"] * at)
    if kind == "FluidPropertySutherland":
        constant, reference = terms["t_sutherland"], terms["t0"]
        return float(
            terms["eta0"] * (reference + constant) / (constant + at) * (at / reference) ** 1.5
        )
    x, y = (np.ravel([_plain(value) for value in terms[axis]]) for axis in "xy")
    upper = int(np.clip(np.searchsorted(x, at), 1, len(x) - 1))
    slope = float(y[upper] - y[upper - 1]) / float(x[upper] - x[upper - 1])
    return float(y[upper] + slope * (at - x[upper]))


def _plain(value: Any) -> Any:
    """A value without the wrapper that names its class. Its content may be JSON again."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    content = value["_object"]
    return json.loads(content) if isinstance(content, str) and content[:1] == "{" else content


def _index(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
