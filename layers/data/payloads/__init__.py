"""Payload formats. JSON of any usual shape is read by the roles of its keys: see `keys`.

A text format is a function that returns the samples in a payload, or None if it is not its own.
"""

from __future__ import annotations

import json
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from typing import Any

import orjson

from layers.data.payloads import bare, json_shapes, telegraf
from layers.data.payloads.sample import Sample, Unreadable
from layers.data.payloads.surroundings import Surroundings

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


def samples_in(content: Any, around: Surroundings) -> list[Sample]:
    """The samples in what `parse` gave."""
    if not isinstance(content, str):
        samples = telegraf.from_json(content, around)
        return json_shapes.samples_in(content, around) if samples is None else samples
    if (samples := bare.bare_value(content) or telegraf.from_lines(content, around)) is None:
        raise Unreadable("the text is not a number, JSON or line protocol")
    return samples
