"""Users' text on its way into a message, and the log of what was assumed about it."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from twin.errors import InputError, Problem

notes = logging.getLogger("twin.files")
"""Says what a reader assumed or left out. Unless logging is set up, it goes to standard error."""

CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874",
    "cp932", "gbk", "cp949", "cp950",
)  # fmt: skip
UNDECODED = re.compile("[\udc80-\udcff]")
"""Bytes that were not UTF-8, which a reader keeps as lone surrogates."""
_MOST_NAMES = 8


def refuse(place: object, cause: str) -> InputError:
    return InputError([Problem(str(place), cause)])


def in_code_page(text: str, code_page: str) -> str:
    return text.encode("utf-8", "surrogateescape").decode(code_page, "replace")


def quoted(text: object) -> str:
    """A user's text for a message: short, and with control characters spelled out."""
    words = UNDECODED.sub("?", str(text))
    return repr(words if len(words) <= 60 else words[:57] + "...")


def shortened(names: Collection[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    rest = len(names) - most
    return ", ".join(islice(names, most)) + f" and {rest} more" * (rest > 0)


def listed(texts: Collection[str], most: int = 5) -> str:
    return shortened([quoted(text) for text in texts], most)


def encoding_hint(texts: Iterable[str]) -> str:
    """The end of a message about `texts`, if some could not be decoded."""
    undecoded = any(UNDECODED.search(text) for text in texts)
    return ". The file is not UTF-8: name its code page with --encoding" * undecoded


def in_words(names: Sequence[str], word: str = "and") -> str:
    """As in "A, B and C", cut short if there are many."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]
