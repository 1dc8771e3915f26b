"""A payload that is one value as text."""

from __future__ import annotations

import re

from layers.data.payloads.sample import Sample
from twin.quality import state_of

NUMBER = re.compile(r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)
_FLAGS = {"true": True, "false": False}
_NO_VALUE = re.compile(
    r"null|none|n/a|[-+]?(nan|inf|infinity)|bad\b.{0,20}|error|fault|comm fail|i/o timeout|"
    r"out of serv(ice)?|unavailable|unknown|uncertain"
)


def bare_value(text: str) -> list[Sample] | None:
    """`61.2`, a flag, a state such as OPEN, or a word that says there is no value."""
    word = text.strip('"').lower()
    if NUMBER.fullmatch(word):
        return [Sample(("",), float(word))]
    if word in _FLAGS or _NO_VALUE.fullmatch(word):
        return [Sample(("",), _FLAGS.get(word))]
    if len(word) < 30 and word.replace(" ", "").isalpha() and state_of(word) is not None:
        return [Sample(("",), word)]
    return None
