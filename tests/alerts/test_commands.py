import json
import subprocess

import pytest
from typer.testing import CliRunner

from layers.application.api.access import Tokens
from layers.cli.main import build_app
from tests.alerts.helpers import ODD, BrokenSite, finding
from tests.servers import free_port
from twin.errors import TwinError


@pytest.fixture
def at(monkeypatch):
    """Points the commands at a server, and runs them in this process."""

    def at(api):
        monkeypatch.setenv("TWIN_URL", api.server.url)
        return run

    def run(*words):
        done = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in words else done.stdout

    return at


def test_an_operator_lists_acknowledges_and_shelves(serve, run_site, at):
    site = run_site(ODD)
    run = at(serve(run_site(), site))
    assert run("alerts") == "No alerts.\n"
    site.book.scan(finding(asset="[red]PT\x1b[2J"), finding("leak", "P1"))
    (alert,) = run("alerts", "--kind", "limit", "--site", ODD, "--json")["alerts"]
    listed = run("alerts")
    assert f"{alert['id']}  warning limit at [red]PT\\x1b[2J ({ODD})" in listed
    assert "\x1b" not in listed
    assert "acknowledged" in run("alerts", "ack", alert["id"], "--by", "ann", "--note", "a\nb")
    assert "shelved until" in run("alerts", "shelve", alert["id"], "--for", "30min")
    assert run("alerts", "unshelve", alert["id"], "--json")["state"] == "unacknowledged"
    lines = run("alerts", "history", "--site", ODD).splitlines()
    assert len(lines) == 5 and lines[2].endswith("by ann  a\\nb")
    for words, cause in [
        (["history"], "say which site"),
        (["history", "--site", "lien"], 'no site "lien"'),
        (["ack", "17"], 'no alert with the id "17"'),
        (["unshelve", alert["id"]], "it is unacknowledged"),
        (["shelve", alert["id"], "--for", "30"], "needs a unit"),
        (["shelve", alert["id"], "--for", "8d"], "at most 168 h"),
        (["--json", "ack", alert["id"]], "put the options after `ack`"),
    ]:
        with pytest.raises(TwinError, match=cause):
            run("alerts", *words)


def test_a_site_that_is_down_is_not_taken_for_one_without_alerts(serve, run_site, at):
    dead = BrokenSite()
    dead.released.set()
    with pytest.raises(TwinError, match="dead: its worker has stopped"):
        at(serve(run_site(), dead=dead))("alerts")


def test_the_test_alert_says_who_got_it(serve, run_site, at, receiver):
    run = at(
        serve(run_site(subscribers=[{"id": "hook", "channel": "webhook", "url": receiver.url}]))
    )
    assert run("alerts", "test", "--wait", "60", "--json")["delivered"] == {"hook": True}
    assert receiver.story() == [("raised", "line")]
    receiver.status = 404
    with pytest.raises(TwinError, match="has not reached every subscriber"):
        run("alerts", "test", "--wait", "0")


def test_the_token_is_taken_from_the_environment(serve, run_site, at, monkeypatch):
    run = at(serve(run_site(), tokens=Tokens("o" * 16, "v" * 16)))
    with pytest.raises(TwinError, match="set TWIN_OPERATOR_TOKEN or TWIN_VIEWER_TOKEN"):
        run("alerts")
    monkeypatch.setenv("TWIN_VIEWER_TOKEN", "v" * 16)
    assert run("alerts") == "No alerts.\n"
    with pytest.raises(TwinError, match="needs the operator's token"):
        run("pig", "record", "P1")


def test_the_pigging_list_and_a_recorded_run(serve, run_site, at):
    site = run_site()
    run = at(serve(site))
    assert "No pigging list" in run("pig")
    site.results["deposit"] = {
        "P0": {"rank": 3.0, "mass_kg": 0.0, "bed_height_m": 0.0, "due_in_s": 1e30},
        "P2": {"rank": 2.0, "mass_kg": 3.0, "bed_height_m": 0.001, "due_in_s": 31 * 86_400.0},
        "P1": {"rank": 1.0, "mass_kg": 90.0, "bed_height_m": 0.02, "due_in_s": 0.0},
    }
    assert [line.split() for line in run("pig").splitlines()[2:]] == [
        ["1", "P1", "90.0", "20.00", "now"],
        ["2", "P2", "3.0", "1.00", "2026-02-01"],
        ["3", "P0", "0.0", "0.00", "not", "in", "sight"],
    ]
    assert [row["pipe"] for row in run("pig", "--json")["pipes"]] == ["P1", "P2", "P0"]
    assert run("pig", "record", "P1").startswith("Recorded a pig run in P1 of line.\n")
    assert site.pigged == ["P1"]


def test_with_no_twin_there_the_command_says_so(twin, receiver, serve, at):
    assert "start it with `twin run`" in twin.refusal("alerts", "--url", f"127.0.0.1:{free_port()}")
    with pytest.raises(TwinError, match="does not answer like a twin"):
        at(serve())("alerts", "--url", receiver.url)


def test_following_misses_nothing_across_a_restart_of_the_twin(twin, serve, run_site, stack):
    site = run_site(ODD)
    server = serve(site).server
    words = [*twin.command, "alerts", "follow", "--json", "--url", server.url]
    follower = stack.enter_context(
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    )
    stack.callback(follower.kill)
    assert follower.stderr.readline() == "Following alerts.\n"
    server.stop()
    site.book.scan(finding())
    serve(site, address=server.url)
    assert json.loads(follower.stdout.readline()) == site.book.events(0, 1)[0]
    follower.terminate()
    assert "The connection is lost" in follower.stderr.read()
