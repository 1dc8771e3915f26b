"""What no list of pipes or points says: the site's name, conditions and gas."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from twin.files.inventory.records import Log, Record
from twin.files.inventory.vocabulary import component_named
from twin.files.site.schema import keys_of
from twin.names import did_you_mean, keyword
from twin.site import SITE_FORMAT
from twin.site.gas import GasSpec
from twin.text import quoted

_USUAL_GAS = {
    "methane": 94.5,
    "ethane": 3.5,
    "propane": 0.5,
    "nitrogen": 1.0,
    "carbon_dioxide": 0.5,
}
_TOP = (
    "name",
    "units",
    "timezone",
    "scan_interval",
    "atmosphere",
    "base_pressure",
    "base_temperature",
)
_GAS = ("temperature", "specific_gravity", "heating_value", "thermal", "wet")
_ALIASES = {
    "time_zone": "timezone",
    "gas_temperature": "temperature",
    "site": "name",
    "pressure_base": "base_pressure",
    "temperature_base": "base_temperature",
}


def settings_of(
    rows: Iterable[Record], name: str, log: Log
) -> tuple[dict[str, Any], dict[str, str]]:
    """The top of a site file with its `[gas]`, and the place at which each key was given."""
    top: dict[str, Any] = {
        "format": SITE_FORMAT,
        "name": name,
        "units": "field" if log.field_units else "metric",
    }
    gas: dict[str, Any] = {}
    places = {}
    components = keys_of(GasSpec).shapes["composition"].choices
    for row in rows:
        key = component_named(row.id) or _ALIASES.get(keyword(row.id), keyword(row.id))
        text = f"{row.text('value')} {row.text('unit')}".strip()
        if key not in (*_TOP, *_GAS, *components):
            known = (
                did_you_mean(key, (*_TOP, *_GAS, *components))
                or f": use {', '.join(_TOP + _GAS)} or a component"
            )
            row.fault(f"there is no setting {quoted(row.id)}{known}")
        elif row.text("value"):
            places["composition" if key in components else key] = row.place
            if key in components:
                gas.setdefault("composition", {})[key] = _typed(re.sub(r"\s*(mol)? ?%", "", text))
            else:
                (top if key in _TOP else gas)[key] = text if key in _TOP else _typed(text)
    _assume_the_rest(top, gas, log)
    return {key: top[key] for key in ("format", *_TOP) if key in top} | {"gas": gas}, places


def _typed(text: str) -> Any:
    """A number or a flag as such. No setting is large enough for a comma to mark thousands."""
    if re.fullmatch(r"\d{1,3}([.,]\d+)?|true|false", text.lower()):
        return tomllib.loads(f"v = {re.sub('^0+(?=[0-9])', '', text.lower().replace(',', '.'))}")[
            "v"
        ]
    return text


def _assume_the_rest(top: dict[str, Any], gas: dict[str, Any], log: Log) -> None:
    field = top["units"] == "field"
    usual = {
        "scan_interval": "10 s",
        "timezone": "UTC",
        "atmosphere": "14.696 psia" if field else "1.01325 bara",
        **({"base_pressure": "14.73 psia", "base_temperature": "60 degF"} if field else {}),
    }
    assumed = [
        f"{key} {top.setdefault(key, value)}" for key, value in usual.items() if key not in top
    ]
    if "temperature" not in gas:
        gas["temperature"] = "60 degF" if field else "12 degC"
        assumed.append(f"gas temperature {gas['temperature']}")
    if assumed:
        log.assume("Settings that are not given (see --set)", *assumed)
    if not gas.keys() & {"composition", "specific_gravity", "heating_value"}:
        gas["composition"] = _USUAL_GAS
        log.assume(
            "The gas is a usual one, of specific gravity 0.59: put your own analysis in [gas]"
        )
