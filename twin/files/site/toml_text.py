"""The TOML of a site file: its syntax faults in plain words, and the line of each key."""

from __future__ import annotations

import re
import tomllib
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

from twin.errors import InputError, Problem
from twin.files.text import as_western, read_text
from twin.names import keyword
from twin.text import UNDECODED, notes, refuse

MAX_BYTES = 64 * 2**20
MAX_TABLES = 500_000
_MAX_SYNTAX_FAULTS = 20
_HEADER = re.compile(r"\s*\[(\[?)\s*([^\W\d][\w .-]*?)\s*\]\]?\s*(#.*)?$")
_KEY = re.compile(r"""\s*["']?([\w -]{1,200}?)["']?\s*[=.]""")
_BEFORE_COMMENT = re.compile(
    r"""(?:[^"'#\udc80-\udcff]|"[^"\udc80-\udcff]*"|'[^'\udc80-\udcff]*')*+#"""
)
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){40}""")
_HINTS = (
    (r"=\s*[“”‘’„]", 'write straight quotes, "like these"'),
    (r"=\s*[-+]?\d+,\d", "write a decimal point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in small letters"),
    (r"""=\s*([-+]?[\d.]+\s*[^\W\d]|[^\W\d])[^"']*$""", 'put the value in quotes, as in "10 km"'),
    (r'=\s*"[^"]*\\', "write a path with / or in 'single quotes'"),
)


class TomlFile:
    """A parsed file. Keys are located by path, such as ("pipe", 0, "length")."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MAX_BYTES).replace("\xa0", " ").replace("\ufeff", "")
        if text.count("[[") > MAX_TABLES:
            raise refuse(path, f"has more than the limit of {MAX_TABLES:,} tables")
        if _DEEP_KEY.search(text):
            raise refuse(path, "has keys nested too deeply")
        self._lines = ["" if line.startswith("```") else line for line in text.split("\n")]
        if UNDECODED.search(text):
            self._decode_code_page()
        self.document = self._parse()

    def place(self, path: tuple[str | int, ...]) -> tuple[int, str]:
        """The line of the key at `path`, or of the nearest table around it, and that as text."""
        steps = tuple(keyword(step) if isinstance(step, str) else step for step in path)
        while steps and steps not in self._key_lines:
            steps = steps[:-1]
        line = self._key_lines.get(steps, 0)
        return line, self._line_place(line) if line else str(self.path)

    def _line_place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def _decode_code_page(self) -> None:
        first = 0
        for index, line in enumerate(self._lines):
            if not UNDECODED.search(line):
                continue
            if comment := _BEFORE_COMMENT.match(line):
                self._lines[index] = comment[0]
            elif western := as_western(line):
                self._lines[index] = western.replace("\xa0", " ")
                if any(letter.isalpha() and letter > "\xbf" for letter in western):
                    first = first or index + 1
            else:
                cause = "the text is not UTF-8, and its code page cannot be told"
                raise refuse(self._line_place(index + 1), f"{cause}: save the file as UTF-8")
        if first:
            notes.warning(
                f"{self._line_place(first)}: not UTF-8, so read as Windows-1252;"
                " if names come out wrong, save the file as UTF-8"
            )

    def _parse(self) -> dict[str, Any]:
        """Parses the file. A faulty line is set aside, to find the faults after it too."""
        lines, problems = list(self._lines), list[Problem]()
        while len(problems) < _MAX_SYNTAX_FAULTS:
            try:
                document = tomllib.loads("\n".join(lines))
            except RecursionError:
                raise refuse(self.path, "has lists or tables nested too deeply") from None
            except ValueError as error:
                found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
                line = int(found[2]) if found else len(lines)
                text = lines[line - 1]
                cause = _syntax_cause(found[1] if found else str(error), text)
                problems.append(Problem(self._line_place(line), cause))
                if (
                    not _KEY.match(text)
                    or text.count("[") != text.count("]")
                    or len(lines) > 20_000
                ):
                    break
                lines[line - 1] = ""
            else:
                if not problems:
                    return document
                break
        raise InputError(problems)

    @cached_property
    def _key_lines(self) -> dict[tuple[str | int, ...], int]:
        lines: dict[tuple[str | int, ...], int] = {}
        counts: Counter[tuple[str | int, ...]] = Counter()
        table: tuple[str | int, ...] = ()
        inline: tuple[str | int, ...] = ()
        for number, line in enumerate(self._lines, 1):
            if header := _HEADER.match(line[:300]):
                table = ()
                names = header[2].split(".")
                for depth, name in enumerate(names, 1):
                    table += (keyword(name),)
                    lines.setdefault(table, number)
                    counts[table] += bool(header[1]) and depth == len(names)
                    table += (counts[table] - 1,) if counts[table] else ()
                lines.setdefault(table, number)
            elif key := _KEY.match(line[:300]):
                inline = (*table, keyword(key[1]))
                lines.setdefault(inline, number)
            elif line.lstrip().startswith("{"):
                lines[(*inline, counts[inline])] = number
                counts[inline] += 1
        return lines


def _syntax_cause(message: str, line: str) -> str:
    if message.startswith("Cannot mutate"):
        return (
            "these are listed above, between [ and ]: add this one there, as { key = value, ... },"
        )
    if message.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "this key or table is given twice (a table that repeats is headed [[like_this]])"
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:300])), "")
    return f"not valid TOML: {hint or message[0].lower() + message[1:200]}"
