"""Watches the filter's surprise for the signature of each cause (Willsky and Jones's test).

For each cause and each of a few onsets, the bank carries the error that a unit of that cause
would by now have left in the filter. The surprise it would bring is correlated with the real
one. That gives the most likely size, and how far it stands out from chance, with due allowance
for all that the filter has absorbed. Onsets are kept at roughly geometric ages.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Cause
from twin.diagnosis.filter import Step
from twin.diagnosis.unknowns import Unknowns
from twin.model import Snapshot

_NEW_ONSET_EVERY = 4
_LONGEST_S, _LONGEST_SCANS = 86_400.0, 200
_MOST_NUMBERS = 500_000
_ARRAYS = ("onset", "age", "error", "match", "strength")


class Lead(NamedTuple):
    """A cause that would explain `chi2` of the surprise, had it begun `age` scans ago."""

    cause: Cause
    size: float
    chi2: float
    age: int
    onset: float
    position: float | None = None
    """Where in its pipe to hold a fault. If None, it is sought from the middle."""


class Signatures:
    def __init__(self, at: Unknowns, belief: Belief) -> None:
        self._at, unknowns = at, np.arange(len(belief.mean))
        unmetered = np.setdiff1d(at.movers, unknowns[at.offtake][at.metered_offtake])
        changes = [*unmetered.tolist(), *unknowns[at.size :: 2].tolist()]
        pipes = at.pipes.tolist()
        self.causes = [
            *(Cause("leak", pipe) for pipe in pipes),
            *(Cause("blockage", pipe) for pipe in pipes),
            *(Cause("sensor", meter) for meter in range(at.bias.stop)),
            *(Cause("change", unknown) for unknown in changes),
        ]
        self._moved = np.r_[
            unknowns[at.mass_error], unknowns[at.friction], unknowns[at.bias], changes
        ].astype(int)
        self._new = np.array([not belief.has(cause) for cause in self.causes], bool)
        shape = (
            len(unknowns),
            int(np.clip(_MOST_NUMBERS // (len(unknowns) * len(self.causes) + 1), 4, 6)),
        )
        self.error = np.zeros((*shape, len(self.causes)), np.float32)
        self.match, self.strength = np.zeros((2, *self.error.shape[1:]))
        self.onset, self.age = np.zeros(shape[1]), np.zeros(shape[1], int)
        """An onset that is not in use has age 0."""

    def take(self, step: Step) -> None:
        at, weighing = self._at, step.weighing
        if not 0 < self.age[self.age > 0].min(initial=_NEW_ONSET_EVERY) < _NEW_ONSET_EVERY:
            self._begin(step.belief.time)
        used, leaks = self.age > 0, np.arange(len(at.pipes))
        self.age[used] += 1
        self.error[at.setting_noise] = self.error[at.mass_error] = 0.0
        self.error[self._moved[leaks], :, leaks] = used
        error = self.error.reshape(len(self.error), -1)
        signature = weighing.response.astype(np.float32) @ error
        self.match += (weighing.surprise.astype(np.float32) @ signature).reshape(self.match.shape)
        self.strength += np.einsum("ij,ij->j", signature, signature).reshape(self.match.shape)
        error -= weighing.gain.T.astype(np.float32) @ signature
        error[at.stored] = step.transition.astype(np.float32) @ error[at.stored.start :]

    def _begin(self, time: float) -> None:
        slot = self._least_needed(time)
        self.error[:, slot] = self.match[slot] = self.strength[slot] = 0.0
        self.error[self._moved, slot, np.arange(len(self.causes))] = 1.0
        self.onset[slot], self.age[slot] = time, 1
        # Errors die away, and arithmetic on denormal numbers is slow.
        self.error += np.float32(1e-12)
        self.error -= np.float32(1e-12)

    def _least_needed(self, time: float) -> int:
        order = np.argsort(self.age)
        age, oldest = self.age[order], int(order[-1])
        if age[0] == 0:
            return int(order[0])
        if age[-1] > _LONGEST_SCANS and time - self.onset[oldest] > _LONGEST_S:
            return oldest
        gap = age[1:] / np.append(_NEW_ONSET_EVERY / 2, age[:-2])
        best = self.chi2().max(axis=1, initial=0.0)[order]
        gap[(best[:-1] == best.max()) & (best[:-1] > 16)] = np.inf
        return int(order[gap.argmin()])

    def chi2(self) -> np.ndarray:
        """By onset and cause."""
        return self.match**2 / (self.strength + 1e-30) * self._new

    def leads(self, least_chi2: float) -> list[Lead]:
        """Each cause at its best onset, strongest first. Less friction is a harmless change."""
        chi2, found = self.chi2(), []
        for column in np.flatnonzero(chi2.max(axis=0) > least_chi2).tolist():
            slot, cause = int(chi2[:, column].argmax()), self.causes[column]
            size = float(self.match[slot, column] / self.strength[slot, column])
            if size < 0 and cause.kind == "leak":
                continue
            if size < 0 and cause.kind == "blockage":
                cause = Cause("change", int(self._moved[column]))
            age, onset = int(self.age[slot]) - 1, float(self.onset[slot])
            found.append(Lead(cause, size, float(chi2[slot, column]), age, onset))
        return sorted(found, key=lambda lead: -lead.chi2)

    def goes_on(self, lead: Lead) -> bool:
        """Whether later scans bear a fault out by themselves, so that it was no passing upset."""
        column = self.causes.index(lead.cause)
        later = (self.age > 0) & (self.age < 0.7 * lead.age)
        score = self.match[later, column] / np.sqrt(self.strength[later, column] + 1e-30)
        return bool((score * np.sign(lead.size) > 2.5).any())

    def corrected(self, belief: Belief, lead: Lead) -> Belief:
        """`belief`, to which the fault has just been added, as if it had been there all along."""
        column, slot = self.causes.index(lead.cause), int((self.age == lead.age + 1).argmax())
        direction = np.append(self.error[:, slot, column], [1.0, 0.0])
        direction[self._moved[column]] -= 1.0
        return belief.shifted(direction, lead.size, lead.size**2 / lead.chi2)

    def snapshot(self) -> Snapshot:
        return {name: getattr(self, name).copy() for name in _ARRAYS}

    def restore(self, snapshot: Snapshot) -> None:
        for name in _ARRAYS:
            getattr(self, name)[:] = snapshot[name]
