"""Readings and results as InfluxDB lines. Every number is written as a float."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

import orjson

from layers.data.readings import Point, Quality, Reading
from twin.site import Site

_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\=", "\n": r"\n", "\r": r"\r"})
_TEXT_ESCAPES = str.maketrans({"\\": "\\\\", '"': r"\"", "\n": " ", "\r": " "})
_QUALITIES = {quality: f'quality="{quality.name.lower()}"' for quality in Quality}
_PLAIN_ROW = re.compile(rb'\{(?:"\w+":(?:[-+.\de]+|true|false)[,}])+')
_LONGEST_TEXT = 8000


def reading_lines(site: Site, readings: Iterable[Reading]) -> list[bytes]:
    sensors = site.sensor_by_id
    lines = []
    for sensor, time_ns, value, quality in readings:
        fields = _QUALITIES[quality]
        if value is not None:
            fields += f",value={value!r}"
            if sensor in sensors:
                fields += f",sensor_value={sensors[sensor].unit.from_si(value):.12g}"
        series = _series("reading", site.name, ("sensor", sensor))
        lines.append(b"%b %b %d" % (series, fields.encode(), time_ns))
    return lines


def point_lines(site: Site, points: Iterable[Point]) -> list[bytes]:
    return [
        b"%b %b %d" % (_series(measurement, site.name, *tags.items()), text, time_ns)
        for measurement, tags, fields, time_ns in points
        if (text := _fields(fields))
    ]


@lru_cache(maxsize=32_768)
def _series(measurement: str, site: str, *tags: tuple[str, str]) -> bytes:
    """InfluxDB refuses an empty tag, so it is left out."""
    pairs = [f"{_name(k)}={_name(v)}" for k, v in sorted([("site", site), *tags]) if v]
    return ",".join([_name(measurement), *pairs]).encode(errors="replace")


def _name(text: str) -> str:
    # A last backslash would escape the separator, and the protocol has no escape for it.
    return (text + " " * text.endswith("\\")).translate(_ESCAPES)


def _fields(fields: Mapping[str, float | bool | str]) -> bytes:
    # Finite numbers under plain names are nearly lines already as JSON, and orjson is ten times
    # faster at writing them.
    try:
        text = orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:
        text = b""
    if _PLAIN_ROW.fullmatch(text):
        return text[1:-1].replace(b'":', b"=").replace(b'"', b"")
    pairs = (f"{_name(name)}={value}" for name in fields if (value := _value(fields[name])))
    return ",".join(pairs).encode(errors="replace")


def _value(value: float | bool | str | None) -> str:
    if isinstance(value, str):
        return f'"{value[:_LONGEST_TEXT].translate(_TEXT_ESCAPES)}"'
    if type(value).__name__.startswith("bool"):  # numpy has its own
        return "true" if value else "false"
    return repr(float(value)) if value is not None and math.isfinite(value) else ""
