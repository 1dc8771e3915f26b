"""Finds the units that a file mentions, including those that the twin cannot convert."""

from __future__ import annotations

import re
from functools import lru_cache

from twin.files.tables.headings import split_heading
from twin.files.text import as_western
from twin.units import FLOWS, Unit, find_unit, is_unit, stated_unit

_UNIT_LIKE = re.compile(
    r"(?i)(m?bar|psi|[hkm]?pa|atm|at[aüu]|torr|[кмг]?па|бар|атм)([ (_-]{0,2}(g|a|e|ü|abs|rel|gauge"
    r"|man|eff|изб|абс)\.?\)?)?|(mm|in) ?(h2o|wc|ws|hg)|deg ?\w|.?°.{0,3}|celsius|fahrenheit|kelvin"
    r"|[^\s/]{0,9}[^\W_] ?/ ?(s|sec|min|h|hr|d|day|std|tag|j|jour|d[ií]a"
    r"|ч|час|сут|с|мин|[cс]?[mм][23²³])\.?"
    r"|m*s?c[fm][mhd]|counts?|lbf?/in[2²]\w?|tp[hd]"
)
_SEPARATOR = re.compile(r"\s+in\s+|\s*[,:/|-]\s*|[\s_.]+|(?<=\d)(?=[A-Z][a-z]{2})")


@lru_cache(maxsize=1024)
def looks_like_unit(text: str) -> bool:
    text = as_western(text) or text
    return 0 < len(text) < 30 and bool(_UNIT_LIKE.fullmatch(text) or is_unit(text))


def unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] in ("(", "[") and cell[-1:] in (")", "]") else cell


def splits(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a heading in two, as "flow" and "kg_s" or "flow_kg" and "s"."""
    if len(heading) > 200:
        return []
    cuts = list(_SEPARATOR.finditer(heading))[-5:]
    return [(heading[: cut.start()], heading[cut.end() :]) for cut in reversed(cuts)]


def as_unit(ending: str) -> str:
    """The unit that the end of a heading stands for, such as kg/s for kg_s, or nothing."""
    spellings = (ending, re.sub("(?i)[_ .-](per[_ ])?", "/", ending), ending.replace("_", ""))
    is_share = ending.lower() in ("pct", "percent")
    return "%" if is_share else next(filter(looks_like_unit, spellings), "")


def unit_in_description(text: str) -> str:
    """The unit in "Outlet pressure (psig)" or "Outlet pressure in psig"."""
    bracketed = split_heading(text)[1]
    return bracketed if looks_like_unit(bracketed) else next(reversed(units_in(text)), "")


@lru_cache(maxsize=1024)
def units_in(text: str) -> list[str]:
    """The units that prose names. The one in "tested at 6 barg" is of that number alone."""
    tokens = [token.strip("[].\"'") for token in re.split(r"[\s,;:=]+", text[:2000])]
    tokens = [t[1:].removesuffix(")") if t[:1] == "(" else t for t in tokens]
    return [
        token
        for before, token in zip(["", *tokens], tokens, strict=False)
        if (len(token) > 2 or "°" in token) and not re.fullmatch(r"[-+\d.]*\d", before)
        if token.lower() not in ("min", "day", "days", "hour", "hours") and looks_like_unit(token)
    ]


def contradicts(text: str, wanted: Unit) -> bool:
    """Whether `text` is another unit for the kind of quantity that `wanted` measures."""
    text = as_western(text) or text
    try:
        stated = stated_unit(text, wanted)
    except ValueError:
        return could_measure(text, wanted)
    return (stated.scale, stated.offset) != (wanted.scale, wanted.offset)


def could_measure(text: str, wanted: Unit) -> bool:
    """Whether `text` is a unit of the same kind as `wanted`, if perhaps too vague to convert."""
    dimensions = FLOWS if wanted.dimension in FLOWS else (wanted.dimension,)
    for spelling in (text, f"{text}g", f"S{text}"):
        try:
            find_unit(spelling, *dimensions)
        except ValueError:
            continue
        return True
    return False
