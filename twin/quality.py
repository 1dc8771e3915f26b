"""How control systems say whether a value can be trusted, and whether a valve or machine is on.

Files and messages share these words and codes. What a bare 0 or 1 means differs from system to
system, so that is left to the reader that can see the context.
"""

from __future__ import annotations

import re
from functools import lru_cache

from twin.names import words
from twin.text import CODE_PAGES, UNDECODED, in_code_page

OPC_DA_GOOD = range(192, 256)
"""The low byte of an OPC DA quality: 0 to 63 are bad, and 64 to 127 uncertain."""
_OPC_UA_UNCERTAIN = 0x4000_0000


def vocabulary(text: str) -> frozenset[str]:
    """The terms in `text`, each spelled as `"".join(words(...))` spells it."""
    return frozenset("".join(words(term)) for term in text.split())


QUALITY_NAMES = vocabulary(
    """quality qualities qual qlty qty_code status statuscode stat validity confidence
    Qualität Qualitaet Güte Gültigkeit qualité validité statut calidad validez qualidade validade
    qualità validità kwaliteit kvalitet kvalita jakość laatu kalite calitate minőség
    качество достоверность статус якість 质量 品质 品質 质量戳 质量码 状态 ステータス 품질"""
)
_GOOD = vocabulary(
    """good ok okay true yes valid normal healthy reliable online success succeeded passed noerror
    gut gültig gueltig wahr ja io bon bonne valide vrai oui bueno buena bien válido válida verdadero
    sí bom boa verdadeiro sim buono buona vero goed geldig waar god bra gyldig giltig hyvä dobry
    dobra dobrá prawda iyi jó bun хорошее хороший хорошо норма достоверно достоверное истина да
    好 良好 正常 有效 良 양호 정상"""
)
_BAD = vocabulary(
    """bad uncertain questionable doubtful suspect stale invalid unreliable false no not non nok
    error err fail failed failure fault faulty offline timeout unknown disabled substituted
    schlecht ungültig ungueltig unsicher gestört störung fehler falsch nein nicht ersatzwert
    mauvais mauvaise invalide incertain incertaine douteux défaut faux malo mala inválido inválida
    incierto dudoso falso fallo falla ruim mau incerto falha cattivo cattiva errore guasto slecht
    ongeldig onzeker fout onwaar dårlig dålig huono zły zła błąd špatná kötü rossz
    плохое плохой плохо недостоверно недостоверное ошибка отказ ложь нет не
    坏 差 无效 故障 异常 不良 異常 불량"""
)
_NEGATIONS = vocabulary("no not non kein keine nicht sans sin sem нет не")
_ON = vocabulary(
    """open opened on run running started true offen auf geöffnet ein läuft ouvert ouverte marche
    abierto abierta marcha aberto aberta ligado aperto aperta marcia aan åpen öppen otwarty otwarta
    açık открыт открыта открыто вкл включен работа 开 打开 开启 运行 開 運転"""
)
_OFF = vocabulary(
    """closed close shut off stop stopped tripped false geschlossen zu aus fermé fermée arrêt
    cerrado cerrada parado parada fechado fechada desligado chiuso chiusa fermo dicht gesloten uit
    stengt stängd zamknięty zamknięta kapalı закрыт закрыта закрыто выкл выключен останов
    关 关闭 停止 閉"""
)
_MOVING = vocabulary(
    """transit intransit travel travelling traveling moving opening closing intermediate starting
    stopping zwischenstellung fährt laufend intermédiaire manoeuvre tránsito intermedia intermedio
    tussenstand промежуточное"""
)
_CODE = re.compile(r"(?i)(?:0x|16#)([0-9a-f]{1,8})|([-+]?\d{1,10})(?:[.,]0*)?(?:e\+?0+)?")


def is_quality_name(name: str) -> bool:
    """Whether a heading or key such as OPCQuality or status_code names a quality."""
    return not QUALITY_NAMES.isdisjoint(words(name))


@lru_cache(maxsize=1024)
def says_good(text: str) -> bool | None:
    """What a quality in words says, such as Good_LocalOverride or "not valid". None if unknown.

    OPC puts the verdict first and its reason after it, so the first known word decides.
    """
    if UNDECODED.search(text):
        said = {says_good(in_code_page(text, page)) for page in CODE_PAGES} - {None}
        return said.pop() if len(said) == 1 else None
    parts = words(text)
    if "".join(parts) in _GOOD:
        return True
    for at, word in enumerate(parts):
        if word.startswith("good"):
            return True
        if word in _GOOD:  # "IO timeout" is not good, but "OK, no error" is.
            return _BAD.isdisjoint(rest := parts[at:]) or not _NEGATIONS.isdisjoint(rest)
        if word in _BAD or word.startswith(("bad", "uncertain")):
            return False
    return None


def quality_code(text: str) -> int | None:
    """The whole number in text such as 192, 192.0 or 0xC0, or None."""
    match = _CODE.fullmatch(text.strip())
    if not match:
        return None
    return int(match[1], 16) if match[1] else int(match[2])


def opc_ua_is_good(code: int) -> bool:
    """The two top bits of an OPC UA status code are its severity."""
    return 0 <= code < _OPC_UA_UNCERTAIN


@lru_cache(maxsize=1024)
def state_of(text: str) -> float | None:
    """1 for a word such as OPEN or Running, 0 for CLOSED or Stopped, 0.5 for TRAVEL, else None."""
    word = "".join(words(text))
    return 1.0 if word in _ON else 0.0 if word in _OFF else 0.5 if word in _MOVING else None
