"""Grafana is not run. Its macros are expanded here, and its queries put to a real InfluxDB."""

import json
import os
import re
from pathlib import Path

import pytest
import yaml

from device_sim.demo_script import DURATION, SCRIPT
from layers.application.dashboards import grafana_files
from tests.servers import InfluxDB
from twin.files.site_file import load_site
from twin.gas import make_gas

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy/grafana/dashboards"
DASHBOARDS = {path.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
PROVISIONED = yaml.safe_load((FOLDER.parent / "provisioning/datasources/influxdb.yml").read_text())
FIELD_TYPES = {"": "float", "text:": "string", "flag:": "boolean"}
ODD_SITE = 'O\'Neil "east" (1/2), a+b #3'
ODD_NODE = "a/b (c)+[d]|e"


@pytest.fixture(scope="module")
def influx(tmp_path_factory, twin):
    """After a demo run, with the users and rights that compose gives."""
    with InfluxDB(tmp_path_factory.mktemp("influx"), admin=("admin", "one")) as server:
        server.query("", "CREATE DATABASE twin")
        for user, right in (("twin", "ALL"), ("grafana", "READ")):
            server.query(
                "", f"CREATE USER {user} WITH PASSWORD 'two'; GRANT {right} ON twin TO {user}"
            )
        credentials = {"TWIN_INFLUX_USER": "twin", "TWIN_INFLUX_PASSWORD": "two"}
        twin.json("demo", "--headless", "--influx", server.url(), env=os.environ | credentials)
        server.admin = ("grafana", "two")
        yield server


def expand(query, dashboard, chosen):
    def pattern(match):
        return (
            re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", chosen[match[1]])
            if match[1] in chosen
            else ".*"
        )

    since = dashboard["time"]["from"].replace("now", "now()")
    query = query.replace("$timeFilter", f"time >= {since} and time <= now()")
    # The demo's service runs for seconds, and a rate needs two intervals.
    query = query.replace("$__interval", "1s" if '"health"' in query else "2m")
    return re.sub(r"\$\{(\w+):regex\}", pattern, query)


def queries(dashboard):
    for variable in dashboard["templating"]["list"]:
        yield variable["name"], variable["query"]
    for annotation in dashboard["annotations"]["list"]:
        yield annotation["name"], annotation["target"]["query"]
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            yield panel["title"], target["query"]


def test_committed_dashboards_are_current():
    for name, text in grafana_files().items():
        assert (FOLDER.parent / name).read_text() == text, "twin dashboards -o deploy/grafana"
    assert len(DASHBOARDS) == 6


@pytest.mark.parametrize("name", DASHBOARDS)
def test_dashboard_names_only_what_is_provisioned(name):
    dashboard = DASHBOARDS[name]
    variables = {variable["name"] for variable in dashboard["templating"]["list"]}
    assert set(re.findall(r"\$\{(\w+)", json.dumps(dashboard))) == variables
    assert len(variables) > 1
    parts = dashboard["panels"] + dashboard["templating"]["list"] + dashboard["annotations"]["list"]
    assert {part["datasource"]["uid"] for part in parts} == {PROVISIONED["datasources"][0]["uid"]}


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_query_gives_rows_for_its_own_site_only(influx, name):
    dashboard = DASHBOARDS[name]
    for title, query in queries(dashboard):
        rows = influx.query("twin", expand(query, dashboard, {"site": "demo"}))
        assert rows, title
        for column in rows[0]:
            assert any(row[column] is not None for row in rows), (title, column)
        if title != "site":
            assert not influx.query("twin", expand(query, dashboard, {"site": "dem"})), title


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_query_is_bounded_in_time(name):
    for title, query in queries(DASHBOARDS[name]):
        innermost = re.search(r'FROM "[^(]*(\(\))?[^)]*', query)[0]
        assert re.search(r"\$timeFilter|time > now\(\) - 2d", innermost), title


def test_active_alerts_leave_out_those_that_cleared(influx):
    dashboard = DASHBOARDS["alerts.json"]
    query = dashboard["panels"][0]["targets"][0]["query"]
    active = {
        (row["kind"], row["asset"]) for row in influx.query("twin", expand(query, dashboard, {}))
    }
    lasting = {(s.alert_kind, s.fault.asset) for s in SCRIPT if s.fault.duration > DURATION}
    assert active == lasting
    assert len(lasting) < len(SCRIPT)


def test_odd_ids_stay_text_in_queries(influx):
    def tag(text):
        return re.sub("[, =]", r"\\\g<0>", text)

    lines = [
        f"node,site={tag(ODD_SITE)},asset={tag(node)} pressure_pa=5e6" for node in (ODD_NODE, "e")
    ]
    influx.http.post(
        "/write?db=twin", content="\n".join(lines), auth=("twin", "two")
    ).raise_for_status()
    dashboard = DASHBOARDS["hydraulics.json"]
    query = expand(
        dict(queries(dashboard))["Pressure"], dashboard, {"site": ODD_SITE, "node": ODD_NODE}
    )
    assert [(row["asset"], row["mean"]) for row in influx.query("twin", query)] == [(ODD_NODE, 50)]


def test_a_sites_dashboards_are_in_its_units(influx):
    site = load_site("demo").replace(units="field", timezone="America/Chicago")
    boards = [json.loads(text) for name, text in grafana_files(site).items() if "json" in name]
    assert not re.search(
        r"suffix: [^\"]*(kg|bar|°C|kW|m³|mm)", json.dumps(boards, ensure_ascii=False)
    )
    assert {board["timezone"] for board in boards} == {"America/Chicago"}

    def first(board, title):
        query = expand(dict(queries(board))[title], board, {"site": "demo"})
        return influx.query("twin", query)[0]["mean"]

    plain = DASHBOARDS["overview.json"]
    assert first(boards[0], "Pressure") == pytest.approx(
        (first(plain, "Pressure") - 1.01325) * 14.50377, rel=1e-5
    )
    assert first(boards[0], "Throughput") == pytest.approx(
        first(plain, "Throughput") / make_gas(site.gas).standard_density / 0.327111, rel=1e-5
    )


def documented_schema():
    """By measurement: its tags, the type of each field, and the fields marked as occasional."""
    schema = {}
    for section in (ROOT / "docs" / "influxdb.md").read_text().split("\n### `")[1:]:
        section = section.split("\n## ")[0]
        stated = re.search(r"Tags?: (.*?)\.", section)
        tags = set(re.findall(r"`(\w+)`", stated[1])) if stated else {"site", "asset"}
        fields, occasional = {}, set()
        for names, kind in re.findall(r"^\| (`.*?) \| (text:|flag:|)", section, re.MULTILINE):
            fields |= dict.fromkeys(re.findall(r"`(\w+)`", names), FIELD_TYPES[kind])
            occasional |= set(re.findall(r"`(\w+)` †", names))
        schema[section.split("`")[0]] = tags, fields, occasional
    return schema


def test_documented_schema_is_what_the_demo_writes(influx):
    schema = documented_schema()
    assert set(schema) == {row["name"] for row in influx.query("twin", "SHOW MEASUREMENTS")}
    differences = []
    for name, (tags, fields, occasional) in schema.items():
        assert tags == {
            row["tagKey"] for row in influx.query("twin", f'SHOW TAG KEYS FROM "{name}"')
        }
        rows = influx.query("twin", f'SHOW FIELD KEYS FROM "{name}"')
        written = {row["fieldKey"]: row["fieldType"] for row in rows}
        listed = {key: fields[key] for key in fields if key in written or key not in occasional}
        differences += [(name, *field) for field in sorted(written.items() ^ listed.items())]
    assert not differences, f"docs/influxdb.md is out of date on {differences}"
