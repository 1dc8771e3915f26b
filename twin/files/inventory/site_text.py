"""Writes a site's tables as a commented site file, with one line for each node, pipe and sensor."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from twin.files.site.writer import comment

_WIDTH = 100
_LISTS = {
    "node": "A node holds a pressure or gives up an offtake; a negative offtake is a supply.",
    "pipe": "Flow is positive from `from` to `to`. A route is longitudes and latitudes.",
    "sensor": "Each arrives on twin/<name>/sensors/<id>, unless it has a `topic`.",
}


def site_text(document: Mapping[str, Any], sources: Iterable[str], assumed: Iterable[str]) -> str:
    lines = [
        *_remark(f"Imported from {', '.join(sources)}."),
        "#",
        "# Assumed, and worth checking:",
    ]
    for sentence in assumed:
        lines += _remark(f"- {sentence}", "  ")
    lines += ["", *_pairs({k: v for k, v in document.items() if not isinstance(v, dict | list)})]
    for name, remark in _LISTS.items():
        if document.get(name):
            lines += [
                "",
                f"# {remark}",
                f"{name} = [",
                *(f"  {_value(e)}," for e in document[name]),
                "]",
            ]
    for name, value in document.items():
        if isinstance(value, dict):
            lines += ["", f"[{name}]", *_pairs(value)]
    for name, value in document.items():
        if isinstance(value, list) and name not in _LISTS:
            for element in value:
                lines += ["", f"[[{name}]]", *_pairs(element)]
    return "\n".join([*lines, ""]).replace("\x7f", "\\u007f")


def _remark(text: str, indent: str = "") -> Iterator[str]:
    lines = textwrap.wrap(text, _WIDTH - 2, subsequent_indent=indent, break_on_hyphens=False)
    return map(comment, lines)


def _pairs(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if key == "curves":
            yield "curves = [  # speed, actual flow at suction, polytropic head, efficiency"
            yield from (f"  {_value(point)}," for point in value)
            yield "]"
        else:
            yield f"{key} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if not isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    items = list(map(_value, value))
    if sum(map(len, items)) < _WIDTH:
        return f"[{', '.join(items)}]"
    rows = (", ".join(items[n : n + 4]) for n in range(0, len(items), 4))
    return "[\n" + "".join(f"    {row},\n" for row in rows) + "  ]"
