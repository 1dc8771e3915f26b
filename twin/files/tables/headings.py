"""What a heading says that its column holds, in the words of many makers and languages.

A heading has a role if every word in it is known: "OPC Quality", "SourceTimestamp", "Eng Units".
It only hints at one if some word is: "Gas quality" may be a quality mark, or a tag of its own.
"""

from __future__ import annotations

import re
from functools import lru_cache

from twin.names import unaccented, words
from twin.quality import QUALITY_NAMES, vocabulary
from twin.text import CODE_PAGES, UNDECODED, in_code_page
from twin.zones import zone_in

TIME_PARTS = ("year", "month", "day", "yearday", "hour", "minute", "second", "millisecond", "half")
QUALITY_ROLES = ("quality", "valid", "invalid", "confidence", "detail")

# Where a heading has words of several roles, the first role here is the one: "Tag value".
_ROLES = {
    "zone": """timezone tz zone tzid utcoffset gmtoffset tzoffset timeoffset zeitzone fuseau
        fuseauhoraire zonahoraria fusohorário fusoorario tijdzone часовойпояс 时区""",
    "half": "ampm meridiem meridian",
    "epoch": "epoch unix unixtime posix",
    "yearday": "doy dayofyear julianday jday yday",
    "time": """time timestamp datetime date stamp tstamp timestring tod timeofday hhmm
        hhmmss zeit zeitstempel zeitpunkt uhrzeit datum horodatage horodate temps
        fecha tiempo fechahora data_ora dataora datahora tijd tijdstip tijdstempel tid
        tidspunkt dato czas aika tarih zaman gasday gastag время дата 时间 時間 日期 时间戳 日時
        日付 時刻 시간 날짜""",
    "year": "year yr yyyy jahr année año ano anno jaar år rok год 年",
    "month": "month mon monat mois mes mese maand måned miesiąc месяц 月",
    "day": "day dd jour día giorno dag dzień день 日",
    "hour": """hour hourofday hr hh he hourending hourbeginning stunde std heure hora
        ora uur godzina saat timme час 小时 时""",
    "minute": "minute minutes minuto minuut minuta минута 分",
    "second": "second seconds sec ss sekunde seconde segundo secondo секунда 秒",
    "millisecond": "millisecond milliseconds msec millis millitm millisekunde millisekunden 毫秒",
    "confidence": "confidence percentgood pctgood konfidenz confiance confianza confiança",
    "detail": "detail substatus subquality reason",
    "invalid": """bad questionable substituted uncertain suspect invalid stale error err fault
        failed fail failure ungültig gestört störung fehler ersatzwert défaut erreur fallo falha
        errore fout ошибка недостоверность""",
    "valid": """good valid validity ok healthy gültig gültigkeit valide validité válido validez
        validade validità geldig достоверность""",
    "quality": " ".join(QUALITY_NAMES)
    + " dataintegrity flag flags qc qf qflag qualitycode opcquality datenqualität qualitätscode",
    "unit": """unit units uom dim dimension einh eu egu engunit engunits unitofmeasure
        unitofmeasurement einheit einheiten maßeinheit unité unités unidad unidades
        unidade unità eenheid enhet jednostka birim yksikkö ед едизм единица единицы
        единицаизмерения 单位 單位 単位 단위""",
    "value": """value values val reading pv varvalue wert messwert istwert valeur valor valore
        waarde verdi värde wartość değer arvo hodnota значение 值 数值 値 값 avg average mean
        mittelwert moyenne promedio""",
    "field": "field attribute property aggregate statistic",
    "sensor": """valueid valuename sensor tag tags tagname tagid tagpath point
        pointname name id path series varname variable var item itemid nodeid metric
        channel signal parameter instrument topic pen messstelle messpunkt datenpunkt
        kanal capteur nom repère mnémonique etiqueta nombre señal punto nome ponto
        sensore naam navn nazwa czujnik тег имя параметр датчик сигнал 位号 测点 点名 标签 名称
        タグ タグ名 태그""",
    "description": """description descriptor desc comment comments remark remarks beschreibung
        bezeichnung kommentar descripción descrição descrizione omschrijving описание 描述 record
        recno row index unnamed level nr annotated""",
}
_WORDS = {role: vocabulary(text) for role, text in _ROLES.items()}
_ROLE_OF = {word: role for role in reversed(_WORDS) for word in _WORDS[role]}
_RANK = {role: rank for rank, role in enumerate(_WORDS)}
_ALONE = {
    "t": "time", "ts": "time", "dt": "time", "v": "value", "q": "quality", "ms": "millisecond",
    "min": "minute", "h": "hour",
}  # fmt: skip
_FILLERS = vocabulary(
    """opc ua da ww code codes data is has of the and de du la del di y local lokal locale source
    server device sample event eng engineering abbreviation abbr symbol measure measured string
    measurement text str float double int integer numeric num real raw word key display browse
    full ms метка"""
)
_HINTS = {
    "quality": "qualit|kwalit|kvalit|calidad|qualidade|stat(us|e|o)|estado|etat|zustand|valid|flag"
    "|health|reliab|качеств|состояние|状态|状態|质量|品質",
    "unit": "unit|einheit|unidad|eenheid|uom|единиц|单位",
    "time": "time|date|zeit|datum|fecha|hora|heure|tijd|врем|дата|时间",
}
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]([^\[\]]*)[)\]]")
_STATISTICS = vocabulary(
    """min max minimum maximum avg average mean median std stdev stddev count range sum total totals
    subtotal summe gesamt mittel mittelwert durchschnitt anzahl moyenne somme mínimo máximo minimo
    massimo promedio media suma soma totale gemiddelde totaal итого всего среднее минимум максимум
    合计 平均 平均值 最大值 最小值 合計"""
)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "PT-101 (barg)". The unit may be empty."""
    match = _NAME_AND_UNIT.fullmatch(heading) if len(heading) < 300 else None
    return (match[1], match[2].strip()) if match else (heading, "")


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str:
    """One of the keys of `_ROLES`, or nothing."""
    if UNDECODED.search(heading):
        return next(filter(None, (role_of(in_code_page(heading, p)) for p in CODE_PAGES)), "")
    name = split_heading(heading)[0]
    if alone := _ALONE.get(name.lower()):
        return alone
    parts = name_words(name)
    if whole := _ROLE_OF.get("".join(parts)):
        return whole
    zone = zone_in(name)
    parts = name_words(name.replace(zone, " ")) if zone else parts
    roles = {_ROLE_OF.get(word, "") for word in parts if word not in _FILLERS}
    if zone and not roles:
        return "time"
    return "" if "" in roles else min(roles, key=_RANK.__getitem__, default="")


def hinted_role(heading: str) -> str:
    """As `role_of`, or else the quality, unit or time that any part of the heading speaks of."""
    text = unaccented(heading[:300])
    hints = (role for role, stems in _HINTS.items() if re.search(stems, text))
    return role_of(heading) or next(hints, "")


def name_words(heading: str) -> tuple[str, ...]:
    """Without the numbers that tell like columns apart, as in "Timestamp 2" or "Quality.1"."""
    return tuple(word for word in words(heading) if not word.isdigit())


def is_unheaded(heading: str) -> bool:
    """Whether a heading is empty, or was made up by the program that saved the file."""
    made_up = name_words(heading) in ((), ("unnamed",), ("column",), ("index", "level"))
    return made_up and not UNDECODED.search(heading)


def is_statistic(label: str) -> bool:
    """Whether a row's label is one such as Total, Max or "Daily average"."""
    return len(parts := words(label)) < 4 and not _STATISTICS.isdisjoint(parts)
