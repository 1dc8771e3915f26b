"""Findings about sensors that send bad values, or none."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from layers.data.readings import Quality
from layers.model.channel import Channel
from twin.scan import Finding
from twin.site import Site
from twin.site.sensors import Sensor

_BAD_SCANS = 3
_SILENT_PERIODS, _SILENT_SECONDS = 5, 15.0
_REFUSALS = {
    "": "has sent nothing",
    "late": "has sent only readings too old to use (is its clock behind, or its link slow?)",
    "future": "has sent only readings stamped in the future (is its clock ahead?)",
}


def bad_sensors(site: Site, channels: Mapping[str, Channel]) -> list[Finding]:
    """Sensors whose newest reading has been bad for several scans."""
    findings = []
    for name, channel in channels.items():
        if channel.bad_scans >= _BAD_SCANS:
            impossible = channel.quality == Quality.IMPOSSIBLE
            what = "a value that is physically impossible" if impossible else "bad quality"
            message = (
                f"{_named(site.sensor_by_id[name])} has reported {what} for {_BAD_SCANS} scans "
                "or more. The models go on without it."
            )
            cause = "impossible" if impossible else "bad_quality"
            findings.append(Finding("sensor_fault", name, "warning", message, {"cause": cause}))
    return findings


class SilenceWatch:
    """Judges silence by the wall clock.

    Time during which the twin was not listening, or the whole site was quiet, is not held against
    any one sensor. `standing` names the (kind, asset) of silence alerts raised before a restart.
    """

    def __init__(self, site: Site, now: float, standing: Iterable[tuple[str, str]] = ()) -> None:
        self._site = site
        self._started = self._listening_since = now
        self._standing = set(standing)
        self._places: dict[str, list[str]] = {}
        for sensor in site.sensors:
            if sensor.at:
                self._places.setdefault(sensor.at, []).append(sensor.id)
        self._leaders: dict[str, str] = {}
        """By place: the silent sensor that speaks for the others: the first to fall silent."""

    def is_silent(self, sensor: str) -> bool:
        return not self._standing.isdisjoint(
            [("sensor_fault", sensor), ("site_silent", self._site.name)]
        )

    def findings(
        self, channels: Mapping[str, Channel], now: float, own_problems: Sequence[str] = ()
    ) -> list[Finding]:
        """`own_problems` keep the twin from taking readings, so the site is not to blame."""
        site = self._site
        if not channels:
            return []
        periods = {s.id: channels[s.id].period(s, site.scan_interval) for s in site.sensors}
        allowed = {k: max(_SILENT_PERIODS * v, _SILENT_SECONDS) for k, v in periods.items()}
        findings = []
        heard = max(channel.heard for channel in channels.values())
        # A fast sensor that is dead must not make the pauses of the slower ones look like silence.
        patience = min(v for k, v in allowed.items() if channels[k].heard >= heard - v)
        if self._overdue("site_silent", site.name, now - heard, now - self._started, patience):
            self._listening_since = now
            refusal = max(channel.refusal for channel in channels.values())
            what = f"{_REFUSALS[refusal]} for over {_span(patience)}"
            if own_problems:
                what = f"has not been heard for over {_span(patience)}: {'; '.join(own_problems)}"
            message = (
                f"Site {site.name} {what}. "
                "The twin is blind: its values and alerts are out of date."
            )
            findings.append(_silence("site_silent", site.name, message, refusal))
        # A sensor is judged against the rest of its site, which must have gone on talking.
        listening = heard - self._listening_since
        for name, channel in channels.items():
            standing = ("sensor_fault", name) in self._standing
            quiet = (now if standing else heard) - channel.heard
            if self._overdue("sensor_fault", name, quiet, listening, allowed[name]):
                message = (
                    f"{_named(site.sensor_by_id[name])} {_REFUSALS[channel.refusal]} for over "
                    f"{_span(allowed[name])}. The models go on without it."
                )
                findings.append(_silence("sensor_fault", name, message, channel.refusal))
        self._standing = {(finding.kind, finding.asset) for finding in findings}
        return self._by_place(findings)

    def _by_place(self, findings: list[Finding]) -> list[Finding]:
        """Sensors of one place that fall silent together are one fault: their RTU, or its link."""
        found = {finding.asset: finding for finding in findings if finding.kind == "sensor_fault"}
        leaders = {}
        for place, names in self._places.items() if found else ():
            silent = [name for name in names if name in found]
            if len(silent) > 1:
                name = self._leaders.get(place)
                name = leaders[place] = name if name in silent else silent[0]
                others = [other for other in silent if other != name]
                found[name] = replace(
                    found[name],
                    message=f"{found[name].message} Also silent at {place}: {', '.join(others)}. "
                    "Check the RTU and its link.",
                    explains=tuple(("sensor_fault", other) for other in others),
                )
            elif silent:
                leaders[place] = silent[0]
        self._leaders = leaders
        return [
            *(finding for finding in findings if finding.kind != "sensor_fault"),
            *found.values(),
        ]

    def _overdue(self, kind: str, asset: str, quiet: float, listened: float, limit: float) -> bool:
        return quiet > limit and (listened > limit or (kind, asset) in self._standing)


def _silence(kind: str, asset: str, message: str, refusal: str) -> Finding:
    evidence = {"cause": "silent", "refused_as": refusal or None}
    if kind == "site_silent":
        return Finding(kind, asset, "critical", message, evidence)
    return Finding(kind, asset, "warning", message, evidence)


def _named(sensor: Sensor) -> str:
    place = f" at {sensor.at}" if sensor.at else ""
    return f"Sensor {sensor.id} ({sensor.measures.replace('_', ' ')}{place})"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
