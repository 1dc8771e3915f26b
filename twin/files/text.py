"""Turns a file's bytes into text, whatever saved it.

A byte-order mark, UTF-16 without one and UTF-8 are recognised for certain. A Windows code page
cannot be, but ASCII is the same in all of them. So bytes that are not UTF-8 are kept as lone
surrogates, and judged only where the text that holds them is used.
"""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from twin.text import UNDECODED, in_code_page, refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN_SIGNS = frozenset("°ºµ²³±§€–—‘’“”\xa0")


def read_bytes(path: Path, count: int) -> bytes:
    """Up to `count` bytes from the start of a file that is there and is not empty."""
    try:
        if not path.is_file():
            raise refuse(path, "is not a file" if path.exists() else "no such file")
        with path.open("rb") as file:
            data = file.read(min(count, path.stat().st_size))
    except OSError as error:
        raise refuse(path, f"cannot be read: {error.strerror}") from None
    if not data:
        raise refuse(path, "the file is empty")
    return data


def detect_encoding(head: bytes, stated: str | None = None) -> str:
    """The encoding that a file's first bytes show, else the `stated` one, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if stated:
        return stated
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """A whole file, with every line ended by a line feed."""
    data = read_bytes(path, max_bytes + 1)
    if len(data) > max_bytes:
        raise refuse(path, f"is larger than the limit of {max_bytes // 2**20} MB")
    encoding = detect_encoding(data[:4096])
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeError:
        raise refuse(path, f"is not valid {encoding} text") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def as_western(text: str) -> str | None:
    """`text` with its undecoded bytes read as Windows-1252, or None if that gives no Western words.

    Western text has an accent or two inside ASCII words. Other scripts give long runs of them.
    """
    western = UNDECODED.sub(lambda byte: in_code_page(byte[0], "cp1252"), text)
    for run in re.finditer(r"[^\x00-\x7f]+", western):
        letters = [letter for letter in run[0] if letter not in _WESTERN_SIGNS]
        beside = western[max(run.start() - 1, 0) : run.end() + 1]
        in_word = re.search("[A-Za-z]", beside) and all(map(str.isalpha, letters))
        if letters and (len(run[0]) > 2 or not in_word):
            return None
    return western
