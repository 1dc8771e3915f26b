import os
import signal
from contextlib import suppress

import psutil

from layers.data.data_dir import site_folder
from layers.data.journal import Journal
from tests.servers import wait_until
from tests.service.running import Running, history, renamed, send
from twin import load_site


def workers(run):
    found = []
    for child in psutil.Process(run.process.pid).children():
        with suppress(psutil.NoSuchProcess):  # A killed worker is a zombie until it is reaped.
            found += [child] if "spawn_main" in " ".join(child.cmdline()) else []
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_failing_sites_and_workers_do_not_disturb_the_rest(tmp_path, mosquitto, influx):
    files = [renamed(tmp_path, name) for name in ("north", "south", "taken")]
    sites = [load_site(file) for file in files]
    (tmp_path / "typo.toml").write_text('format = 1\nnmae = "typo"\n')
    words = [*files, tmp_path / "typo.toml", "--workers", 2]
    run = Running(tmp_path, *words, "--broker", mosquitto.url, "--influx", influx.url())
    rival = Journal(site_folder(run.data_dir, "taken"), sites[2])

    def up():
        return [site["name"] for site in run.get("/api/sites") or () if site["ok"]]

    def problems(name):
        return str([site["problems"] for site in run.get("/api/sites") if site["name"] == name])

    with run:
        wait_until(lambda: up() == ["north", "south"], 120)
        wait_until(lambda: "nmae" in problems("typo") and "another twin" in problems("taken"))
        assert run.http.get("/").is_success
        assert run.http.get("/api/sites/typo/description").status_code == 503
        assert run.http.get("/api/sites/north/trend?asset=nowhere").status_code == 400
        rival.close()
        wait_until(lambda: len(up()) == 3)

        made = history(sites[0], 200, hot=lambda index: index > 50)
        for site in sites:
            send(site, mosquitto, made[:100])
        run.reaches(made[60], "south")
        os.kill(workers(run)[0].pid, signal.SIGKILL)
        for site in sites:
            send(site, mosquitto, made[100:])
        for site in sites:
            run.reaches(made[-1], site.name)
            assert run.events(site.name) == [("raised", "limit", "TT-out")]
        wait_until(lambda: influx.count() == 3 * 200 * 7)

        orphans = wait_until(lambda: len(found := workers(run)) == 2 and found)
        run.kill()
        wait_until(lambda: not any(map(alive, orphans)))


def test_ctrl_c_while_the_workers_start_stops_in_good_order(tmp_path, mosquitto):
    files = [renamed(tmp_path, name) for name in ("east", "west")]
    with Running(tmp_path, *files, "--workers", 1, "--broker", mosquitto.url) as run:
        [worker] = wait_until(lambda: workers(run))
        worker.send_signal(signal.SIGINT)  # A terminal sends it to every process.
        run.stop()


def test_two_sites_of_one_name_are_refused(tmp_path, twin):
    file = renamed(tmp_path, "north")
    assert "also named 'north'" in twin.refusal("run", file, file, "--http", "127.0.0.1:0")
