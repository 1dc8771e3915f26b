"""Limits, ruptures and silence, judged on each reading as soon as it is in the journal.

Nothing here waits for a scan or an estimate. Nor does a wrong clock blind it: a reading whose
time cannot be believed is judged at its arrival, and one that comes out of order is judged apart
and marked as late. After a crash it goes on from its own checkpoint, and reports the same again.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from layers.data.readings import Batch, Quality, Reading
from layers.model.scans import CLOCK_SKEW, CLOCK_STEP, ScanAssembler
from twin.limits import Limits
from twin.rupture import RuptureWatch
from twin.scan import Finding
from twin.site import Site
from twin.snapshots import Lasting, kept

Place = tuple[int, int]
"""A batch's position in the journal, and a count of the reports made within that batch."""
Report = Callable[[float, Sequence[Finding], Place], object]

_STEP = 0.99
"""Seconds of the readings' time after which delays run on and a rupture is looked for."""
_LATE_SCANS, _LATE_SECONDS = 3, 30.0
_USED = (Quality.GOOD, Quality.HISTORICAL, Quality.FUTURE)

_log = logging.getLogger(__name__)


class ShortPath(Lasting):
    """`report` takes the time, every finding that holds, and the place in the journal.

    A `recording` has no clock to be judged by: its readings are in order, and none is late.
    """

    position: int = kept()
    """The last batch that is done."""
    arrived: float = kept()
    time: float = kept()
    """How far the readings' own time has come."""
    listener: ScanAssembler = kept()
    """Its scans go unused. It knows how each sensor reports, and whose clock to believe."""
    _limits: Limits = kept()
    _backlog: Limits = kept()
    """Judges the readings that are older than their sensor's newest."""
    _rupture: RuptureWatch = kept()
    _newest: dict[str, float] = kept(by="_site.sensor_by_id")
    _stepped: float = kept()
    _was_on_time: bool = kept()

    def __init__(
        self,
        site: Site,
        report: Report,
        set_back: Callable[[float], object] = lambda time: None,
        *,
        recording: bool = False,
    ) -> None:
        self._site, self._report, self._set_back = site, report, set_back
        self._recording = recording
        self._allowance = max(_LATE_SCANS * site.scan_interval, _LATE_SECONDS)
        self.position, self.arrived = 0, 0.0
        self.time = self._stepped = -math.inf
        self.listener = ScanAssembler(site)
        self._limits, self._backlog, self._rupture = Limits(site), Limits(site), RuptureWatch(site)
        self._newest, self._was_on_time = {}, False
        self._reports = 0
        self._failure: Finding | None = None

    def take_up(self, position: int, listener: ScanAssembler, standing: Sequence[Finding]) -> None:
        """With no checkpoint, it goes on from where the models are, and from what stood."""
        self.position, self.time = position, listener.time
        self.listener.restore(listener.snapshot())
        self.arrived = max((channel.heard for channel in listener.channels.values()), default=0.0)
        self._limits.take_up(standing)
        self._rupture.take_up(standing)

    def restate(self) -> None:
        """Reports between two batches: the book may have been lost, or the site file edited."""
        if self.time > -math.inf:
            self._report(self.time, self._findings(), (self.position + 1, 0))

    def work(self, batch: Batch) -> Iterator[float]:
        """Judges a batch. It pauses before the readings of each moment, and yields their time."""
        self._reports = 0
        self._follow_clock(batch.received_ns / 1e9)
        for time_ns, group in groupby(batch.readings, attrgetter("time_ns")):
            yield time_ns / 1e9
            self._take(time_ns / 1e9, batch._replace(readings=list(group)))
        self._step(batch.position)
        self.position = batch.position

    def pause(self, quiet: float = math.inf) -> None:
        """No reading has come for `quiet` seconds. A rupture in doubt waits only so long."""
        if self._rupture.in_doubt and quiet > self._rupture.patience(self.time):
            self._judge_rupture(more_to_come=False)
            self.restate()

    def listen_until(self, now: float) -> None:
        """Lets the wall clock run on while no reading comes."""
        _run(self.listener.due(now))

    def _follow_clock(self, arrived: float) -> None:
        """After the twin's clock has been set back, what was stamped meanwhile lies ahead."""
        if arrived < self.arrived - CLOCK_STEP and not self._recording:
            self.listener = ScanAssembler(self._site)
            self.time = self._stepped = min(self.time, arrived)
            self._newest = {k: time for k, time in self._newest.items() if time <= arrived}
            self._set_back(self.time)
        self.arrived = arrived

    def _take(self, stamp: float, moment: Batch) -> None:
        ahead = stamp > self.arrived + CLOCK_SKEW and not self._recording
        time = stamp
        if ahead:
            self._listen(moment)
            if not self.listener.follows_simulation(stamp, self.arrived):
                time = max(self.arrived, self.listener.time)
        if time > self.time and self.time >= self._stepped + _STEP:
            self._step(moment.position)
        on_time = time >= self.arrived - self._allowance
        self._was_on_time |= on_time and not self._recording
        late = not on_time and (self._was_on_time or time < self.time - self._allowance)
        # Limits go first, as a large site's other readings take tens of milliseconds.
        limited = [r for r in moment.readings if r.sensor in self._limits and self._is_usable(r)]
        if sum(self._judge_limits(reading, time, late) for reading in limited):
            self._tell(moment.position)
        for name, _, value, quality in filter(self._is_usable, moment.readings):
            if self._is_newest(name, time, quality) and value is not None:
                self._newest[name], self.time = time, max(self.time, time)
                self._rupture.take(name, time, value)
        if not ahead:
            self._listen(moment)

    def _is_usable(self, reading: Reading) -> bool:
        sensor, value = self._site.sensor_by_id.get(reading.sensor), reading.value
        if sensor is None or value is None or reading.quality not in _USED:
            return False
        if reading.quality == Quality.FUTURE:
            return not self._recording and sensor.is_possible(value)
        return True

    def _is_newest(self, name: str, time: float, quality: Quality) -> bool:
        return quality != Quality.HISTORICAL and time >= self._newest.get(name, -math.inf)

    def _judge_limits(self, reading: Reading, time: float, late: bool) -> bool:
        """Says whether a limit was crossed or left."""
        name, _, value, quality = reading
        assert value is not None
        if self._is_newest(name, time, quality):
            self.time = max(self.time, time)
            return self._limits.take(name, time, value, late) | self._backlog.drop(name)
        if self._recording:
            return False  # It fills in the past of a twin that has gone further.
        if self.time == -math.inf:
            self.time = time
        return self._backlog.take(name, time, value, late=True)

    def _listen(self, moment: Batch) -> None:
        if not self._recording:
            _run(self.listener.add(moment))

    def _step(self, position: int) -> None:
        if self.time > -math.inf:
            self._stepped = self.time
            self._limits.pass_time(self.time)
            self._judge_rupture(more_to_come=True)
            self._tell(position)

    def _judge_rupture(self, more_to_come: bool) -> None:
        try:
            self._rupture.judge(self.time, more_to_come=more_to_come)
            self._failure = None
        except Exception as error:  # It must not take the limits down with it.
            if not self._failure:
                _log.exception("%s: the rupture detector failed", self._site.name)
            message = f"The rupture detector failed, so a rupture may be missed: {error!r}"
            evidence = {"cause": repr(error)}
            self._failure = Finding("model_failure", "rupture", "critical", message, evidence)

    def _tell(self, position: int) -> None:
        self._reports += 1
        self._report(self.time, self._findings(), (position, self._reports))

    def _findings(self) -> list[Finding]:
        """Of two for one sensor, the later counts: its present state, unless the past was worse."""
        limits = {found.asset: found for found in self._backlog.findings}
        for found in self._limits.findings:
            past = limits.get(found.asset)
            if not past or past.severity != "critical" or found.severity == "critical":
                limits[found.asset] = found
        return [*limits.values(), *self._rupture.findings, *filter(None, [self._failure])]


def _run(steps: Iterable[object]) -> None:
    for _ in steps:
        pass
