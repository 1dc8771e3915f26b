from tests.servers import wait_until
from tests.service.running import Running, history, renamed, send
from twin import load_site

PT_OUT = '{ id = "PT-out", measures = "pressure", at = "out", unit = "barg" },'
SECOND = PT_OUT.replace("PT-out", "PT-new")
SECRET = '[[subscriber]]\nid = "hook"\nchannel = "webhook"\nurl = { env = "NOT_SET_ANYWHERE" }\n'


def test_a_running_twin_takes_up_edits_and_refuses_faulty_ones(tmp_path, mosquitto):
    file = renamed(tmp_path, "edited")
    first = file.read_text()
    second = first.replace('"25 degC"', '"50 degC"').replace(PT_OUT, PT_OUT + SECOND)
    second = second.replace("scan_interval", 'units = "field"\nscan_interval')
    (tmp_path / "second.toml").write_text(second.replace("0.02 mm", "0.04 mm"))
    site = load_site(tmp_path / "second.toml")
    made = history(site, 150, hot=lambda index: index > 20)
    before = [(t, {k: v for k, v in values.items() if k != "PT-new"}) for t, values in made[:100]]

    def get(part):
        return run.get(f"/api/sites/edited/{part}")

    def refusal():
        return " ".join(
            a["message"] for a in get("alerts") if a["active"] and a["asset"] == "site_file"
        )

    with Running(tmp_path, file, "--broker", mosquitto.url) as run:
        run.ready()
        send(site, mosquitto, before[:80])
        learnt = run.reaches(made[79], "edited")["results"]["link"]["P2"]["friction_scale"]

        file.write_text(first.replace('"4 km"', '"4 furlongs"'))
        wait_until(lambda: "line 12, pipe 'P1', length" in refusal())
        file.write_text(first + SECRET)
        wait_until(lambda: "NOT_SET_ANYWHERE" in refusal())
        assert run.get("/healthz")
        assert get("state")["edition"] == 0

        file.write_text(second)
        send(site, mosquitto, before[80:])
        wait_until(lambda: get("state")["edition"] and not refusal())
        send(site, mosquitto, made[100:102])
        friction = run.reaches(made[100], "edited")["results"]["link"]["P2"]["friction_scale"]
        assert learnt > 1.05
        assert abs(friction - learnt) < (learnt - 1) / 3
        send(site, mosquitto, made[102:])
        state = run.reaches(made[-1], "edited")
        assert state["sensors"]["PT-new"]["quality"] == "good"
        assert get("description")["units"]["pressure"]["name"] == "psig"
        assert get("health")["counters"]["readings"] == 100 * 7 + 50 * 8
        events = run.events("edited")
        assert [e[0] for e in events if e[1] == "limit"] == ["raised", "cleared"]
        assert {e[1] for e in events} == {"limit", "twin_fault"}
        run.stop()
