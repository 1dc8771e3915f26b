"""Puts the keys and keywords of a site file into their one spelling, and finds the unknown ones."""

from __future__ import annotations

import difflib
from typing import Any

from twin.files.site.faults import Faults, KeyPath
from twin.files.site.schema import Keys, Shape, keys_of, top_level
from twin.names import Names, did_you_mean, keyword
from twin.text import quoted


def respell(table: dict[str, Any], keys: Keys, path: KeyPath, faults: Faults) -> dict[str, Any]:
    """A copy of `table` with known keys only.

    A mistyped key is a fault, and its value is then checked as that of the key that was meant,
    so that one slip is reported once.
    """
    spelled: dict[str, Any] = {}
    for written, value in table.items():
        key = keys.names.find(written)
        if key is None:
            key = _meant(written, table, keys, path, faults)
        elif key in spelled:
            if not (isinstance(value, list) and isinstance(spelled[key], list) and not path):
                faults.add((*path, key), "is given twice, in different spellings")
                continue
            value = spelled[key] + value
        if key is not None:
            spelled[key] = _value(value, keys.shapes[key], (*path, key), faults)
    return spelled


def _meant(
    written: str, table: dict[str, Any], keys: Keys, path: KeyPath, faults: Faults
) -> str | None:
    if path and top_level().names.find(written) and written != "name":
        faults.add((*path, written), "belongs at the top of the file, above the first table")
        return None
    near = difflib.get_close_matches(keyword(written)[:100], keys.shapes, n=1, cutoff=0.7)
    near = near or _with_its_words(keyword(written), keys)
    hint = f"did you mean {near[0]!r}?" if near else f"the keys here are {', '.join(keys.shapes)}"
    faults.add((*path, written), f"unknown key; {hint}")
    if not near or any(keys.names.find(other) == near[0] for other in table):
        return None
    faults.rename((*path, near[0]), written)
    return near[0]


def _with_its_words(written: str, keys: Keys) -> list[str]:
    """The one key that `written` shortens, lengthens or turns round, as lat does latitude."""
    own = set(written.split("_"))
    alike = [
        key
        for key in keys.shapes
        if own == set(key.split("_"))
        or written.startswith(f"{key}_")
        or (len(written) > 2 and key.startswith(written))
    ]
    return alike if len(alike) == 1 else []


def _value(value: Any, shape: Shape, path: KeyPath, faults: Faults) -> Any:
    if shape.table and isinstance(value, dict):
        return respell(value, keys_of(shape.table), path, faults)
    if shape.item and shape.kind is list:
        if not isinstance(value, list):
            return _value(value, shape.item, path, faults)
        return [_value(item, shape.item, (*path, n), faults) for n, item in enumerate(value)]
    if shape.item and isinstance(value, dict):
        if not shape.choices:
            return value
        shapes = dict.fromkeys(shape.choices, shape.item)
        return respell(value, Keys(shapes, {}, Names(shapes)), path, faults)
    if shape.choices and not shape.item and value not in shape.choices:
        found = Names(shape.choices).find(str(value))
        if found is None:
            hint = did_you_mean(str(value), shape.choices)
            faults.add(path, f"{quoted(value)} is not one of {', '.join(shape.choices)}{hint}")
        return found or value
    if isinstance(value, bool) and shape.kind in (float, int):
        faults.add(path, "must be a number, not true or false")
    return value.strip() if isinstance(value, str) else value
