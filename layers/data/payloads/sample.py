"""What every payload format yields, and the conventions that formats share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

MOST_BYTES = 4 * 2**20

TIME_KEYS = ("time", "timestamp", "ts", "Time", "Timestamp", "TimeStamp")
QUALITY_KEYS = ("quality", "Quality")
# Only beside a value can `t` and `q` be trusted not to be a temperature and a flow.
VALUE_KEYS = ("value", "v", "Value")
ENTRY_TIME_KEYS = (*TIME_KEYS, "t")
ENTRY_QUALITY_KEYS = (*QUALITY_KEYS, "q")
_OPC_GOOD = range(192, 256)


class Sample(NamedTuple):
    """A value as it was sent. `names` are the tags that it answers to, or ("",) if it has none."""

    names: tuple[str, ...]
    value: Any
    time: Any = None
    good: bool = True
    historical: bool = False


class Unreadable(Exception):
    """A message that yields nothing. `reason` is the word under which it is counted."""

    def __init__(self, detail: str, reason: str = "undecodable") -> None:
        super().__init__(detail)
        self.reason = reason


def first_of(table: Mapping[str, Any], keys: tuple[str, ...], default: Any = None) -> Any:
    for key in keys:
        if (found := table.get(key)) is not None:
            return found
    return default


def is_good(quality: Any) -> bool:
    """Reads a flag, a word or an OPC DA code. Whatever does not say good is not."""
    if isinstance(quality, str):
        word = quality.strip().lower()
        if not (word.isascii() and word.isdigit() and len(word) < 4):
            return word.startswith("good") or word in ("ok", "true", "valid")
        quality = int(word)
    return (
        quality is None
        or quality == 1
        or (isinstance(quality, int | float) and quality // 1 in _OPC_GOOD)
    )
