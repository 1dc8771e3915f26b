import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter

from layers.application.alerts.records import Alert, Event
from layers.application.api import schemas, sites
from layers.cli.api_client import site_path
from tests.alerts.helpers import ODD, BrokenSite, finding
from tests.servers import wait_until


def typed(answer, model):
    assert answer.status_code == 200, answer.text
    return TypeAdapter(model).validate_json(answer.content, extra="forbid")


def messages(answer):
    """The server-sent messages of an open answer, as (event, id, data)."""
    fields = {}
    for line in answer.iter_lines():
        if line:
            fields.update([line.split(": ", 1)])
        elif "data" in fields:
            yield fields["event"], fields["id"], json.loads(fields.pop("data"))


@pytest.mark.parametrize("name", ["line", ODD, "x/alerts"])
def test_alerts_are_listed_and_acted_on_whatever_the_names(serve, run_site, name):
    site = run_site(name)
    api = serve(site)
    site.book.scan(finding(asset=ODD), finding("leak", "P1", "critical"))
    leak, limit = typed(api.get(site_path(name, "alerts")), list[Alert])
    assert (leak.kind, limit.asset, limit.site) == ("leak", ODD, name)
    assert typed(api.get(site_path(name, "alerts"), params={"asset": ODD}), list[Alert]) == [limit]

    def act(alert, action, **body):
        return api.post(site_path(name, "alerts", alert, action), json=body or None)

    assert typed(act(leak.id, "acknowledge"), Alert).state == "acknowledged"
    assert typed(act(limit.id, "shelve", seconds=60, by=ODD, note=ODD), Alert).shelved_until
    assert typed(act(limit.id, "unshelve"), Alert).state == "unacknowledged"
    assert act(limit.id, "unshelve").status_code == 400
    assert act("0123456789", "acknowledge").status_code == 404
    history = site_path(name, "alerts", "history")
    shelved, _ = typed(api.get(history, params={"limit": 2}), list[Event])
    assert (shelved.event, shelved.by, shelved.note) == ("shelved", ODD, ODD)
    assert [e["number"] for e in api.get(history, params={"after": 1, "limit": 2}).json()] == [2, 3]
    (summary,) = typed(api.get("/api/sites"), list[schemas.SiteSummary])
    assert summary.alerts == {"advisory": 0, "warning": 1, "critical": 1}
    assert (summary.name, summary.unacknowledged, summary.age_s) == (name, 1, 0.5)


def test_questions_reach_the_site_as_they_were_put(serve, run_site):
    site = run_site()
    site.results = {"node": {"in": {"pressure_pa": 7e6}}}
    api = serve(site)
    assert typed(api.get("/api/sites/line/state"), schemas.State).results == site.results
    trend = api.get("/api/sites/line/trend", params={"asset": ODD, "seconds": 5}).json()
    assert (trend["asset"], trend["seconds"]) == (ODD, 5)
    changes = ["C1 trips", "M3 +20 %"]
    forecast = api.get("/api/sites/line/forecast", params={"change": changes}).json()
    assert forecast == {"changes": changes, "horizon_s": None}
    typed(api.post("/api/sites/line/pig-runs", json={"pipe": "P1"}), schemas.RecordedPigRun)
    assert site.pigged == ["P1"]


def test_bad_requests_are_answered_in_plain_words(serve, run_site):
    api = serve(run_site())
    shelve, as_json = "/api/sites/line/alerts/x/shelve", {"content-type": "application/json"}
    for answer, status, words in [
        (api.get("/api/sites/lien/state"), 404, 'no site "lien": this twin runs line'),
        (api.get("/api/alerts?site=lien"), 404, 'no site "lien"'),
        (api.get("/api/alerts?kind=leek"), 400, "'leak'"),
        (api.get("/api/sites/line/trend"), 400, "asset"),
        (api.get("/api/sites/line/trend?asset=a&seconds=nan"), 400, "seconds"),
        (api.get("/api/alerts/events", headers={"last-event-id": "line=x"}), 400, "Last-Event-ID"),
        (api.post("/api/sites/line/pig-runs", json={"pipe": "P9"}), 400, 'no pipe "P9"'),
        (api.post(shelve, json={"second": 5}), 400, "body.second: Extra"),
        (api.post(shelve, content='{"seconds": NaN}', headers=as_json), 400, "seconds"),
        (api.post(shelve, content='{"seconds": 1, "by": "\\ud800"}', headers=as_json), 400, "by"),
        (api.post(shelve, content="[" * 9000, headers=as_json), 400, "body"),
        (api.post(shelve, data={"seconds": 5}), 400, "application/json"),
        (api.post(shelve, json={"note": "x" * 20_000}), 413, "larger than"),
        (api.post(shelve, content=iter([b" " * 9000] * 2), headers=as_json), 413, "larger than"),
    ]:
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


def test_health_follows_whether_readings_can_be_taken(serve, run_site):
    site = run_site()
    api = serve(site)
    for report, status, words in [
        ({"subscribed": False}, 503, "not yet subscribed"),
        ({"subscribed": True, "problems": ["InfluxDB is down"]}, 200, "InfluxDB is down"),
        ({"ok": False, "problems": ["the disk is full"]}, 503, "the disk is full"),
    ]:
        site.report |= report
        answer = api.get("/healthz")
        assert answer.status_code == status
        assert words in schemas.Health(**answer.json()).sites["line"].problems[0]


def test_metrics_are_in_the_form_of_prometheus(serve, run_site):
    one, two = run_site(ODD), run_site()
    one.report |= {"counters": {"readings": 5, "rejects_bad json": 1, f"sent:to={ODD}=": 2}}
    two.report |= {"counters": {"readings": 7}, "gauges": {"lag_s": 0.5, "age_s": None}}
    families = list(text_string_to_metric_families(serve(one, two).get("/metrics").text))
    samples = [(f.type, s.name, s.labels, s.value) for f in families for s in f.samples]
    assert len({family.name for family in families}) == len(families)
    for expected in [
        ("counter", "twin_readings_total", {"site": ODD}, 5),
        ("counter", "twin_readings_total", {"site": "line"}, 7),
        ("counter", "twin_rejects_bad_json_total", {"site": ODD}, 1),
        ("counter", "twin_sent_total", {"site": ODD, "to": f"{ODD}="}, 2),
        ("gauge", "twin_lag_s", {"site": "line"}, 0.5),
        ("gauge", "twin_up", {"site": "line"}, 1),
    ]:
        assert expected in samples


def test_the_routes_are_described_with_typed_answers(serve, run_site):
    api = serve(run_site())
    paths = api.get("/openapi.json").json()["paths"]
    of_site = ["state", "health", "trend", "forecast", "pig-runs", "description", "alerts"]
    of_site += ["units"]
    of_site += [f"alerts/{tail}" for tail in ("history", "events", "test")]
    of_site += [f"alerts/{{alert}}/{action}" for action in ("acknowledge", "shelve", "unshelve")]
    general = ["/healthz", "/metrics", "/api/access", "/api/sites", "/api/alerts"]
    assert set(paths) == {
        *general,
        "/api/alerts/events",
        *(f"/api/sites/{{site}}/{p}" for p in of_site),
    }
    for path, methods in paths.items():
        for operation in methods.values():
            ((kind, content),) = operation["responses"]["200"]["content"].items()
            assert kind.startswith("text/") or content["schema"], path
    assert api.get("/docs").status_code == 404


def test_a_hanging_or_dead_site_does_not_hold_up_the_others(serve, run_site, monkeypatch):
    monkeypatch.setattr(sites, "FLEET_PATIENCE", 1.5)
    well, hanging, dead = run_site(), BrokenSite(), BrokenSite(KeyError("private"))
    dead.released.set()
    api = serve(well, hanging=hanging, dead=dead)
    well.book.scan(finding())
    with ThreadPoolExecutor(50) as pool:
        stuck = [pool.submit(api.get, "/api/sites/hanging/state") for _ in range(45)]
        wait_until(lambda: hanging.calls)
        assert api.get("/api/sites/line/state").status_code == 200
        listing, health = pool.map(api.get, ["/api/alerts", "/healthz"])
        assert hanging.calls <= 6
        hanging.released.set()
        assert {call.result().status_code for call in stuck} == {503}
    listing = typed(listing, schemas.FleetAlerts)
    assert [alert.site for alert in listing.alerts] == ["line"]
    assert "did not answer" in listing.unavailable["hanging"]
    assert "KeyError" in listing.unavailable["dead"] and "private" not in health.text
    assert health.status_code == 503 and health.json()["sites"]["line"]["ok"]
    summaries = typed(api.get("/api/sites"), list[schemas.SiteSummary])
    assert [(s.ok, s.unacknowledged) for s in summaries] == [
        (True, 1),
        (False, None),
        (False, None),
    ]


def test_a_stream_starts_at_the_present_and_resumes_without_a_gap(serve, run_site):
    site = run_site()
    api = serve(site)
    path = "/api/sites/line/alerts/events"
    found = [finding(asset=f"{number:03}") for number in range(450)]
    site.book.scan(*found[:1])
    with api.stream("GET", path) as answer:
        stream = messages(answer)
        assert next(stream)[:2] == ("ready", "1")
        site.book.scan(*found[:2])
        assert next(stream) == ("alert", "2", site.book.events(1, 1)[0])
    site.book.scan(*found)
    with api.stream("GET", path, headers={"Last-Event-ID": "2"}) as answer:
        stream = messages(answer)
        assert [next(stream)[1] for _ in range(449)] == [str(n) for n in range(2, 451)]
    with api.stream("GET", path, headers={"Last-Event-ID": "9999"}) as answer:
        assert next(m for m in messages(answer) if m[0] == "alert")[1] == "1"


def test_the_stream_of_all_sites_filters_and_resumes(serve, run_site):
    one, two, dead = run_site(ODD), run_site(), BrokenSite()
    dead.released.set()
    api = serve(one, two, dead=dead)
    path = "/api/alerts/events?kind=leak"
    with api.stream("GET", path) as answer:
        stream = messages(answer)
        next(stream)
        one.book.scan(finding(), finding("leak", "P1"))
        _, last_id, event = next(stream)
        assert (event["alert"]["site"], event["alert"]["kind"]) == (ODD, "leak")
    two.book.scan(finding("leak", "P1"), finding())
    one.book.do("acknowledge", "P1")
    with api.stream("GET", path, headers={"Last-Event-ID": last_id}) as answer:
        stream = messages(answer)
        events = [next(stream)[2] for _ in range(3)][1:]
        told = {(event["alert"]["site"], event["event"]) for event in events}
        assert told == {("line", "raised"), (ODD, "acknowledged")}
        api.server.stop()
        assert list(stream) == [], "the stream ends in good order, not by being cut off"
