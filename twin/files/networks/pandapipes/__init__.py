"""Reads a gas network from pandapipes JSON, without importing pandapipes.

Nodes are named by junction index, and links by table and index, such as pipe_3.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median_low

from twin.errors import InputError, Problem
from twin.files.networks.imported import Element, Imported, as_site, some
from twin.files.networks.pandapipes.document import Component, Document
from twin.files.networks.pandapipes.layout import Layout
from twin.files.networks.pandapipes.operation import reversed_compressors, unheld_pressures
from twin.files.networks.pandapipes.unused import unused_values
from twin.site import Site
from twin.text import refuse
from twin.units import ATMOSPHERE, GAS_CONSTANT

_NORMAL_TEMPERATURE = 273.15
# pandapipes and STANET have no transition zone. From here friction passes from the laminar law to
# Colebrook's around Re = 1,000, where the two meet.
_CRITICAL_REYNOLDS = 700.0
_ENDS = ("from_junction", "to_junction")
_OFFTAKE_SIGNS = {"sink": 1, "mass_storage": 1, "source": -1}
_LOSS_ONCE = "The loss coefficient counts once, though pandapipes 0.16 repeats it in each section"
_FIXED_FLOWS = "Fixed flows, as an offtake at the inlet and a supply at the outlet"
_RISERS = "Fittings between two heights, followed by an upright pipe with no friction"
_REVERSED = "Compressors that gas passes backward at these offtakes, and so are open valves"
_UNHELD = "Regulators that miss their pressure, so that the result is not that of pandapipes"


def read_pandapipes(path: Path) -> Imported:
    return _Reader(Document(path)).read()


def ambient_pressure(height: float) -> float:
    """The standard atmosphere at a height, to which pandapipes refers its gauge pressures."""
    return float(ATMOSPHERE * max(1 - 0.0065 * height / 288.15, 0) ** 5.255)


class _Reader:
    def __init__(self, net: Document) -> None:
        self._net = net
        self._layout = Layout()
        self._nodes, self._links = self._layout.nodes, self._layout.links
        self._at: defaultdict[str, list[Component]] = defaultdict(list)
        self._pipes: dict[str, Element] = {}
        self._idle: dict[str, None] = {}
        self._held: defaultdict[str, list[float]] = defaultdict(list)
        self._said: defaultdict[str, list[str]] = defaultdict(list)
        self._readers: dict[str, Callable[[Component], None]] = {
            "junction": self._junction,
            "ext_grid": self._ext_grid,
            **dict.fromkeys(_OFFTAKE_SIGNS, self._offtake),
            "pipe": self._pipe,
            "valve": self._valve,
            "compressor": self._compressor,
            "press_control": self._pressure_control,
            "flow_control": self._flow_control,
        }

    def read(self) -> Imported:
        self._net.check_is_gas()
        problems = self._unsupported()
        for table, read in self._readers.items():
            for row in self._net.rows(table):
                try:
                    read(row)
                except InputError as error:
                    problems += error.problems
            if problems and table == "junction" and len(self._nodes) < len(self._net.rows(table)):
                break
        if problems or not self._nodes:
            raise InputError(problems[:200] or [Problem(str(self._net.path), "has no junction")])
        self._hold_pressures()
        self._drop_unsupplied()
        if raised := self._layout.add_risers():
            self._said[_RISERS] = raised
        for row in self._net.rows("junction_geodata"):
            if row.index in self._nodes:
                self._nodes[row.index] |= {"x": row.number("x", 0), "y": row.number("y", 0)}
        for row in self._net.rows("controller"):
            self._said["Controllers are not run"].append(row.id)
        gas, assumptions = self._gas()
        site = self._operated(gas)
        assumptions += unused_values(self._net, list(self._readers), gas["temperature"])
        assumptions += [f"{what}: {some(ids, 1000)}." for what, ids in self._said.items() if ids]
        return Imported(site, tuple(assumptions))

    def _operated(self, gas: Element) -> Site:
        def build(opened: set[str]) -> Site:
            return as_site(self._net.path, gas, self._layout.tables(opened))

        opened = reversed_compressors(build) if self._links.get("compressor") else set()
        site = build(opened)
        self._said[_REVERSED], self._said[_UNHELD] = sorted(opened), unheld_pressures(site)
        return site

    def _unsupported(self) -> list[Problem]:
        """Every row of a table that joins the network and has no counterpart in a site."""
        return [
            Problem(row.place, f"a {table} is not supported; these are: {', '.join(self._readers)}")
            for table, rows in self._net.tables.items()
            if table not in self._readers and not table.startswith("res_")
            if not table.endswith("geodata") and table != "controller"
            for row in rows
            if any("junction" in str(column) or column == "in_service" for column in row.cells)
        ]

    def _gas(self) -> tuple[Element, list[str]]:
        """The fluid as pandapipes uses it: its density scaled from that at normal conditions."""
        value = self._net.fluid_property
        temperatures = [row.number("tfluid_k") for row in self._net.rows("junction")]
        temperature = median_low(temperatures)
        z = [value("compressibility", bar) for bar in (0, 50, 100)]
        if abs(z[0] - 2 * z[1] + z[2]) > 1e-6:
            raise self._net.unsupported_property("compressibility")
        density = value("density", _NORMAL_TEMPERATURE)
        gas = {
            "model": "linear",
            "temperature": temperature,
            "molar_mass": density * GAS_CONSTANT * _NORMAL_TEMPERATURE / ATMOSPHERE,
            "z_at_zero": z[0],
            "z_per_bar": round((z[2] - z[0]) / 100, 12),
            "viscosity": value("viscosity", temperature),
        }
        spread = f", the median of {min(temperatures):g} to {max(temperatures):g} K"
        return gas, [
            f"The gas is isothermal at {temperature:g} K{spread * (len(set(temperatures)) > 1)}.",
            "Friction follows Colebrook, whichever model pandapipes was run with.",
            "Gauge pressures are above the standard atmosphere at each junction's height.",
        ]

    def _junction(self, row: Component) -> None:
        if row.index in self._nodes:
            raise refuse(row.place, "this index is used twice")
        if row.flag("in_service"):
            self._nodes[row.index] = {"id": row.index, "elevation": row.number("height_m", 0)}
        else:
            self._idle[row.index] = None
            self._said["Out of service, and left out"].append(row.id)

    def _attached(self, row: Component, *columns: str) -> list[Element]:
        """The nodes that `columns` name, or none if the row or one of them is out of service."""
        names = [row.reference(column) for column in columns]
        for column, name in zip(columns, names, strict=True):
            if name not in self._nodes and name not in self._idle:
                raise refuse(f"{row.place}, {column}", f"there is no junction {name}")
        if any(name in self._idle for name in names) or not row.flag("in_service"):
            self._said["Out of service, and left out"].append(row.id)
            return []
        return [self._nodes[name] for name in names]

    def _ends(self, row: Component, columns: tuple[str, ...] = ()) -> Element:
        nodes = self._attached(row, *(columns or _ENDS))
        return {"id": row.id, "from": nodes[0]["id"], "to": nodes[1]["id"]} if nodes else {}

    def _absolute(self, bar_gauge: float, node: str) -> float:
        return bar_gauge * 1e5 + ambient_pressure(self._nodes[node]["elevation"])

    def _ext_grid(self, row: Component) -> None:
        for node in self._attached(row, "junction"):
            if row.cells.get("type") == "t":
                self._said["Only a temperature is set, which is not used"].append(row.id)
            else:
                self._held[node["id"]].append(self._absolute(row.number("p_bar"), node["id"]))

    def _hold_pressures(self) -> None:
        for name, pressures in self._held.items():
            self._nodes[name]["pressure"] = fmean(pressures)
            if self._nodes[name].pop("offtake", 0):
                self._said["Served by the external grid at the same junction"].append(name)

    def _drop_unsupplied(self) -> None:
        """As pandapipes does, which gives them no result."""
        gone = self._layout.unsupplied()
        junctions = [name for name in self._nodes if name in gone]
        rows = [row for name in junctions for row in self._at[name]]
        for row in {row.id: row for row in rows if row.table == "flow_control"}.values():
            self._add_fixed_flow(row, -1)
            self._said[_FIXED_FLOWS].remove(row.id)
        links = self._layout.remove(gone)
        for link in self._links.get("regulator", ()):
            if link.get("pressure_at") in gone:
                cause = f"{link['id']} controls junction {link['pressure_at']}, which has no supply"
                raise refuse(self._net.path, cause)
        self._said["Junctions with no supply, and left out"] = junctions
        self._said["Left out with them"] = [*links, *dict.fromkeys(row.id for row in rows)]

    def _offtake(self, row: Component) -> None:
        for node in self._attached(row, "junction"):
            flow = row.number("mdot_kg_per_s") * row.number("scaling", 1)
            node["offtake"] = node.get("offtake", 0.0) + _OFFTAKE_SIGNS[row.table] * flow
            self._at[node["id"]].append(row)

    def _pipe(self, row: Component) -> None:
        if not (link := self._ends(row)):
            return
        self._pipes[row.index] = link
        if length := row.number("length_km") * 1e3:
            link["length"], link["diameter"] = length, _diameter(row)
            link["roughness"] = row.number("k_mm") / 1e3
            link["loss_coefficient"] = row.number("loss_coefficient", 0)
            link["critical_reynolds"] = _CRITICAL_REYNOLDS
            self._links["pipe"].append(link)
            if link["loss_coefficient"] and row.number("sections", 1) > 1:
                self._said[_LOSS_ONCE].append(row.id)
        else:
            self._add_fitting(link, row, "short_pipe")

    def _add_fitting(self, link: Element, row: Component, without_loss: str) -> None:
        if drag := row.number("loss_coefficient", 0):
            link["drag"], link["diameter"] = drag, _diameter(row)
        self._links["resistor" if drag else without_loss].append(link)

    def _valve(self, row: Component) -> None:
        if row.cells.get("et") == "pi":
            link = self._at_pipe_end(row)
        else:
            link = self._ends(row, ("junction", "element") if "element" in row.cells else ())
        if link and row.flag("opened"):
            self._add_fitting(link, row, "valve")
        elif link:
            self._links["valve"].append(link | {"open": False})

    def _at_pipe_end(self, row: Component) -> Element:
        """Puts a node between a junction and its pipe, for the valve to end at."""
        index = row.reference("element")
        if index not in self._pipes and all(p.index != index for p in self._net.rows("pipe")):
            raise refuse(f"{row.place}, element", f"there is no pipe {index}")
        if index not in self._pipes or not (nodes := self._attached(row, "junction")):
            self._said["Out of service, and left out"] += [row.id] * (index not in self._pipes)
            return {}
        pipe, junction, inner = self._pipes[index], nodes[0], f"{row.id}_end"
        end = next((end for end in ("from", "to") if pipe[end] == junction["id"]), None)
        if end is None:
            raise refuse(row.place, f"pipe {index} has no free end at junction {junction['id']}")
        pipe[end] = inner
        self._nodes[inner] = {"id": inner, "elevation": junction["elevation"]}
        self._said["Nodes added between a valve and its pipe"].append(inner)
        return {"id": row.id, "from": junction["id"], "to": inner}

    def _compressor(self, row: Component) -> None:
        if link := self._ends(row):
            link |= {"ratio": row.number("pressure_ratio"), "bypass": True}
            self._links["compressor"].append(link)

    def _pressure_control(self, row: Component) -> None:
        if not (link := self._ends(row)):
            return
        if not row.flag("control_active"):
            if row.number("loss_coefficient", 0):
                self._said["Open with no loss, as no bore is given"].append(row.id)
            self._links["valve"].append(link)
            return
        for node in self._attached(row, "controlled_junction"):
            link["set_pressure"] = self._absolute(row.number("controlled_p_bar"), node["id"])
            if node["id"] != link["to"]:
                link["pressure_at"] = node["id"]
            self._links["regulator"].append(link)
            self._said["Regulators, which can only lower the pressure"].append(row.id)

    def _flow_control(self, row: Component) -> None:
        if not (link := self._ends(row)):
            return
        if not row.flag("control_active"):
            self._links["valve"].append(link)
            return
        self._add_fixed_flow(row, 1)
        self._said[_FIXED_FLOWS].append(row.id)
        for end in ("from", "to"):
            self._at[link[end]].append(row)

    def _add_fixed_flow(self, row: Component, sign: int) -> None:
        flow = sign * row.number("controlled_mdot_kg_per_s")
        for end, offtake in zip(_ENDS, (flow, -flow), strict=True):
            if "pressure" not in (node := self._nodes[row.reference(end)]):
                node["offtake"] = node.get("offtake", 0.0) + offtake


def _diameter(row: Component) -> float:
    if "inner_diameter_mm" in row.cells:
        return row.number("inner_diameter_mm") / 1e3
    return row.number("diameter_m")
