"""Matches names as people type them to the names that are known."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from twin.text import CODE_PAGES, UNDECODED, in_code_page

_STROKED = str.maketrans("łøđı", "lodi")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def tidy(text: str) -> str:
    """Without stray spaces, and with each accent joined to its letter."""
    return unicodedata.normalize("NFC", text).strip().strip("\x00\ufeff\u200b").strip()


def folded(text: str) -> str:
    """The same for any letter case or letter width."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def keyword(text: str) -> str:
    """The same for "Inlet Pressure", "inlet-pressure" and "inlet_pressure"."""
    return re.sub(r"[\s_./()\[\]:-]+", "_", folded(text)).strip("_")


def unaccented(text: str) -> str:
    """In lower case, and without the accents of Latin letters."""
    apart = unicodedata.normalize("NFKD", text.casefold().translate(_STROKED))
    return unicodedata.normalize("NFC", re.sub("(?<=[a-z])[\u0300-\u036f]+", "", apart))


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words and numbers of a name, unaccented: "OPCQuality_2" has opc, quality and 2."""
    spaced = _WORD_BREAK.sub(" ", unicodedata.normalize("NFKC", text[:300]))
    return tuple(re.findall(r"[^\W\d_]+|\d+", unaccented(spaced)))


class Names:
    """Finds the one known name that some text stands for. A closer spelling wins."""

    _SPELLINGS = (tidy, folded, keyword)

    def __init__(self, names: Iterable[str]) -> None:
        self._known = dict.fromkeys(names)
        self._indices: list[dict[str, str | None]] = []

    def find(self, text: str) -> str | None:
        if text in self._known:
            return text
        if UNDECODED.search(text):
            found = {self.find(in_code_page(text, page)) for page in CODE_PAGES} - {None}
            return found.pop() if len(found) == 1 else None
        self._indices = self._indices or self._index()
        for spell, index in zip(self._SPELLINGS, self._indices, strict=True):
            if (key := spell(text)) in index:
                return index[key]
        return None

    def _index(self) -> list[dict[str, str | None]]:
        indices: list[dict[str, str | None]] = [{} for _ in self._SPELLINGS]
        for spell, index in zip(self._SPELLINGS, indices, strict=True):
            for name in self._known:
                key = spell(name)
                index[key] = None if key in index else name
        return indices


def did_you_mean(text: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(folded(text)[:200], by_folded, n=1, cutoff=0.6)
    return f"; did you mean {by_folded[near[0]]!r}?" if near else ""
