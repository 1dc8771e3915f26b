"""Advice for each group of parallel compressors on a site, compared with how it runs at present."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from twin.compressor.dispatch.optimizer import Setting, Span, Task, Unit, least_power, reachable
from twin.compressor.energy import consumption
from twin.compressor.hybrid.learnt_map import FIELDS, from_fields
from twin.compressor.instruments import headers_of
from twin.display import show
from twin.errors import InputError
from twin.gas import Gas, make_gas
from twin.hydraulics import Hydraulics
from twin.hydraulics.machine_map import fit_map
from twin.names import did_you_mean
from twin.site import Site
from twin.site.compressor import Compressor

Json = dict[str, Any]
Present = Mapping[str, Mapping[str, Any]]
"""By compressor, the fields of its row in the twin's results."""

_ENDS = {"p1": "suction_pa", "t1": "suction_k", "p2": "discharge_pa"}
_WORDS = {
    "flow": "flow",
    "p1": "suction pressure",
    "t1": "suction temperature",
    "p2": "discharge pressure",
}
_MOST_MACHINES = 10


def planned_point(site: Site, trained: Present | None = None) -> Present:
    """How the compressors run in the steady state of the site file, on any `trained` maps."""
    trained = trained or {}
    maps = {
        link.id: learnt
        for link in site.links
        if isinstance(link, Compressor) and link.curves
        if (learnt := _unit(link, trained.get(link.id, {})).learnt)
    }
    hydraulics = Hydraulics(site).use_maps(maps)
    state = hydraulics.steady(hydraulics.inputs())
    return {
        link.id: {
            "flow_kg_s": float(state.flow[index]) if link.running else 0.0,
            "suction_pa": float(state.pressure[site.node_index[link.from_node]]),
            "suction_k": float(state.temperature[site.node_index[link.from_node]]),
            "discharge_pa": float(state.pressure[site.node_index[link.to_node]]),
            **trained.get(link.id, {}),
        }
        for index, link in enumerate(site.links)
        if isinstance(link, Compressor)
    }


def parallel_groups(
    site: Site, chosen: Sequence[str] = (), present: Present | None = None
) -> list[list[Compressor]]:
    """Compressors with curves or a learnt map that share both headers. `chosen` make one group."""
    groups: dict[object, list[Compressor]] = {}
    for link in site.links:
        if isinstance(link, Compressor) and (
            link.curves or FIELDS[0] in (present or {}).get(link.id, {})
        ):
            groups.setdefault(headers_of(site, link), []).append(link)
    known = [link.id for group in groups.values() for link in group]
    if not known:
        raise InputError(
            f"{site.name} has no compressor with curves or a learnt map: see twin train"
        )
    for name in chosen:
        if name not in known:
            raise InputError(
                f"{site.name} has no compressor {name!r} with curves{did_you_mean(name, known)}"
            )
    if not chosen:
        return list(groups.values())
    return [[link for g in groups.values() if any(x.id in chosen for x in g) for link in g]]


def advise(
    site: Site,
    group: Sequence[Compressor],
    present: Present,
    changes: Mapping[str, float],
    chosen: Sequence[str] = (),
) -> Json:
    """The least-power way to meet the present duty, or that with `changes` to `Task` fields.

    Only the `chosen` machines may run, if any are named. The saving is over the machines that run
    at present sharing the same duty in their present proportions, by the same model.
    """
    rows = [present.get(link.id, {}) for link in group]
    flows = [max(row.get("flow_kg_s", 0.0), 0.0) for row in rows]
    advice: Json = {"compressors": [link.id for link in group], "feasible": False}
    task = _task(rows, flows, changes)
    if isinstance(task, str):
        return advice | {"reason": task}
    gas = make_gas(site.gas)
    units = [_unit(link, row) for link, row in zip(group, rows, strict=True)]
    advice["learnt"] = [unit.link.id for unit in units if unit.learnt]
    free = [unit for unit in units if not chosen or unit.link.id in chosen]
    if len(free) > _MOST_MACHINES:
        raise InputError(f"name at most {_MOST_MACHINES} of these compressors with --compressor")
    advice["duty"] = {"flow_kg_s": task.flow} | {v: getattr(task, k) for k, v in _ENDS.items()}
    shares = [flow * task.flow / sum(flows) if flow else 0.0 for flow in flows]
    advice["present"] = _plan(units, shares, gas, task)
    spans = [unit.spans(gas, task) for unit in free]
    if not (best := least_power(spans, task.flow)):
        reason = _why_not(site, free, spans, gas, task)
        return advice | {"reason": reason, "reachable_kg_s": reachable(spans)}
    by_id = {unit.link.id: flow for unit, flow in zip(free, best, strict=True)}
    advised = _plan(units, [by_id.get(link.id, 0.0) for link in group], gas, task)
    advice |= {"feasible": True, "advised": advised, "saving": None}
    if advised and (now := advice["present"]):
        saving = {name: now[name] - advised[name] for name in ("power_w", "fuel_kg_s", "co2_kg_s")}
        advice["saving"] = saving | {"share": saving["power_w"] / now["power_w"]}
    return advice


def _unit(link: Compressor, row: Mapping[str, Any]) -> Unit:
    if learnt := from_fields(row, fit_map(link.curves) if link.curves else None):
        return Unit(link, learnt=learnt)
    return Unit(link, row.get("head_scale", 1.0), row.get("efficiency_scale", 1.0))


def _task(
    rows: Sequence[Mapping[str, Any]], flows: Sequence[float], changes: Mapping[str, float]
) -> Task | str:
    """The duty, or why it is not known."""
    total, known = sum(flows), {}
    if total and all(row.get("status", "running") in ("running", "stopped") for row in rows):
        known = {"flow": total} | {
            name: sum(row[key] * flow for row, flow in zip(rows, flows, strict=True) if flow)
            / total
            for name, key in _ENDS.items()
        }
    known |= changes
    if missing := [words for name, words in _WORDS.items() if name not in known]:
        return f"There is no settled duty at present. Give the {', '.join(missing)}."
    if known["p2"] <= known["p1"]:
        return "The discharge pressure is not above the suction pressure: nothing need run."
    return Task(**known)


def _plan(units: Sequence[Unit], flows: Sequence[float], gas: Gas, task: Task) -> Json | None:
    machines: dict[str, Json] = {}
    for unit, flow in zip(units, flows, strict=True):
        setting = unit.setting(gas, task, flow) if flow else None
        if flow and not setting:
            return None
        machines[unit.link.id] = _describe(unit.link, setting, gas)
    if not any(flows):
        return None
    names = "power_w", "fuel_kg_s", "co2_kg_s"
    return {n: sum(m[n] for m in machines.values()) for n in names} | {"machines": machines}


def _describe(link: Compressor, setting: Setting | None, gas: Gas) -> Json:
    if not setting:
        return {"running": False, **consumption(link, gas, 0.0)}
    return {
        "running": True,
        "speed_rpm": setting.speed * 60,
        "flow_kg_s": setting.flow,
        "efficiency": setting.efficiency,
        "discharge_k": setting.t2,
        "surge_margin": setting.surge_margin,
        "limits_broken": list(setting.broken),
        **consumption(link, gas, setting.power),
    }


def _why_not(
    site: Site, units: Sequence[Unit], spans: Sequence[Sequence[Span]], gas: Gas, task: Task
) -> str:
    sentences = [
        f"{unit.link.id} cannot give this pressure within its {' and '.join(limits)} limit."
        for unit, options in zip(units, spans, strict=True)
        if not options and (limits := unit.obstacles(gas, task))
    ]
    if ranges := reachable(spans):
        flows = " or ".join(" to ".join(show(site, "flow", end) for end in ends) for ends in ranges)
        sentences.append(f"At these pressures the machines can carry {flows}.")
        if task.flow < ranges[-1][0]:
            sentences.append("A flow below one of these ranges needs gas to be recycled.")
    return " ".join(["The duty cannot be met.", *sentences])
