"""Reads changes as an operator says them: "C1 trips", "M3 +20 %", "V2 closes in 10 min"."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import get_args

from twin.errors import InputError, Problem
from twin.gas import Gas
from twin.hydraulics import Inputs, Leak, State
from twin.hydraulics.records import run_by
from twin.names import Names, did_you_mean
from twin.site import Compressor, Link, Pipe, Site
from twin.site.gas import Component
from twin.units import to_si

Action = Callable[[Inputs], None]

_LONGEST = 300
_LATER = re.compile(r"(?P<change>.+) (?:in|after) (?P<delay>[\d.].*)", re.I)
_VALUE = re.compile(r"(?:(?P<sign>[-+])|(?:set )?(?:to|at|=))? ?(?P<amount>[\d.].*)", re.I)
_OFF = re.compile(r"(trip|stop|close|shut|fail)s?|off|closed|shuts? down", re.I)
_ON = re.compile(r"(start|open)s?|on", re.I)
_LEAKS = re.compile(r"leaks? (?P<amount>[\d.].*)", re.I)
_COMPONENT = re.compile(
    rf"(?<!\S)(?P<component>{'|'.join(get_args(Component)).replace('_', '[ _-]')}) "
    r"(?P<value>(?:(?:set )?to|at|[-+=]) ?[\d.]+ ?(?:mol ?)?%)",
    re.I,
)
# By setting: its dimension, and an example.
_SETTINGS = {
    "opening": ("fraction", "to 50 %"),
    "set_pressure": ("pressure", "to 40 barg"),
    "discharge_pressure": ("pressure", "to 70 barg"),
    "set_flow": ("flow", "+10 %"),
    "speed": ("speed", "-5 %"),
    "ratio": ("", "to 1.3"),
}
_IN_FIELD_UNITS = {
    "to 40 barg": "to 600 psig", "to 60 barg": "to 900 psig", "to 70 barg": "to 1000 psig",
    "-2 bar": "-30 psi", "to 30 kg/s": "to 120 MMcf/d", "leaks 5 kg/s": "leaks 20 MMcf/d",
}  # fmt: skip


@dataclass(frozen=True)
class Change:
    text: str
    time: float
    apply: Action


def components_in(texts: Sequence[str]) -> set[str]:
    """Those that the changes may bring into the network."""
    return {_component(found) for text in texts for found in _COMPONENT.finditer(text[:_LONGEST])}


def _component(found: re.Match[str]) -> str:
    return re.sub("[ -]", "_", found["component"].lower())


def read_changes(site: Site, state: State, texts: Sequence[str], inputs: Inputs) -> list[Change]:
    """The changes in order of time. They are tried on a copy of `inputs`, to find every fault."""
    reader, trial = _Reader(site, state), inputs.copy()
    changes, problems = [], []
    for text in texts:
        try:
            changes.append(reader.read(text))
        except ValueError as error:
            problems.append(Problem(f"change {text[:80]!r}", str(error)))
    changes.sort(key=lambda change: change.time)
    for change in changes:
        try:
            change.apply(trial)
        except ValueError as error:
            problems.append(Problem(f"change {change.text!r}", str(error)))
    if problems:
        raise InputError(problems)
    return changes


class _Reader:
    def __init__(self, site: Site, state: State) -> None:
        self._site, self._gas, self._gas_at = site, state.gas, state.gas_at
        self._components = state.contents.blends.components if state.contents else ()
        self._assets = [*site.node_index, *site.link_index]
        self._names = Names(self._assets)

    def read(self, text: str) -> Change:
        if len(text) > _LONGEST:
            raise ValueError(f"is longer than {_LONGEST} characters")
        asset, what = self._split(text.replace("−", "-").strip())
        delay = 0.0
        if later := _LATER.fullmatch(what):
            what, delay = later["change"], to_si(later["delay"], "duration")
        if asset in self._site.link_index:
            return Change(text, delay, self._at_link(self._site.link_index[asset], what))
        return Change(text, delay, self._at_node(self._site.node_index[asset], what))

    def _split(self, text: str) -> tuple[str, str]:
        """The longest id that the text starts with, and the rest."""
        for gap in reversed(list(re.finditer(r"[\s=+-]|$", text))):
            if asset := self._names.find(text[: gap.start()]):
                return asset, " ".join(text[gap.start() :].split())
        hint = did_you_mean((text.split() or [""])[0], self._assets)
        raise ValueError(f"does not start with the id of a node or link{hint}")

    def _at_node(self, index: int, what: str) -> Action:
        node, value = self._site.nodes[index], _VALUE.fullmatch(what)

        def stop(inputs: Inputs) -> None:
            inputs.pressure[index], inputs.offtake[index] = float("nan"), 0.0

        def change_pressure(inputs: Inputs) -> None:
            if not inputs.pressure[index] > 0:
                raise ValueError(f"{node.id} no longer holds a pressure")
            inputs.pressure[index] = self._changed(inputs.pressure[index], what, "pressure")

        def change_flow(inputs: Inputs) -> None:
            sign = -1.0 if node.supplies else 1.0
            gas = self._gas_at(index)
            inputs.offtake[index] = sign * self._changed(
                sign * inputs.offtake[index], what, "flow", gas
            )

        if _OFF.fullmatch(what):
            return stop
        if blend := _COMPONENT.fullmatch(what):
            return self._blended(index, _component(blend), blend["value"])
        if value:
            return change_flow if node.pressure is None else change_pressure
        held = ("to 60 barg", "-2 bar", "stops", "hydrogen to 10 %")
        raise _try(
            self._site, node.id, *(held if node.pressure else ("+20 %", "to 30 kg/s", "stops"))
        )

    def _blended(self, index: int, component: str, what: str) -> Action:
        """One component of a supply's gas changes, and the others make room for it."""
        if not self._site.nodes[index].supplies:
            raise ValueError(f"{self._site.nodes[index].id} supplies no gas")
        if component not in self._components:
            raise ValueError("the site's gas needs a composition for that")
        column = self._components.index(component)

        def blend(inputs: Inputs) -> None:
            shares = inputs.composition[index]
            share = self._changed(shares[column], what, "fraction")
            if share > 1 or shares[column] == 1:
                raise ValueError("that would leave no other gas, or too little")
            shares *= (1 - share) / (1 - shares[column])
            shares[column], inputs.composition_lag[index] = share, 0.0

        return blend

    def _at_link(self, index: int, what: str) -> Action:
        link = self._site.links[index]
        setting, on, leak = run_by(link), _ON.fullmatch(what), _LEAKS.fullmatch(what)

        def switch(inputs: Inputs) -> None:
            inputs.active[index] = bool(on)
            if on and setting == "opening":
                inputs.setting[index] = 1.0

        def adjust(inputs: Inputs) -> None:
            settings = inputs.remote if getattr(link, "pressure_at", None) else inputs.setting
            value = self._changed(settings[index], what, _SETTINGS[setting or ""][0])
            _check_setting(link, value)
            settings[index] = value

        if on or _OFF.fullmatch(what):
            return switch
        if setting and _VALUE.fullmatch(what):
            return adjust
        if leak and isinstance(link, Pipe):
            hole = Leak(index, link.length / 2, self._amount(leak["amount"], "flow"))
            return lambda inputs: inputs.leaks.append(hole)
        verbs = ["trips", "starts"] if isinstance(link, Compressor) else ["closes", "opens"]
        verbs += [_SETTINGS[setting][1]] if setting else []
        raise _try(self._site, link.id, *verbs, *["leaks 5 kg/s"] * isinstance(link, Pipe))

    def _changed(self, present: float, what: str, dimension: str, gas: Gas | None = None) -> float:
        """`present` after "to X", "+X" or "-X", where X may be a percentage of `present`."""
        value = _VALUE.fullmatch(what)
        assert value
        sign, amount = {"+": 1.0, "-": -1.0}.get(value["sign"], 0.0), value["amount"]
        if amount.endswith("%") and dimension != "fraction":
            if dimension == "pressure":
                raise ValueError(
                    "a percentage of a pressure is ambiguous: give the change with a unit"
                )
            if not sign:
                raise ValueError(f"write +{amount} or -{amount} (in a URL, + is %2B)")
            result = present * (1 + sign * to_si(amount, "fraction"))
        elif sign:
            step = "pressure_difference" if dimension == "pressure" else dimension
            result = present + sign * self._amount(amount, step, gas)
        else:
            result = self._amount(amount, dimension, gas)
        if result < min(present, 0.0) or (result == 0 and dimension == "pressure"):
            raise ValueError("that would take it below zero")
        return result

    def _amount(self, text: str, dimension: str, gas: Gas | None = None) -> float:
        if not dimension:
            if not re.fullmatch(r"\d{1,3}(\.\d*)?|\.\d+", text):
                raise ValueError(f"{text!r} is not a pressure ratio, such as 1.3")
            return float(text)
        if dimension != "flow":
            return to_si(text, dimension, self._site.atmosphere)
        number, unit = self._site.quantity(text, "mass_flow", "standard_flow", "energy_flow")
        return unit.to_si(number) * (gas or self._gas).kilograms_per(unit.dimension)


def _check_setting(link: Link, value: float) -> None:
    setting = run_by(link)
    if setting == "opening" and value > 1 + 1e-9:
        raise ValueError("that would open it beyond 100 %")
    if setting == "ratio" and value < 1:
        raise ValueError("that would take the pressure ratio below 1")
    if setting == "speed" and isinstance(link, Compressor):
        highest = link.max_speed or 1.1 * max((p.speed for p in link.curves), default=math.inf)
        if not 0 < value <= highest:
            raise ValueError(
                f"{value * 60:.0f} rpm is out of reach: {link.id} runs at up to "
                f'{highest * 60:.0f} rpm, and "{link.id} stops" stops it'
            )


def _try(site: Site, asset: str, *examples: str) -> ValueError:
    if site.units == "field":
        examples = tuple(_IN_FIELD_UNITS.get(example, example) for example in examples)
    return ValueError("is not understood: try " + ", ".join(f'"{asset} {e}"' for e in examples))
