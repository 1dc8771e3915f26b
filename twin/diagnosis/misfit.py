"""Notices when the model as a whole does not fit, so that this is not told as a heap of faults."""

from __future__ import annotations

import numpy as np

from twin import tuning
from twin.diagnosis.findings import mismatch_finding, weakened
from twin.diagnosis.hypotheses import Scene
from twin.diagnosis.investigation import Investigation
from twin.estimation.layout import Layout
from twin.scan import Finding
from twin.snapshots import Lasting, kept
from twin.text import in_words

# The caution at which a leak must be twice as large as at first to be found, and the change of
# gravity whose front swallows about a per cent of the flow.
_WEAK, _FRONT = 4 * tuning.CAUTION[0], 0.02


class Misfit(Lasting):
    _implausible: list[str] = kept(by="_site.link_index")
    """Pipes whose friction is more than twice the site file's, or less than half."""
    _weak: bool = kept()

    def __init__(self, layout: Layout) -> None:
        self._site, self._layout, self._implausible, self._weak = layout.site, layout, [], False

    def weakness(self, investigation: Investigation) -> list[Finding]:
        """An advisory while the twin has to be much more cautious than usual. It ends at half."""
        course, share, reasons = investigation.estimator.course, 0.5 if self._weak else 1.0, []
        gas = course.mean[self._layout.gas] if course else ()
        settled = not any(case.follows and case.undo is not None for case in investigation.cases)
        if len(gas) and (settled or self._weak) and np.ptp(gas) > share * _FRONT:
            reasons.append("gas of another quality is passing through, and no analyser measures it")
        if (
            len(self._layout.pipes)
            and max(bank.caution.usual for bank in investigation.banks) > share * _WEAK
        ):
            reasons.append(
                "the readings stray from the model by more than their noise, as they do where heat "
                "or gas quality is not modelled"
            )
        self._weak = bool(reasons)
        return [weakened("; ".join(reasons))] if reasons else []

    def findings(self, investigation: Investigation, scene: Scene | None) -> list[Finding]:
        """Those of its cases, or what stands for them."""
        site, upsets = self._site, investigation.upsets
        found = [
            case.finding for case in investigation.cases if case.finding and not upsets.hides(case)
        ]
        if investigation.failures >= site.diagnosis.persistence:
            return [*found, mismatch_finding(site, investigation.failure, [])]
        if upsets.assets:
            reason = f"no one or two faults explain them, and {in_words(upsets.assets)} fit worst"
            return (
                [*found, mismatch_finding(site, reason, upsets.assets)]
                if upsets.has_lasted
                else found
            )
        if scene and not investigation.noticed:
            self._check_friction(scene)
        if self._implausible:
            reason = (
                f"the friction of {in_words(self._implausible)} is off by more than a factor of two"
            )
            found.append(mismatch_finding(site, reason, self._implausible))
        return found

    def _check_friction(self, scene: Scene) -> None:
        course, layout = scene.estimator.course, self._layout
        assert course
        if course.time - course.began < self._site.diagnosis.persistence * self._site.scan_interval:
            return
        off = np.maximum(course.mean[layout.friction] - 1, -0.5 - course.mean[layout.friction])
        if not self._implausible and off.max(initial=0.0) < 0:
            return
        doubt = 2 * np.sqrt(np.abs(course.variance[layout.friction]))
        names = [self._site.links[link].id for link in layout.pipes.tolist()]
        self._implausible = [
            name
            for name, excess, sigma in zip(names, off.tolist(), doubt.tolist(), strict=True)
            if excess > (-sigma if name in self._implausible else sigma)
        ]
