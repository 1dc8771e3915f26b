"""`twin optimize`: which compressors to run, and how fast, for the least power."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from layers.cli.common import JsonOption, SiteArgument, print_json, print_table
from layers.data.data_dir import DEFAULT_DATA_DIR, site_folder
from twin.compressor.dispatch.advice import Json, Present, advise, parallel_groups, planned_point
from twin.compressor.hybrid.weights import WeightStore
from twin.display import show
from twin.errors import InputError, Problem
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.site import Compressor, Site
from twin.site.gas import COLDEST, HOTTEST

_FLAGS = {
    "flow": ("--flow", "mass_flow", "standard_flow", "energy_flow"),
    "p1": ("--suction-pressure", "pressure"),
    "t1": ("--suction-temperature", "temperature"),
    "p2": ("--discharge-pressure", "pressure"),
}
_COLUMNS = ("", "compressor", "rpm", "flow", "power", "efficiency", "surge margin", "discharge")


def command(
    source: SiteArgument,
    flow: Annotated[str | None, typer.Option(help='The total flow, such as "600 kg/s".')] = None,
    suction_pressure: Annotated[str | None, typer.Option(help='Such as "88 barg".')] = None,
    suction_temperature: Annotated[str | None, typer.Option(help='Such as "15 degC".')] = None,
    discharge_pressure: Annotated[str | None, typer.Option(help='Such as "104 barg".')] = None,
    compressor: Annotated[
        list[str] | None, typer.Option(help="Let only this machine run. Repeatable.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Take the duty and the machines' learnt maps from this twin.")
    ] = None,
    data_dir: Annotated[
        Path, typer.Option(help="Without --url, take the maps that twin train stored here.")
    ] = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Advise which parallel compressors to run, and how fast, for the least shaft power.

    What is not given comes from the running twin at --url, or else the site file's steady state.
    """
    site = load_site(source)
    given = zip(
        _FLAGS, (flow, suction_pressure, suction_temperature, discharge_pressure), strict=True
    )
    changes = {name: _quantity(site, name, text) for name, text in given if text is not None}
    present = _live_point(site, url) if url else planned_point(site, _trained(site, data_dir))
    groups = parallel_groups(site, compressor or (), present)
    if changes and len(groups) > 1:
        names = "; ".join(", ".join(link.id for link in group) for group in groups)
        raise InputError(f"say with --compressor which machines the duty is for: {names}")
    stations = [advise(site, group, present, changes, compressor or ()) for group in groups]
    if as_json:
        print_json({"site": site.name, "stations": stations})
        return
    for number, station in enumerate(stations):
        print(end="\n" if number else "")
        _print_advice(site, station)


def _quantity(site: Site, name: str, text: str) -> float:
    flag, *dimensions = _FLAGS[name]
    try:
        number, unit = site.quantity(text, *dimensions)
    except ValueError as error:
        raise InputError([Problem(flag, str(error))]) from None
    value = unit.to_si(number)
    if value <= 0:
        raise InputError([Problem(flag, f"{text!r} is not above zero in absolute terms")])
    if name == "t1" and not COLDEST <= value <= HOTTEST:
        raise InputError([Problem(flag, f"{text!r} is not within {COLDEST} to {HOTTEST} K")])
    return value * make_gas(site.gas).kilograms_per(unit.dimension)


def _trained(site: Site, data_dir: Path) -> Present:
    folder = site_folder(data_dir, site.name) / "models"
    return {
        link.id: weights.fields
        for link in site.links
        if isinstance(link, Compressor) and (weights := WeightStore(folder, site, link).latest())
    }


def _live_point(site: Site, url: str) -> Present:
    from layers.cli.api_client import ApiClient, site_path

    with ApiClient(url) as api:
        state = api.get(site_path(api.site(site.name), "state"))
    if state["stale"] or not state["time"]:
        raise InputError(f"the twin has no current readings from {site.name} to advise on")
    return state["results"].get("compressor", {})


def _print_advice(site: Site, station: Json) -> None:
    title = ", ".join(station["compressors"])
    if duty := station.get("duty"):
        title += (
            f": {show(site, 'flow', duty['flow_kg_s'])} "
            f"from {show(site, 'pressure', duty['suction_pa'])} "
            f"and {show(site, 'temperature', duty['suction_k'])} "
            f"to {show(site, 'pressure', duty['discharge_pa'])}"
        )
    print(title)
    if learnt := station.get("learnt"):
        print(f"On the learnt map of {', '.join(learnt)}.")
    machines = [
        (plan, name, machine)
        for plan in ("present", "advised")
        for name, machine in (station.get(plan) or {}).get("machines", {}).items()
    ]
    if machines:
        print_table("", _COLUMNS, [(*names, *_cells(site, m)) for *names, m in machines])
    for _, name, machine in machines:
        if broken := machine.get("limits_broken"):
            print(f"Run as at present, {name} is outside its limits: {', '.join(broken)}.")
    if not station["feasible"]:
        print(station["reason"])
    elif station["saving"]:
        print(_saving(site, station["saving"]))


def _cells(site: Site, machine: Json) -> tuple[str, ...]:
    if not machine["running"]:
        return ("stopped",)
    return (
        f"{machine['speed_rpm']:.0f}",
        show(site, "flow", machine["flow_kg_s"]),
        show(site, "power", machine["power_w"]),
        f"{100 * machine['efficiency']:.1f} %",
        "-" if machine["surge_margin"] is None else f"{100 * machine['surge_margin']:.0f} %",
        show(site, "temperature", machine["discharge_k"]),
    )


def _saving(site: Site, saving: Json) -> str:
    if abs(saving["share"]) < 0.001:
        return "The advice saves less than 0.1 % of the power."
    sign = 1 if saving["share"] > 0 else -1
    text = f"{show(site, 'power', sign * saving['power_w'])} ({sign * 100 * saving['share']:.1f} %)"
    if sign * saving["fuel_kg_s"] > 0:
        text += (
            f", {show(site, 'fuel', sign * saving['fuel_kg_s'])} of fuel"
            f" and {show(site, 'mass_rate', sign * saving['co2_kg_s'])} of CO2"
        )
    return f"The advice saves {text}." if sign > 0 else f"The advice takes more: {text}."
