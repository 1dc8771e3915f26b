"""Puts a jump in the gas analysis to the test of the machine that compresses that gas.

A heavier gas gives more pressure for the same head, so the discharge tells whether the gas has
really changed. Until it does, the machine goes on with the gas that it had.
"""

from __future__ import annotations

import math

from twin.compressor.duty import Duty
from twin.gas import Gas
from twin.hydraulics.compression import polytropic_head
from twin.snapshots import Lasting, kept

# A change that moves the head by less is taken as it comes: it cannot pass for a loss.
_JUMP = 0.02
# A new analysis is believed once nothing has spoken against it for so long, and after a day anyway.
_UNOPPOSED, _LONGEST = 3 * 3600.0, 86_400.0


class GasCheck(Lasting):
    _composition: dict[str, float] = kept()
    _ends: tuple[float, float, float, float] | None = kept()
    _since: float = kept()
    _until: float = kept()

    def __init__(self, stated: Gas) -> None:
        self._stated = stated
        self._composition, self._ends = {}, None
        self._since = self._until = math.inf
        self._gas: Gas | None = None
        self._offered: Gas | None = None
        self.effect = 0.0
        """The share by which the analysis in dispute would change the head. Zero if none is."""

    def gas(self, time: float, offered: Gas) -> Gas:
        """The gas to use, given that of the latest analysis."""
        if self._gas is None:
            same = not self._composition or self._composition == offered.composition
            self._gas = offered if same else offered.with_composition(self._composition)
        self._offered, self.effect = offered, 0.0
        if offered is not self._gas and self._ends and time < self._until:
            new, old = (polytropic_head(gas, *self._ends) for gas in (offered, self._gas))
            if abs(new / old - 1) > _JUMP and not self._is_homeward(new, old):
                self.effect = new / old - 1
                if self._since == math.inf:
                    self._since, self._until = time, time + _UNOPPOSED
                return self._gas
        self._gas, self._composition = offered, offered.composition
        self._since = self._until = math.inf
        return offered

    def _is_homeward(self, new: float, old: float) -> bool:
        """A jump to the site file's gas is not disputed. The machine may have been learnt on a
        wrong analysis, and would then speak for it."""
        assert self._ends
        stated = polytropic_head(self._stated, *self._ends)
        return bool(abs(new - stated) < abs(old - stated) / 2)

    def follow(self, duty: Duty | None, p2: float = 0.0) -> None:
        """Notes where the machine runs. While it does not, every analysis is taken."""
        self._ends = (duty.p1, duty.t1, p2, duty.map_efficiency) if duty else None

    def hear(self, time: float, duty: Duty, p2: float, correction: float) -> None:
        """Takes a discharge reading, and the correction of head that the machine usually needs."""
        if not self.effect or not self._offered:
            return
        flow = duty.mass_flow / self._offered.density(duty.p1, duty.t1)
        misses = [
            abs(each.corrections(p2, None)[0] - correction)
            for each in (
                Duty(duty.curves, self._offered, duty.p1, duty.t1, flow, duty.speed),
                duty,
            )
        ]
        borne_out = misses[0] < misses[1]
        self._until = time if borne_out else min(time + _UNOPPOSED, self._since + _LONGEST)
