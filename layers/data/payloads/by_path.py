"""Any other JSON, by the paths that a sensor gives."""

from __future__ import annotations

from typing import Any, NamedTuple

from layers.data.payloads.sample import (
    ENTRY_QUALITY_KEYS,
    ENTRY_TIME_KEYS,
    QUALITY_KEYS,
    TIME_KEYS,
    VALUE_KEYS,
    Sample,
    first_of,
    is_good,
)
from twin.site.mapping import Step, parse_path
from twin.site.sensors import Sensor

_ABSENT = object()


class Paths(NamedTuple):
    value: tuple[Step, ...]
    time: tuple[Step, ...]
    quality: tuple[Step, ...]

    @classmethod
    def of(cls, sensor: Sensor) -> Paths:
        texts = (sensor.path, sensor.time_path, sensor.quality_path)
        return cls(*(parse_path(text) if text else () for text in texts))

    def sample(self, name: str, document: Any) -> Sample | None:
        """With no path of their own, time and quality are those nearest around the value."""
        *around, value = _walk(document, self.value)
        if value is _ABSENT:
            return None
        entry = around[-1] if self.value[-1] in VALUE_KEYS else {}
        time = first_of(entry, ENTRY_TIME_KEYS, _nearest(around, TIME_KEYS))
        good = is_good(first_of(entry, ENTRY_QUALITY_KEYS, _nearest(around, QUALITY_KEYS)))
        if self.time:
            time = _walk(document, self.time)[-1]
            time = "(nothing at time_path)" if time is _ABSENT else time
        if self.quality:
            quality = _walk(document, self.quality)[-1]
            good = quality is not None and is_good(quality)
        return Sample((name,), value, time, good)


def _nearest(around: list[Any], keys: tuple[str, ...]) -> Any:
    found = (first_of(node, keys) for node in reversed(around) if isinstance(node, dict))
    return next((value for value in found if value is not None), None)


def _walk(document: Any, steps: tuple[Step, ...]) -> list[Any]:
    trail = [document]
    for step in steps:
        trail.append(_step(trail[-1], step))
    return trail


def _step(node: Any, step: Step) -> Any:
    if isinstance(step, str):
        return node.get(step, _ABSENT) if isinstance(node, dict) else _ABSENT
    if not isinstance(node, list):
        return _ABSENT
    if isinstance(step, int):
        return node[step] if -len(node) <= step < len(node) else _ABSENT
    key, wanted = step
    for item in node:
        found = item.get(key) if isinstance(item, dict) else None
        if isinstance(found, str | int) and str(found) == wanted:
            return item
    return _ABSENT
