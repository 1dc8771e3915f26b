"""The rival explanations of a case: how they are chosen, and scored for as long as they fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from twin import tuning
from twin.diagnosis.cases import Case, Rival
from twin.diagnosis.likelihood import Bank, Copy
from twin.estimation import kernel

Odds = Callable[[str], float]
"""The log odds against the hypothesis with a key."""

# A rival is followed until it is this many times the listed odds behind.
_FOLLOWED = 3.0


def contenders(
    bank: Bank, case: Case, ratio: float, odds: Odds, time: float
) -> list[tuple[Rival, int]]:
    """Each hypothesis of an area that fits about as well as `ratio`, with its best pair."""
    count, found = len(bank.hypotheses), []
    ratios = bank.ratio.reshape(bank.onsets, count)
    for which, onset in enumerate(ratios.argmax(axis=0).tolist()):
        cause, pair = bank.hypotheses[which], onset * count + which
        score = (bank.ratio[pair] - ratio) / case.temper + odds(case.key) - odds(cause.key)
        if score > -_FOLLOWED * tuning.LISTED_ODDS:
            size = cause.size(cause.present(time - bank.onset[pair]) @ bank.amounts[pair])
            if size > 0 or cause.kind.signed or not odds(cause.key) or cause.key == case.key:
                found.append((Rival(cause.key, None, size, float(score)), pair))
    found.sort(key=lambda each: (each[0].key != case.key, -each[0].score))
    return found[: bank.rivals // 2]


def begin(bank: Bank, case: Case, copies: Sequence[tuple[Rival, Copy]], shift: np.ndarray) -> None:
    """Gives the rivals pairs of signatures, as far as there are free ones. Its own comes first."""
    free = bank.free()
    if len(free) < 3 or len(copies) < 2:
        return
    case.undo = free[0]
    bank.carry(case.undo, -shift)
    for (rival, copy), pair in zip(copies, free[1:], strict=False):
        rival.pair = pair
        bank.paste(pair, copy)


def score(bank: Bank, case: Case, odds: Odds, time: float) -> None:
    """Brings sizes and scores up to date, and lets go of the rivals that are far behind."""
    own, area = case.own, bank.area
    if case.undo is None or own is None:
        return
    followed = [rival for rival in case.rivals if rival.pair is not None]
    pairs = np.array([rival.pair for rival in followed])
    columns = 2 * pairs[:, None] + [0, 1]
    overlaps = (area.weighed[:, 2 * case.undo] @ area.seen[:, columns.ravel()]).reshape(-1, 2)
    overlaps += [rival.overlap for rival in followed]
    which = area.parameter[2 * pairs] // 2
    ratios, amounts = np.zeros(len(pairs)), np.zeros((len(pairs), 2))
    match = (area.match[columns] - overlaps).ravel()
    kernel.best_fit(match, area.strength[pairs], bank.precision[which], ratios, amounts)
    for row, rival in enumerate(followed):
        cause = bank.hypotheses[which[row]]
        rival.overlap, rival.amounts, rival.ratio = (
            overlaps[row].tolist(),
            amounts[row].tolist(),
            float(ratios[row]),
        )
        rival.size = cause.size(cause.present(time - bank.onset[pairs[row]]) @ amounts[row])
        if abs(rival.size) > cause.largest:
            rival.ratio -= _FOLLOWED * tuning.LISTED_ODDS * case.temper
    for rival in followed:
        rival.score = (rival.ratio - own.ratio) / case.temper + odds(case.key) - odds(rival.key)
        if rival.score < -_FOLLOWED * tuning.LISTED_ODDS:
            drop(bank, case, rival)
    if sum(rival.pair is not None for rival in case.rivals) < 2:
        end(bank, case)


def drop(bank: Bank, case: Case, rival: Rival) -> None:
    _release(bank, rival.pair)
    case.rivals.remove(rival)


def end(bank: Bank, case: Case) -> None:
    """Frees all the signatures of a case."""
    for rival in case.rivals:
        rival.pair = _release(bank, rival.pair)
    case.undo = _release(bank, case.undo)


def _release(bank: Bank, pair: int | None) -> int | None:
    if pair is not None:
        bank.empty(slice(pair, pair + 1))
    return None
