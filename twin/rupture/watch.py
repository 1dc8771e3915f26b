"""Watches every pressure reading for the start of a rupture, and follows one until it is mended.

A reading costs a comparison. Only a gauge that has fallen far and fast brings on the balance
(`balance.py`), and only a rupture the search for its pipe (`location.py`).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from twin.gas import make_gas
from twin.rupture.balance import LEAST_FALL, Balance, Loss, Scene
from twin.rupture.instruments import Instruments
from twin.rupture.location import Location, Locator
from twin.rupture.report import Rupture, account, finding, rupture_of
from twin.rupture.sections import Network, Sections
from twin.scan import Finding
from twin.site import Pipe, Site
from twin.snapshots import Lasting, kept

_LONGEST_WINDOW, _LONGEST_WINDOW_SCANS = 900.0, 4
_WINDOW_GROWTH = 1.4
_MOST_SUSPECTS, _MOST_WITNESSES = 4, 3
_LOCATING, _LOCATING_SCANS = 300.0, 2.5
"""For how long after it is found the pipe may still be corrected."""
_CANDIDATE = 0.05
"""A pipe is named as a candidate from this probability on."""
_GIVEN_UP = 0.01
_SURE, _LONGEST_DOUBT = 0.95, 150.0
"""A rupture whose pipe is less sure waits for one more reading of each gauge, but not beyond this
many seconds from its onset: an alert on the wrong pipe would name the wrong valves."""
_UPSET, _UPSET_LATER, _SETTLING = 0.01, 0.1, 6 * 3600.0
"""A gauge that has lately been this share below its earlier pressure is under the rupture's
influence. Once the network has settled, more is asked, as operations move it too."""


class RuptureWatch(Lasting):
    """`take` each reading, then `judge`. `findings` is a new tuple whenever it has changed."""

    _instruments: Instruments = kept()
    _peaks: dict[str, float] = kept(by="_site.sensor_by_id")
    """By gauge: its highest pressure, fading by `LEAST_FALL` over the longest window."""
    _fallen: set[str] = kept(by="_site.sensor_by_id")
    _ruptures: list[Rupture] = kept(by="_site.link_index")
    _affected: dict[str, list[str]] = kept(by="_site.link_index")
    _followed: float = kept()

    def __init__(self, site: Site) -> None:
        self._site, self._network, self._gas = site, Network(site), make_gas(site.gas)
        self._longest = max(_LONGEST_WINDOW, _LONGEST_WINDOW_SCANS * site.scan_interval)
        self._instruments = Instruments(site, 2 * self._longest)
        self._has_pipes = any(isinstance(link, Pipe) for link in site.links)
        self._peaks, self._fallen, self._ruptures, self._affected = {}, set(), [], {}
        self._followed = -math.inf
        self._sections: Sections | None = None
        self._locating: list[tuple[Rupture, Locator]] = []
        self._news = False
        self.findings: tuple[Finding, ...] = ()

    def after_restore(self) -> None:
        for rupture in self._ruptures:
            gauges = self._instruments.gauges
            rupture.lowest = {k: v for k, v in rupture.lowest.items() if k in gauges}
        self._report()

    def take_up(self, findings: Iterable[Finding]) -> None:
        """Goes on from the ruptures that stood, where there is no snapshot."""
        for found in findings:
            if found.evidence.get("rupture") and found.asset in self._site.link_index:
                self._ruptures.append(rupture_of(found))
                self._affected[found.asset] = []
        self.after_restore()

    def take(self, name: str, time: float, value: float) -> None:
        """A sensor's newest good reading."""
        trace = self._instruments.traces.get(name)
        elapsed = max(time - trace.time, 0.0) if trace else 0.0
        if not self._has_pipes or not self._instruments.take(name, time, value):
            return
        self._news = True
        if name in self._instruments.gauges:
            faded = self._peaks.get(name, 0.0) * math.exp(-LEAST_FALL * elapsed / self._longest)
            self._peaks[name] = max(faded, value)
            if value < (1 - LEAST_FALL) * faded:
                self._fallen.add(name)
            else:
                self._fallen.discard(name)

    @property
    def in_doubt(self) -> bool:
        """Whether a rupture is being kept back until its pipe is surer."""
        return any(not rupture.told for rupture in self._ruptures)

    def judge(self, now: float, *, more_to_come: bool = False) -> None:
        """Weighs the readings taken so far. `now` is the time of the newest.

        Only with `more_to_come` may a rupture be kept back for the next readings.
        """
        news, self._news = self._news, False
        due = self._locating or abs(now - self._followed) >= self._site.scan_interval
        if news and (due if self._ruptures else self._fallen):
            self._weigh(self._scene(now))
        if self.in_doubt:
            for rupture in self._ruptures:
                rupture.told |= not (more_to_come and self._can_wait(rupture, now))
            self._report()

    def patience(self, now: float) -> float:
        """Seconds from `now` for which a rupture in doubt may still be kept back."""
        waiting = [self._deadline(rupture) for rupture in self._ruptures if not rupture.told]
        return min(waiting, default=now) - now

    def _deadline(self, rupture: Rupture) -> float:
        return min(rupture.found + self._site.scan_interval, rupture.since + _LONGEST_DOUBT)

    def _can_wait(self, rupture: Rupture, now: float) -> bool:
        scan, traces = self._site.scan_interval, self._instruments.traces
        polls = (traces[name].time for name in self._instruments.gauges if name in traces)
        soonest = now + min(scan - (now - time) % scan for time in polls)
        return soonest <= self._deadline(rupture)

    def _weigh(self, scene: Scene) -> None:
        self._followed = scene.now
        if self._ruptures:
            self._relocate(scene)
            self._ruptures = [each for each in self._ruptures if not self._is_mended(each)]
        affected = {each.asset: self._nodes_affected(scene, each) for each in self._ruptures}
        if loss := self._search(scene, {node for nodes in affected.values() for node in nodes}):
            rupture = self._begin(scene, loss)
            if rupture.asset not in affected:
                self._ruptures.append(rupture)
                affected[rupture.asset] = self._nodes_affected(scene, rupture)
        if affected != self._affected or self._locating:
            self._affected = affected
            self._report()

    def _report(self) -> None:
        findings = tuple(
            finding(self._network, each, set(self._affected[each.asset]))
            for each in self._ruptures
            if each.told
        )
        if findings != self.findings:
            self.findings = findings

    def _scene(self, now: float) -> Scene:
        instruments, gauges = self._instruments, defaultdict(list)
        for name, node in instruments.gauges.items():
            if instruments.is_reporting(name, now):
                gauges[node].append(name)
        if self._sections is None or self._sections.posts != gauges.keys():
            self._sections = Sections(self._network, gauges.keys())
        pressure = sum(self._peaks.values()) / len(self._peaks) if self._peaks else 1e5
        sound = math.sqrt(pressure / self._gas.density(pressure, self._site.gas.temperature))
        return Scene(self._network, self._sections, instruments, gauges, sound, now)

    def _search(self, scene: Scene, explained: set[str]) -> Loss | None:
        traces, nodes = self._instruments.traces, self._instruments.gauges
        suspects = []
        for name in sorted(self._fallen):
            if not (starts := self._window_starts(name, scene.now)):
                self._peaks[name] = traces[name].values[-1]  # Its fall is too long ago.
                self._fallen.remove(name)
            elif nodes[name] not in explained and name in scene.gauges.get(nodes[name], ()):
                suspects.append((traces[name].values[-1] / self._peaks[name], name, starts))
        for _, name, starts in sorted(suspects)[:_MOST_SUSPECTS]:
            for start in starts:
                if loss := Balance(scene, nodes[name], start).rupture():
                    return loss
        return None

    def _window_starts(self, name: str, now: float) -> list[float]:
        """Moments since which the gauge has fallen far enough, latest first and ever sparser."""
        trace, starts = self._instruments.traces[name], [now]
        for index in range(len(trace.times) - 1, 0, -1):
            if now - trace.times[index] > self._longest:
                break
            start = max(trace.starts[index], trace.times[index - 1])
            far_enough = trace.values[-1] <= (1 - LEAST_FALL) * trace.values[index - 1]
            if far_enough and start < now and now - start >= _WINDOW_GROWTH * (now - starts[-1]):
                starts.append(start)
        return starts[1:]

    def _begin(self, scene: Scene, loss: Loss) -> Rupture:
        instruments, scan = self._instruments, self._site.scan_interval
        horizon = scene.now - loss.start + max(_LOCATING, _LOCATING_SCANS * scan)
        locator = Locator(scene, loss, horizon)
        location = locator.locate(scene)
        start = min(loss.start, location.onset)
        changes = {
            name: change
            for name, trace in instruments.traces.items()
            if (change := trace.change(start, scene.now) or trace.change(loss.start, scene.now))
        }
        reading = scene.reading(loss.post, loss.start)
        assert reading is not None
        sensors = [reading[0], *loss.witnesses[:_MOST_WITNESSES]]
        readings = {name: changes[name][:2] for name in sensors}
        lowest = {name: readings[name][1] for name in sensors[:2] if name in instruments.gauges}
        rupture = Rupture(
            asset=next(iter(location.pipes)),
            candidates=_candidates(location),
            since=start,
            found=scene.now,
            rate=loss.rate,
            account=account(self._site, readings, scene.now - start, loss.rate),
            told=max(location.pipes.values()) >= _SURE,
            sensors=sensors,
            before={name: c.before for name, c in changes.items() if name in instruments.gauges},
            fallen_to=lowest.copy(),
            lowest=lowest,
        )
        self._locating.append((rupture, locator))
        return rupture

    def _relocate(self, scene: Scene) -> None:
        self._locating = [pair for pair in self._locating if scene.now <= pair[1].until]
        for rupture, locator in self._locating:
            location = locator.locate(scene)
            likely = _candidates(location)
            taken = {other.asset for other in self._ruptures}
            free = not rupture.told or location.pipes[rupture.asset] < _GIVEN_UP
            if free and likely[0] not in taken:
                rupture.asset = likely[0]
            if not rupture.told:
                rupture.since = min(location.onset, rupture.found)
                rupture.told = location.pipes[likely[0]] >= _SURE
            rupture.candidates = likely

    def _is_mended(self, rupture: Rupture) -> bool:
        """The gauges that showed it must be more than halfway back from their lowest."""
        back = []
        for name, lowest in rupture.lowest.items():
            trace = self._instruments.traces.get(name)
            value, before = trace.values[-1] if trace else lowest, rupture.before[name]
            rupture.lowest[name] = lowest = min(lowest, value)
            back.append(value > (before + lowest) / 2)
        return all(back)

    def _nodes_affected(self, scene: Scene, rupture: Rupture) -> list[str]:
        """All that are joined to the pipe while the wave spreads, and then those still upset."""
        pipe = self._site.links[self._site.link_index[rupture.asset]]
        if scene.now - rupture.found < self._longest:
            return sorted(node for node, _ in self._network.outward(pipe.from_node))
        owner, traces = scene.sections.owner, self._instruments.traces
        posts = list({owner[end] for end in (pipe.from_node, pipe.to_node) if end in owner})
        reached = set(posts)
        upset = _UPSET if scene.now - rupture.found < _SETTLING else _UPSET_LATER
        for post in posts:
            if any(
                min(traces[name].values) < (1 - upset) * rupture.before.get(name, math.inf)
                for name in scene.gauges[post]
            ):
                further = {way.post for way in scene.sections.around[post]} - reached
                posts += further
                reached |= further
        return sorted(node for node, post in owner.items() if post in reached)


def _candidates(location: Location) -> list[str]:
    return [name for name, probability in location.pipes.items() if probability >= _CANDIDATE]
