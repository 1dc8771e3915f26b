"""Dates and times in other languages' and programs' spellings, rewritten in the usual one."""

from __future__ import annotations

import re

from twin.names import unaccented

# English, German, French, Spanish, Portuguese, Italian, Dutch, Scandinavian, Polish, Turkish and
# Russian. A name may be cut short, to three letters or more.
_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari stycznia styczeń ocak января",
    "february februar février febrero fevereiro febbraio februari lutego luty şubat февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marca mart марта",
    "april avril abril aprile kwietnia kwiecień nisan апреля",
    "may mai mayo maio maggio mei maja mayıs мая май",
    "june juni juin junio junho giugno czerwca czerwiec haziran июня июнь",
    "july juli juillet julio julho luglio lipca lipiec temmuz июля июль",
    "august août agosto augustus augusti sierpnia sierpień ağustos августа",
    "september septembre septiembre setembro settembre września wrzesień eylül сентября",
    "october oktober octobre octubre outubro ottobre października ekim октября",
    "november novembre noviembre novembro listopada kasım ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudnia aralık декабря",
)
_MONTH_NAMES = {name: n for n, names in enumerate(_MONTHS, 1) for name in unaccented(names).split()}
_HALVES = {"上午": "am", "下午": "pm", "午前": "am", "午後": "pm", "오전": "am", "오후": "pm"}
_YEAR_LAST = r"^(.*?) (\d\d?:\d\d(?::\d\d)?(?:\.\d+)?)((?: [a-z+][\w+:/-]*)?) (\d{4})$"
_REWRITES = tuple(
    (re.compile(pattern), rewritten)
    for pattern, rewritten in (
        (r"\s+", " "),
        (r"(?<=\d{4}) \([^()]*\)$", ""),  # JavaScript: GMT+0100 (Central European Time)
        (r" \(([\w+:/-]+)\)$", r" \1"),
        (r"(?<=\d) ?([ap])\. m\.", r" \1m"),
        (r"(\d\d?)[时時시] ?(\d\d)[分분](?: ?(\d\d)[秒초])?", r"\1:\2:\3"),
        (r"(?<= )(\d\d?) ?h ?(\d\d)$", r"\1:\2"),
        (r" ?(uhr|uur|hrs?|h)$|(?<=\d):$", ""),
        (r"(?<=\d[ t-])(\d\d?)\.(\d\d)\.(\d\d)(?=$|[ .,z+-])", r"\1:\2:\3"),  # Oracle, DB2
        (r"(?<=\d[ t])(\d\d?)\.(\d\d)(?=$| )", r"\1:\2"),
        (r"(?<=\d[ t_])(\d\d)-(\d\d)-(\d\d)$", r"\1:\2:\3"),
        (r"^(\d\d?)([a-z]{3})(\d\d|\d{4})(?::|$| )", r"\1 \2 \3 "),  # SAS
        (r"(?<= )(\d\d?:\d\d:\d\d):(\d{3})(?!\d)", r"\1.\2"),  # SQL Server
        (r"(?<= )(\d\d?) ?([ap]m)\b", r"\1:00 \2"),
        (r"(?<=utc|gmt) (?=[-+]\d)", ""),
        (_YEAR_LAST, r"\1 \4 \2\3"),  # Java and C: Sat Mar 14 10:00:00 CET 2026
    )
)


def month_number(name: str) -> int | None:
    """The one month that a name, or its first three letters or more, can stand for."""
    start = unaccented(name)
    months = {n for known, n in _MONTH_NAMES.items() if len(start) > 2 and known.startswith(start)}
    return months.pop() if len(months) == 1 else None


def respelled(text: str) -> str:
    """Lower-case `text` with its time of day last, and written with colons."""
    for word, half in _HALVES.items():
        if word in text:
            text = f"{text.replace(word, ' ')} {half}"
    for pattern, rewritten in _REWRITES:
        text = pattern.sub(rewritten, text)
    return text.strip()
