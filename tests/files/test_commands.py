import pytest

from layers.cli.common import print_table
from layers.data.mqtt.publisher import Publisher
from tests.files.foreign import NET, SCENARIO
from tests.files.sites import LINE
from tests.servers import Mosquitto


def test_a_new_site_checks_and_is_not_overwritten(twin, tmp_path):
    assert twin.json("init", cwd=tmp_path) == {"file": "site.toml"}
    report = twin.json("check", "site.toml", cwd=tmp_path)
    assert (report["site"], report["links"], report["sensors"]) == ("my-site", {"pipe": 3}, 7)
    assert "--force" in twin.refusal("init", tmp_path)


def test_check_refuses_with_every_fault(twin, saved):
    text = LINE.replace("70 bara", "70 bar").replace("length", "lenght")
    message = twin.refusal("check", saved(text, "site.toml"))
    assert "site.toml, line 11" in message and "site.toml, line 25" in message


def test_check_names_where_pressure_runs_out(twin, saved):
    message = twin.refusal("check", saved(LINE.replace("30 kg/s", "3000 kg/s"), "site.toml"))
    assert "pressure runs out" in message and "P1" in message


def test_check_listens(twin, saved, tmp_path):
    with Mosquitto(tmp_path) as server, Publisher(server.broker) as publisher:
        publisher.publish("twin/line-7/sensors/PT-101", "81.5", retain=True)
        publisher.flush(60)
        listening = ("--listen", "--broker", server.url, "--seconds", 2)
        report = twin.json("check", saved(LINE, "site.toml"), *listening)
    assert [(row["sensor"], row["value"]) for row in report["traffic"]["mapped"]] == [
        ("PT-101", pytest.approx(81.5))
    ]


def test_solve_warns_of_gas_near_the_speed_of_sound(twin, saved):
    text = LINE.replace("30 kg/s", "1500 kg/s").replace("10 km", "100 m")
    assert "speed of sound" in twin("solve", saved(text, "site.toml")).stderr
    assert not twin("solve", saved(LINE, "site.toml")).stderr


def test_a_long_table_keeps_its_columns_and_its_text(capsys):
    print_table("Nodes", ["node", "flow"], [["管[red]", 1], ["a\x1b", 2], *[["b", 3]] * 300])
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == ["Nodes", "node     flow", "管[red]  1"]
    assert len(lines) == 304 and "\x1b" not in lines[3]


def test_solve(twin, saved):
    path = saved(LINE.replace('"P1"', '"[red]P1"'), "site.toml")
    result = twin.json("solve", path)
    pressure = {name: node["pressure_pa"] for name, node in result["nodes"].items()}
    assert pressure["in"] == 70e5 and pressure["out"] == pytest.approx(1.2 * pressure["mid"])
    assert result["links"]["C1"]["flow_kg_s"] == pytest.approx(30)
    assert "[red]P1" in twin("solve", path).stdout


def test_an_imported_site_solves_as_its_source(twin, saved, tmp_path):
    net, scenario = saved(NET, "small.net"), saved(SCENARIO, "winter.xml")
    direct = twin.json("solve", net, "--scenario", scenario)
    report = twin.json("import", net, "--scenario", scenario, "-o", tmp_path / "site.toml")
    assert report["assumptions"] == direct["assumptions"]
    assert "# well is held at" in (tmp_path / "site.toml").read_text()
    assert twin.json("solve", tmp_path / "site.toml")["nodes"] == direct["nodes"]


def test_check_shows_how_a_history_is_read_and_doubts_its_unit(twin, saved):
    site = saved(LINE, "site.toml")
    history = saved("Time (UTC),Outlet,State\n2026-03-14 10:00,1190,3\n2026-03-14 10:01,0,4\n")
    named = ("--column", "Outlet=PT-101", "--column", "State=quality", "--good", "2,3")
    report = twin.json("check", site, "--history", history, *named)["history"]
    read = report["sensors"]["PT-101"]
    assert (read["good"], read["bad"], read["quality_columns"]) == (0, 1, ["'State'"])
    assert read["zone"].startswith("UTC") and report["first_time"] == 1773482400
    assert "give --unit PT-101=psig" in report["warnings"][0]
    done = twin("check", site, "--history", history, *named, "--unit", "PT-101=psig")
    assert "psig as barg" in " ".join(done.stdout.split()) and "warning" not in done.stdout
