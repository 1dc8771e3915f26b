"""The panels of each dashboard."""

from __future__ import annotations

from layers.application.dashboards.parts import (
    SITE,
    Json,
    Rows,
    dashboard,
    graph,
    stat,
    table,
    target,
)
from layers.application.dashboards.scales import Scale, Scales

SHARE, PER_S = "percentunit", "suffix: /s"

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


def trend(
    title: str, scale: Scale, rows: Rows, field: str, name: str = "", width: int = 12
) -> Json:
    return graph(
        title, scale.unit, rows.over_time(f'mean("{field}"){scale.arithmetic}', name), width=width
    )


def overview(scales: Scales) -> Json:
    flow, gas = scales("flow"), scales("gas")
    active = f'SELECT "level" FROM {LATEST_OF_EACH_ALERT} WHERE "level" > 0'
    panels = [
        stat("Active alerts", "none", active, calcs=["count"]),
        stat(
            "Last scan", "dateTimeFromNow", NETWORK.select('last("linepack_kg")'), fields="/^Time$/"
        ),
        stat("Throughput", flow.unit, NETWORK.select(f'last("throughput_kg_s"){flow.arithmetic}')),
        stat("Linepack", gas.unit, NETWORK.select(f'last("linepack_kg"){gas.arithmetic}')),
        ACTIVE_ALERTS,
        trend("Pressure", scales("pressure"), NODES, "pressure_pa"),
        trend("Throughput", flow, NETWORK, "throughput_kg_s", "throughput"),
    ]
    return dashboard("overview", "Overview", [NODES.picker()], panels)


def hydraulics(scales: Scales) -> Json:
    links, share, heat = Rows("link", "link"), Scale(SHARE, ""), scales("heating_value")
    scatter = scales("pressure", difference=True)
    panels = [
        trend("Pressure", scales("pressure"), NODES, "pressure_pa"),
        trend("Flow", scales("flow"), links, "flow_kg_s"),
        trend("Linepack", scales("gas"), NETWORK, "linepack_kg", "linepack"),
        trend("Linepack by link", scales("gas"), links, "linepack_kg"),
        trend("Offtake; a supply is negative", scales("flow"), NODES, "offtake_kg_s"),
        trend("Temperature", scales("temperature"), NODES, "temperature_k"),
        trend("Learned friction, as a share of design", share, links, "friction_scale"),
        trend("Standard deviation of pressure", scatter, NODES, "pressure_sigma_pa"),
        trend("Heating value", heat, NODES, "heating_value_j_m3"),
        trend("Wobbe index", heat, NODES, "wobbe_index_j_m3"),
        trend("Specific gravity", scales("specific_gravity"), NODES, "specific_gravity"),
        trend("Hydrogen", share, NODES, "hydrogen_share"),
    ]
    variables = [NODES.picker(), links.picker()]
    return dashboard("hydraulics", "Hydraulics and linepack", variables, panels)


def compressors(scales: Scales) -> Json:
    def mean(field: str, name: str = "", arithmetic: str = "") -> Json:
        return COMPRESSORS.over_time(f'mean("{field}"){arithmetic}', name)

    pressure, power, energy = scales("pressure"), scales("power"), scales("energy")
    discharge = [
        mean(f"{by}_pa", by, pressure.arithmetic) for by in ("measured", "physics", "hybrid")
    ]
    used = f'cumulative_sum(non_negative_difference(last("energy_j"))){energy.arithmetic}'
    panels = [
        graph("Discharge pressure", pressure.unit, *discharge),
        graph(
            "Degradation", SHARE, mean("head_loss", "head"), mean("efficiency_loss", "efficiency")
        ),
        graph("Least surge margin", SHARE, COMPRESSORS.over_time('min("surge_margin")'), width=8),
        graph("Speed", "rotrpm", mean("speed_rpm"), width=8),
        graph("Polytropic efficiency", SHARE, mean("efficiency"), width=8),
        trend("Shaft power", power, COMPRESSORS, "power_w", width=8),
        graph("Energy used in this time range", energy.unit, COMPRESSORS.over_time(used), width=8),
        trend("Cooler fan power", power, Rows("cooler"), "power_w", width=8),
        trend("Fuel gas", scales("fuel"), COMPRESSORS, "fuel_kg_s"),
        trend("CO₂", scales("mass_rate"), COMPRESSORS, "co2_kg_s"),
    ]
    return dashboard("compressors", "Compressors and energy", [COMPRESSORS.picker()], panels)


def black_powder(scales: Scales) -> Json:
    pipes, customers = Rows("deposit", "pipe"), Rows("filter", "customer")
    (dust, in_dust), (mass, in_mass) = scales("black_powder"), scales("mass")
    depth, in_depth = scales("diameter")
    # One selector, so that all come from the last point: a source that the sensors cannot
    # determine any more must not show an old estimate.
    latest = (
        f'last("identifiable") AS "identifiable", "value_kg_m3"{in_dust} AS "estimate", '
        f'"low_kg_m3"{in_dust} AS "low", "high_kg_m3"{in_dust} AS "high"'
    )
    determined = SOURCES.over_time(f'mean("value_kg_m3"){in_dust}', only='"identifiable" = true')
    deposits = (
        f'last("rank") AS "rank", last("mass_kg"){in_mass} AS "deposit", '
        f'last("bed_height_m"){in_depth} AS "bed"'
    )
    panels = [
        graph("Sources that the sensors determine", dust, determined),
        table(
            "Sources with their intervals",
            SOURCES.select(latest) + ' GROUP BY "asset"',
            width=12,
            timed=False,
            estimate=dust,
            low=dust,
            high=dust,
        ),
        graph("Modelled deposit", mass, pipes.over_time(f'last("mass_kg"){in_mass}')),
        table(
            "Order of pigging",
            pipes.select(deposits) + ' GROUP BY "asset"',
            width=12,
            timed=False,
            deposit=mass,
            bed=depth,
        )
        | {"options": {"sortBy": [{"displayName": "rank"}]}},
        trend("Arriving at filters", scales("mass_rate"), customers, "rate_kg_s"),
        graph("Load on filters", mass, customers.over_time(f'last("load_kg"){in_mass}')),
    ]
    variables = [SOURCES.picker(), pipes.picker(), customers.picker()]
    return dashboard("black-powder", "Black powder", variables, panels)


def alerts(scales: Scales) -> Json:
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


def data_health(scales: Scales) -> Json:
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


BOARDS = (overview, hydraulics, compressors, black_powder, alerts, data_health)
