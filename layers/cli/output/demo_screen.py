"""The demo's view in the terminal: the script, the state of the plant and the alerts."""

from __future__ import annotations

import time
from datetime import datetime

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from device_sim.demo_script import DURATION, SCRIPT
from layers.application.site_access import Json
from layers.service.demo import Playing
from layers.service.raised import raised_alerts
from twin.display import display_unit, show

_REFRESH = 0.25
_COLOURS = {"advisory": "cyan", "warning": "yellow", "critical": "bold red"}


class DemoScreen:
    def __init__(self, playing: Playing) -> None:
        self._site, self._service, self._start, self._url, self._finished = playing
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._told: set[str] = set()

    def show(self) -> None:
        """Tells of each event once, above a status that is redrawn in place."""
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False) as live:
            while not self._finished():
                elapsed = max(self._service.model_time - self._start, 0.0)
                self._tell_news(elapsed)
                live.update(self._status(elapsed), refresh=True)
                time.sleep(_REFRESH)

    def _tell_news(self, elapsed: float) -> None:
        for scene in SCRIPT:
            if elapsed >= scene.fault.start:
                self._tell(scene.story, scene.fault.start, "plant", f"{scene.story}.", "dim")
        for alert in raised_alerts(self._service.alert_events):
            key, subject = alert["id"] + alert["raised_at"], f"{alert['kind']} {alert['asset']}"
            text = f"{subject}: {alert['message']}"
            raised = self._elapsed_at(alert["raised_at"])
            self._tell(key, raised, "ALERT", text, _COLOURS[alert["severity"]])
            if alert["cleared_at"]:
                cleared = self._elapsed_at(alert["cleared_at"])
                self._tell(f"{key} cleared", cleared, "clear", f"{subject} is over.", "green")

    def _elapsed_at(self, moment: str) -> float:
        return datetime.fromisoformat(moment).timestamp() - self._start

    def _tell(self, key: str, elapsed: float, label: str, text: str, style: str) -> None:
        if key not in self._told:
            self._told.add(key)
            line = Table.grid(padding=(0, 1))
            line.add_row(_clock(elapsed), Text(label, style), text)
            self._console.print(line)

    def _status(self, elapsed: float) -> Group:
        pace = "now in real time" if elapsed >= DURATION else f"of {_clock(DURATION)}"
        results = self._service.state()["results"]
        active = [f"{a['kind']} {a['asset']}" for a in self._service.alerts() if a["active"]]
        return Group(
            Text(),
            Text(f"Simulated time {_clock(elapsed)} {pace}. {self._url}  Ctrl-C stops.", "bold"),
            self._plant(results),
            Text(f"Active alerts: {', '.join(active) or 'none'}"),
        )

    def _plant(self, results: Json) -> Table:
        site, nodes = self._site, results.get("node", {})
        table = Table.grid(padding=(0, 2))
        for row in results.get("network", {}).values():
            flow = show(site, "flow", row["throughput_kg_s"])
            table.add_row(
                "Network", f"{flow} through, linepack {show(site, 'gas', row['linepack_kg'])}"
            )
        for name, row in results.get("compressor", {}).items():
            if "hybrid_pa" in row and "power_w" in row:
                pressure = show(site, "pressure", row["hybrid_pa"])
                power = show(site, "power", row["power_w"], digits=3)
                table.add_row(name, f"{row['speed_rpm']:.0f} rpm, {pressure} modelled, {power}")
        unit = display_unit(site, "pressure")
        customers = [
            f"{node.id} {unit.from_si(nodes[node.id]['pressure_pa']):.1f}"
            for node in site.nodes
            if node.offtake and node.id in nodes
        ]
        table.add_row(unit.name, "  ".join(customers))
        return table


def _clock(seconds: float) -> str:
    return f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}"
