"""Whether the keys on a value's quality say that it is good.

A bare code means different things to different makers: 0 is good in OPC UA and bad in OPC DA. So
the key's name counts too, and a code that no convention settles is never taken for good.
"""

from __future__ import annotations

import re
from enum import IntEnum
from functools import lru_cache
from typing import Any

from layers.data.payloads.keys import MARKS, Role, plain, role_of
from layers.data.payloads.sample import Stated
from twin.quality import OPC_DA_GOOD, opc_ua_is_good, quality_code, says_good, state_of, vocabulary


class Verdict(IntEnum):
    """Of several verdicts on one value, the highest holds."""

    SILENT = 0
    GOOD = 1
    UNKNOWN = 2
    """Not good, and a fault of the mapping."""
    LIKELY_BAD = 3
    """Bad by the usual reading of the key, of which the user is told once."""
    BAD = 4


# OPC DA's bad and uncertain substatuses, with any limit bits, and Sparkplug's stale.
_OPC_DA_NOT_GOOD = frozenset([*range(4, 36), *range(64, 72), *range(80, 92), 500])
_CODE_AFTER_WORDS = re.compile(r"\(0x([0-9A-Fa-f]{1,8})\)\s*$")
_OPC_UA_SYMBOL = re.compile(r"(?:Status)?(?:[Bb]ad|BAD|[Uu]ncertain|UNCERTAIN)(?:[A-Z_]\w*)?")
_PARTS = ("code", "value", "symbol", "name", "text")
_NO_ERROR = vocabulary("none null no false ok good success noError")
_OF_THE_PROCESS = vocabulary(
    "alarm warning high low hi lo hihi lolo highAlarm lowAlarm active idle standby auto manual"
)
_MOST_TELLING = (Role.QUALITY, Role.STATUS_CODE, Role.STATUS)


def judge(marks: tuple[Stated, ...], good: tuple[str, ...] = ()) -> tuple[Verdict, Stated | None]:
    """The verdict, and the key that it rests on. `good` are the codes that the site calls good."""
    listed = _most_telling(marks) if good else None
    worst, cause, vouched = Verdict.SILENT, None, False
    for mark in reversed(marks):
        if mark.content is None:
            verdict = Verdict.LIKELY_BAD
        elif listed and mark is listed:
            verdict = _by_list(mark.content, good)
        elif mark.key == "qc" and type(mark.content) is int and mark.content in (1, 2, 3):
            verdict = Verdict.UNKNOWN  # 1 is uncertain to Siemens, and good to others.
        else:
            verdict = _verdict(mark.content, mark.role, mark.beside, mark.opc_ua)
        if verdict is Verdict.UNKNOWN and _is_outweighed(mark, marks, vouched):
            continue
        vouched |= verdict is Verdict.GOOD and mark.role in _MOST_TELLING[:2]
        if verdict > worst:
            worst, cause = verdict, mark
    return worst, cause


def _is_outweighed(mark: Stated, marks: tuple[Stated, ...], vouched: bool) -> bool:
    """A good quality outweighs an unclear status, and an unclear quality further out."""
    if mark.role in _MOST_TELLING[:2]:
        return vouched and not mark.beside
    return vouched or any(
        _verdict(m.content, m.role, m.beside, m.opc_ua) is Verdict.GOOD
        for m in marks
        if m.role in _MOST_TELLING[:2]
    )


def _most_telling(marks: tuple[Stated, ...]) -> Stated | None:
    found = (mark for role in _MOST_TELLING for mark in reversed(marks) if mark.role is role)
    return next(found, None)


def _by_list(content: Any, good: tuple[str, ...]) -> Verdict:
    parts = list(content.values()) if isinstance(content, dict) else [content]
    said = {_spelling(str(part)[:100]) for part in parts if isinstance(part, str | int | float)}
    return Verdict.BAD if said.isdisjoint(map(_spelling, good)) else Verdict.GOOD


@lru_cache(maxsize=1024)
def _spelling(text: str) -> int | str:
    code = quality_code(text)
    return text.strip().casefold() if code is None else code


def _verdict(content: Any, role: Role, beside: bool, opc_ua: bool) -> Verdict:
    if isinstance(content, dict | list):
        return _of_parts(content, role, beside, opc_ua)
    return _of_scalar(content[:300] if type(content) is str else content, role, beside, opc_ua)


def _of_parts(content: Any, role: Role, beside: bool, opc_ua: bool) -> Verdict:
    """For an object such as {"Code": 0, "Symbol": "Good"}. OPC UA leaves good out of it."""
    if role is Role.STATE or (not content and (opc_ua or role is not Role.QUALITY)):
        return Verdict.SILENT
    if role is Role.BAD_FLAG and isinstance(content, list):
        return Verdict.BAD if beside else Verdict.UNKNOWN
    verdicts = set()
    for key, part in content.items() if isinstance(content, dict) else ():
        kind = role if plain(key) in _PARTS else role_of(key)
        if kind in MARKS and isinstance(part, str | int | float):
            # Only OPC UA wraps a code in an object.
            kind = Role.STATUS_CODE if kind in _MOST_TELLING and part == 0 else kind
            verdicts.add(_verdict(part, kind, beside, opc_ua))
    if Verdict.GOOD in verdicts:
        verdicts.discard(Verdict.UNKNOWN)
    return max(verdicts, default=Verdict.BAD if role is Role.BAD_FLAG else Verdict.UNKNOWN)


@lru_cache(maxsize=1024, typed=True)
def _of_scalar(content: Any, role: Role, beside: bool, opc_ua: bool) -> Verdict:
    if role is Role.UNKNOWN:
        if type(content) is str:
            is_bad = bool(_OPC_UA_SYMBOL.fullmatch(content))
        else:
            is_bad = content >> 24 in (0x40, 0x80, 0x81) and not content & 0xFFFF
        return Verdict.LIKELY_BAD if is_bad else Verdict.SILENT
    if type(content) is str:
        if (code := quality_code(content)) is None:
            return _of_text(content, role, beside)
        content = code
    if role is Role.STATE:
        return Verdict.SILENT
    if role is Role.BAD_FLAG and not content:
        return Verdict.GOOD
    if type(content) is float and not content.is_integer():
        return Verdict.UNKNOWN
    if role is Role.BAD_FLAG:
        return Verdict.BAD if beside else Verdict.LIKELY_BAD
    if type(content) is bool or (role is Role.GOOD_FLAG and content in (0, 1)):
        sure = beside or role is not Role.STATUS
        return Verdict.GOOD if content else Verdict.BAD if sure else Verdict.LIKELY_BAD
    return _of_code(int(content), role, opc_ua)


def _of_code(code: int, role: Role, opc_ua: bool) -> Verdict:
    if code in OPC_DA_GOOD:
        return Verdict.GOOD
    if not opc_ua_is_good(code):
        return Verdict.BAD
    if role is Role.STATUS_CODE or (role is Role.STATUS and opc_ua):
        # The low half of a good code is empty, or holds the limit bits of a data value.
        return Verdict.GOOD if not code & 0xFFFF or code & 0xFC00 == 0x400 else Verdict.UNKNOWN
    if role is not Role.QUALITY:
        return Verdict.UNKNOWN
    if code == 0:
        return Verdict.UNKNOWN if opc_ua else Verdict.LIKELY_BAD
    if code in _OPC_DA_NOT_GOOD:
        return Verdict.BAD
    return Verdict.GOOD if code == 1 else Verdict.UNKNOWN


def _of_text(text: str, role: Role, beside: bool) -> Verdict:
    if role is Role.BAD_FLAG:
        if not text.strip() or plain(text) in _NO_ERROR:
            return Verdict.GOOD
        return Verdict.BAD if beside else Verdict.LIKELY_BAD
    # Telegraf's words are "The operation succeeded. StatusGood (0x0)".
    is_good = says_good(text)
    if match := _CODE_AFTER_WORDS.search(text):
        if (code := int(match[1], 16)) > 0xFFFF:
            is_good = opc_ua_is_good(code)
        elif is_good is None:
            is_good = code == 0 or code in OPC_DA_GOOD
    if is_good is None:
        of_the_process = not text or state_of(text) is not None or plain(text) in _OF_THE_PROCESS
        if role is Role.STATE or (role is Role.STATUS and of_the_process):
            return Verdict.SILENT
        return Verdict.UNKNOWN
    if is_good:
        return Verdict.GOOD
    if role is Role.STATE and not beside:
        return Verdict.SILENT
    sure = role is not Role.STATE and (beside or role is not Role.STATUS)
    return Verdict.BAD if sure else Verdict.LIKELY_BAD
