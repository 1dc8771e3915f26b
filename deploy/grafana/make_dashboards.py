"""Writes the dashboards: `python -m deploy.grafana.make_dashboards`."""

from __future__ import annotations

import json
from pathlib import Path

from deploy.grafana.parts import SITE, Json, Rows, dashboard, graph, stat, table, target

FOLDER = Path(__file__).parent / "dashboards"

# InfluxDB holds SI, so each query converts to the unit that its panel names.
BARA, BAR, KG_S, KG_H = "suffix: bara", "suffix: bar", "suffix: kg/s", "suffix: kg/h"
MG_M3, SHARE, PER_S = "suffix: mg/m³", "percentunit", "suffix: /s"

NETWORK = Rows("network", tag=None)
HEALTH = Rows("health", tag=None)
NODES = Rows("node", "node")
SOURCES = Rows("source", "source")
COMPRESSORS = Rows("compressor", "compressor")
DOTS: Json = {"drawStyle": "points", "pointSize": 3}

# An alert may have been raised long before the time range, and still hold. The twin writes its
# state every hour, and two days are within what InfluxDB 3 Core will read in one query.
LATEST_OF_EACH_ALERT = (
    '(SELECT last("level") AS "level", "severity", "state", "message" FROM "alert_state" '
    f'WHERE {SITE} AND time > now() - 2d GROUP BY "kind", "asset")'
)
ACTIVE_ALERTS = table(
    "Active alerts, whatever the time range",
    f'SELECT "kind", "asset", "severity", "state", "message" FROM {LATEST_OF_EACH_ALERT} '
    'WHERE "level" > 0',
)
LINEPACK = graph("Linepack", "masskg", NETWORK.over_time('mean("linepack_kg")', "linepack"))
THROUGHPUT = graph("Throughput", KG_S, NETWORK.over_time('mean("throughput_kg_s")', "throughput"))
PRESSURE = graph("Pressure", BARA, NODES.over_time('mean("pressure_pa") / 100000'))


def overview() -> Json:
    active = f'SELECT "level" FROM {LATEST_OF_EACH_ALERT} WHERE "level" > 0'
    linepack = NETWORK.select('last("linepack_kg")')
    panels = [
        stat("Active alerts", "none", active, calcs=["count"]),
        stat("Last scan", "dateTimeFromNow", linepack, fields="/^Time$/"),
        stat("Throughput", KG_S, NETWORK.select('last("throughput_kg_s")')),
        stat("Linepack", "masskg", linepack),
        ACTIVE_ALERTS,
        PRESSURE,
        THROUGHPUT,
    ]
    return dashboard("overview", "Overview", [NODES.picker()], panels)


def hydraulics() -> Json:
    links = Rows("link", "link")
    panels = [
        PRESSURE,
        graph("Flow", KG_S, links.over_time('mean("flow_kg_s")')),
        LINEPACK,
        graph("Linepack by link", "masskg", links.over_time('mean("linepack_kg")')),
        graph("Offtake; a supply is negative", KG_S, NODES.over_time('mean("offtake_kg_s")')),
        graph("Temperature", "celsius", NODES.over_time('mean("temperature_k") - 273.15')),
        graph(
            "Learned friction, as a share of design",
            SHARE,
            links.over_time('mean("friction_scale")'),
        ),
        graph(
            "Standard deviation of pressure",
            BAR,
            NODES.over_time('mean("pressure_sigma_pa") / 100000'),
        ),
    ]
    variables = [NODES.picker(), links.picker()]
    return dashboard("hydraulics", "Hydraulics and linepack", variables, panels)


def compressors() -> Json:
    def mean(field: str, name: str = "", scale: str = "") -> Json:
        return COMPRESSORS.over_time(f'mean("{field}"){scale}', name)

    discharge = [
        mean(f"{field}_pa", field, " / 100000") for field in ("measured", "physics", "hybrid")
    ]
    used = 'cumulative_sum(non_negative_difference(last("energy_j"))) / 3600'
    panels = [
        graph("Discharge pressure", BARA, *discharge),
        graph(
            "Degradation", SHARE, mean("head_loss", "head"), mean("efficiency_loss", "efficiency")
        ),
        graph("Least surge margin", SHARE, COMPRESSORS.over_time('min("surge_margin")'), width=8),
        graph("Speed", "rotrpm", mean("speed_rpm"), width=8),
        graph("Polytropic efficiency", SHARE, mean("efficiency"), width=8),
        graph("Shaft power", "watt", mean("power_w"), width=8),
        graph("Energy used in this time range", "watth", COMPRESSORS.over_time(used), width=8),
        graph("Cooler fan power", "watt", Rows("cooler").over_time('mean("power_w")'), width=8),
        graph("Fuel gas", KG_H, mean("fuel_kg_s", scale=" * 3600")),
        graph("CO₂", KG_H, mean("co2_kg_s", scale=" * 3600")),
    ]
    return dashboard("compressors", "Compressors and energy", [COMPRESSORS.picker()], panels)


def black_powder() -> Json:
    pipes, customers = Rows("deposit", "pipe"), Rows("filter", "customer")
    # One selector, so that all come from the last point: a source that the sensors cannot
    # determine any more must not show an old estimate.
    latest = (
        'last("identifiable") AS "identifiable", "value_kg_m3" * 1000000 AS "estimate", '
        '"low_kg_m3" * 1000000 AS "low", "high_kg_m3" * 1000000 AS "high"'
    )
    determined = SOURCES.over_time('mean("value_kg_m3") * 1000000', only='"identifiable" = true')
    deposits = 'last("rank") AS "rank", last("mass_kg") AS "deposit", last("bed_height_m") AS "bed"'
    panels = [
        graph("Sources that the sensors determine", MG_M3, determined),
        table(
            "Sources with their intervals",
            SOURCES.select(latest) + ' GROUP BY "asset"',
            width=12,
            timed=False,
            estimate=MG_M3,
            low=MG_M3,
            high=MG_M3,
        ),
        graph("Modelled deposit", "masskg", pipes.over_time('last("mass_kg")')),
        table(
            "Order of pigging",
            pipes.select(deposits) + ' GROUP BY "asset"',
            width=12,
            timed=False,
            deposit="masskg",
            bed="lengthm",
        )
        | {"options": {"sortBy": [{"displayName": "rank"}]}},
        graph(
            "Arriving at filters", "suffix: kg/d", customers.over_time('mean("rate_kg_s") * 86400')
        ),
        graph("Load on filters", "masskg", customers.over_time('last("load_kg")')),
    ]
    variables = [SOURCES.picker(), pipes.picker(), customers.picker()]
    return dashboard("black-powder", "Black powder", variables, panels)


def alerts() -> Json:
    events = Rows("alert", "asset")
    raised = events.select('count("level")', "\"event\" = 'raised'")
    columns = '"kind", "asset", "event", "severity", "state", "message"'
    panels = [
        ACTIVE_ALERTS,
        graph(
            "Raised in each hour",
            "none",
            target(f'{raised} GROUP BY time(1h), "kind" fill(0)', "$tag_kind"),
            drawStyle="bars",
            fillOpacity=70,
            stacking={"mode": "normal"},
        ),
        table("Times raised", f'{raised} GROUP BY "kind", "asset"', width=12, timed=False),
        table("Audit trail", events.select(columns) + " ORDER BY time DESC LIMIT 500"),
    ]
    return dashboard("alerts", "Alerts", [events.picker()], panels)


def data_health() -> Json:
    readings = Rows("reading", "sensor", tag="sensor")
    residuals = Rows("estimate", "sensor")

    def rates(*counters: str) -> list[Json]:
        return [
            HEALTH.over_time(f'non_negative_derivative(last("{name}"), 1s)', name)
            for name in counters
        ]

    panels = [
        stat("Silent sensors", "none", HEALTH.select('last("silent_sensors")')),
        stat("Problems of the service", "none", HEALTH.select('last("problems")')),
        stat("Rejected since the start", "none", HEALTH.select('last("rejects")')),
        stat("Refused by InfluxDB", "none", HEALTH.select('last("influx_refused")')),
        graph("Taken in", PER_S, *rates("messages", "readings", "scans"), width=8),
        graph("Not used", PER_S, *rates("rejects", "flagged", "duplicates"), width=8),
        graph(
            "Behind",
            "s",
            HEALTH.over_time('max("model_lag_s")', "models"),
            HEALTH.over_time('max("influx_backlog_s")', "InfluxDB"),
            width=8,
        ),
        table(
            "Each sensor's last reading, in its own unit",
            readings.select('last("sensor_value") AS "value", "quality"') + ' GROUP BY "sensor"',
            width=12,
        ),
        graph(
            "Measured less modelled",
            "suffix: σ",
            residuals.over_time('mean("residual_sigmas")'),
            **DOTS,
        ),
        graph(
            "Readings, each in its sensor's own unit",
            "none",
            readings.over_time('mean("sensor_value")', only="\"quality\" = 'good'"),
            width=24,
            **DOTS,
        ),
    ]
    return dashboard("data-health", "Data health", [readings.picker()], panels)


def dashboard_files() -> dict[str, str]:
    """The text of each file, by name."""
    boards = [overview(), hydraulics(), compressors(), black_powder(), alerts(), data_health()]
    return {
        f"{board['uid'].removeprefix('gas-twin-')}.json": json.dumps(board, indent=2) + "\n"
        for board in boards
    }


if __name__ == "__main__":
    for name, text in dashboard_files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
