"""Payload formats. To add one, write a function and list it in `JSON_SHAPES` or `TEXT_FORMATS`.

Each function returns the samples in a payload, or None if the payload is not of its format.
"""

from __future__ import annotations

import json
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable
from typing import Any

import orjson

from layers.data.payloads import opc_ua, plain, telegraf
from layers.data.payloads.sample import Sample, Unreadable

JSON_SHAPES: tuple[Callable[[dict[str, Any]], list[Sample] | None], ...] = (
    plain.tag_table,
    plain.tag_list,
    plain.one_value,
    telegraf.from_json,
    opc_ua.from_json,
    plain.flat_object,
)
TEXT_FORMATS: tuple[Callable[[str], list[Sample] | None], ...] = (
    plain.bare_value,
    telegraf.from_lines,
)

_TOO_DEEP = "the JSON is nested more than about 1,000 deep"


def parse(payload: bytes) -> Any:
    """The JSON object or list in a payload, or else its text."""
    try:
        # Windows programs put a byte-order mark first, and controllers pad with zero bytes.
        if payload.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
            payload = payload.decode("utf-16").encode()
        if not (payload := payload.removeprefix(BOM_UTF8).rstrip(b"\0").strip()):
            raise Unreadable("the payload is empty")
        if not payload.startswith((b"{", b"[")):
            return payload.decode()
        try:
            return orjson.loads(payload)
        except orjson.JSONDecodeError:
            # Many senders write NaN or Infinity, which only the lenient parser takes.
            return json.loads(payload.decode())
    except UnicodeDecodeError:
        raise Unreadable("the payload is not UTF-8 text") from None
    except RecursionError:
        raise Unreadable(_TOO_DEEP, "too_large") from None
    except ValueError as error:
        raise Unreadable(f"the JSON is broken: {error}") from None


def samples_in(content: Any) -> list[Sample]:
    """The samples in what `parse` gave."""
    if isinstance(content, dict):
        return _first_match(JSON_SHAPES, content, "the JSON has no known shape: map it with `path`")
    if isinstance(content, str):
        return _first_match(
            TEXT_FORMATS, content, "the text is not a number, JSON or line protocol"
        )
    if not content or not all(isinstance(item, dict) for item in content):
        raise Unreadable("a JSON list must hold objects, or be mapped with `path`")
    return [sample for item in content for sample in samples_in(item)]


def _first_match(
    formats: tuple[Callable[[Any], list[Sample] | None], ...], content: Any, failure: str
) -> list[Sample]:
    for read in formats:
        if (samples := read(content)) is not None:
            return samples
    raise Unreadable(failure)
