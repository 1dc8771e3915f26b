"""The parts of a Grafana dashboard, as the JSON that Grafana reads."""

from __future__ import annotations

from typing import Any, NamedTuple

Json = dict[str, Any]

SOURCE = {"type": "influxdb", "uid": "gas-twin"}
_COLUMNS = 24


def matches(tag: str, variable: str) -> str:
    """Grafana escapes a value for a regular expression, so any id stays text."""
    return f'"{tag}" =~ /^${{{variable}:regex}}$/'


SITE = matches("site", "site")


class Rows(NamedTuple):
    """A site's points of one measurement, narrowed by a dashboard variable on `tag` if named."""

    measurement: str
    variable: str | None = None
    tag: str | None = "asset"

    def select(self, what: str, only: str = "") -> str:
        chosen = self.tag and self.variable and matches(self.tag, self.variable)
        where = " AND ".join(filter(None, [SITE, chosen, only, "$timeFilter"]))
        return f'SELECT {what} FROM "{self.measurement}" WHERE {where}'

    def over_time(self, what: str, name: str = "", only: str = "") -> Json:
        """One series for each value of the tag, from the points that meet the condition `only`."""
        by = f', "{self.tag}"' if self.tag else ""
        query = f"{self.select(what, only)} GROUP BY time($__interval){by} fill(none)"
        return target(query, f"$tag_{self.tag} {name}".strip() if self.tag else name)

    def picker(self) -> Json:
        """The variable, which starts on all its values."""
        query = f'SHOW TAG VALUES FROM "{self.measurement}" WITH KEY = "{self.tag}" WHERE {SITE}'
        return _variable(str(self.variable), f"{query} AND $timeFilter") | {
            "multi": True,
            "includeAll": True,
            "allValue": ".*",
            "current": {"text": "All", "value": "$__all"},
        }


def target(query: str, alias: str = "") -> Json:
    return {"query": query, "rawQuery": True, "resultFormat": "time_series", "alias": alias}


def _variable(name: str, query: str) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": SOURCE,
        "query": query,
        "refresh": 2,
        "sort": 1,
    }


def _panel(kind: str, title: str, size: tuple[int, int], targets: list[Json], look: Json) -> Json:
    return {
        "type": kind,
        "title": title,
        "datasource": SOURCE,
        "gridPos": {"w": size[0], "h": size[1]},
        "targets": [one | {"refId": chr(ord("A") + i)} for i, one in enumerate(targets)],
        "fieldConfig": {"defaults": look, "overrides": []},
    }


def graph(title: str, unit: str, *targets: Json, width: int = 12, **style: Any) -> Json:
    look = {"unit": unit, "color": {"mode": "palette-classic"}, "custom": style}
    return _panel("timeseries", title, (width, 8), list(targets), look)


def stat(title: str, unit: str, query: str, **reduce: Any) -> Json:
    """One figure: the last value, unless `reduce` gives Grafana other reduce options."""
    look = {"unit": unit, "noValue": "None", "color": {"mode": "fixed", "fixedColor": "text"}}
    options = {"reduceOptions": {"calcs": ["lastNotNull"], **reduce}, "graphMode": "none"}
    return _panel("stat", title, (6, 4), [target(query)], look) | {"options": options}


def table(title: str, query: str, *, width: int = 24, timed: bool = True, **units: str) -> Json:
    """`units` are by column. A query that sums up a range has no time worth showing."""
    one = target(query) | {"resultFormat": "table"}
    panel = _panel("table", title, (width, 8), [one], {"custom": {"inspect": True}})
    settings: list[tuple[str, str, Any]] = [(name, "unit", unit) for name, unit in units.items()]
    if not timed:
        settings.append(("Time", "custom.hidden", True))
    panel["fieldConfig"]["overrides"] = [
        {"matcher": {"id": "byName", "options": name}, "properties": [{"id": key, "value": value}]}
        for name, key, value in settings
    ]
    return panel


def _annotation(event: str, colour: str) -> Json:
    name = f"Alerts {event}"
    query = Rows("alert").select('"message", "kind", "asset"', f"\"event\" = '{event}'")
    return {
        "name": name,
        "datasource": SOURCE,
        "enable": True,
        "iconColor": colour,
        "target": {
            "refId": "Anno",
            "name": name,
            "query": query,
            "rawQuery": True,
            "fromAnnotations": True,
            "textColumn": "message",
            "tagsColumn": "kind,asset",
        },
    }


def _placed(panels: list[Json]) -> list[Json]:
    """Numbers the panels, and sets them left to right in rows."""
    placed = []
    x = y = bottom = 0
    for number, panel in enumerate(panels, 1):
        size = panel["gridPos"]
        if x + size["w"] > _COLUMNS:
            x, y = 0, bottom
        placed.append(panel | {"id": number, "gridPos": size | {"x": x, "y": y}})
        x, bottom = x + size["w"], max(bottom, y + size["h"])
    return placed


def dashboard(name: str, title: str, variables: list[Json], panels: list[Json]) -> Json:
    sites = 'SHOW TAG VALUES FROM "health", "reading" WITH KEY = "site" WHERE $timeFilter'
    site = _variable("site", sites)
    others = {"type": "dashboards", "tags": ["gas-twin"], "includeVars": True, "keepTime": True}
    return {
        "uid": f"gas-twin-{name}",
        "title": title,
        "tags": ["gas-twin"],
        "schemaVersion": 39,
        "time": {"from": "now-24h", "to": "now"},
        "refresh": "30s",
        "graphTooltip": 1,
        "links": [others],
        "templating": {"list": [site, *variables]},
        "annotations": {"list": [_annotation("raised", "red"), _annotation("cleared", "gray")]},
        "panels": _placed(panels),
    }
