import contextlib
import importlib.util
import os
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
import pytest

from tests.servers import wait_until
from tests.service.running import Running, history, renamed, send
from twin import load_site

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="ray is absent")


@pytest.fixture
def cluster(tmp_path):
    # Without this file Ray asks cloud metadata services where it runs, even with reporting off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    env = os.environ | {
        "HOME": str(tmp_path),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this keeps Ray on loopback.
    }
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as short_path:
        script = [sys.executable, Path(__file__).with_name("ray_cluster.py")]
        env["RAY_TMPDIR"] = short_path
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(script, env=env, **pipes) as process:
            address, second = process.stdout.readline().split()
            assert address.startswith("127.0.0.1:")
            yield address, env, psutil.Process(int(second))


def owners(folder):
    """The Ray workers that have a site's databases open."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            is_worker = process.name().startswith("ray::")
            files = [Path(file.path) for file in process.open_files()] if is_worker else []
            if any(file.parent == folder and ".sqlite" in file.name for file in files):
                found.append(process)
    return found


def test_killing_an_actor_and_then_a_node_loses_nothing(tmp_path, cluster, mosquitto, influx):
    address, env, second_node = cluster
    files = [renamed(tmp_path, name) for name in ("east", "west")]
    sites = [load_site(file) for file in files]
    made = history(sites[0], 900, hot=lambda index: index % 100 > 70 and index < 800)
    servers = ["--broker", mosquitto.url, "--influx", influx.url()]
    most_owners = 0

    def trickle(part):
        for record in part:
            time.sleep(0.005)
            yield record

    def under_load(part, victim, doomed):
        nonlocal most_owners
        senders = [threading.Thread(target=send, args=(s, mosquitto, trickle(part))) for s in sites]
        for sender in senders:
            sender.start()
        run.reaches(part[20], "east")
        victim.kill()

        def settled():
            nonlocal most_owners
            now = [owners(folder) for folder in folders]
            most_owners = max(most_owners, *map(len, now))
            return all(now) and not doomed & {process for group in now for process in group}

        wait_until(settled, 180, "Ray to restart the actor")
        for sender in senders:
            sender.join()
        for site in sites:
            run.reaches(part[-1], site.name)

    with Running(tmp_path, *files, *servers, "--ray", address, env=env) as run:
        run.ready(180)
        folders = [run.data_dir / site.name for site in sites]
        for site in sites:
            send(site, mosquitto, made[:100])
        on_head = {p for f in folders for p in owners(f) if p.parent() != second_node}
        assert len(on_head) == 1, "the sites are spread over both nodes"
        under_load(made[100:500], *on_head, doomed=on_head)
        on_second = {p for f in folders for p in owners(f) if p.parent() == second_node}
        assert on_second
        under_load(made[500:], second_node, doomed=on_second)

        wait_until(lambda: influx.count() == 2 * 900 * 7, what="every reading")
        for site in sites:
            expected = [("raised", "limit", "TT-out"), ("cleared", "limit", "TT-out")] * 8
            assert run.events(site.name) == expected
        assert run.http.get("/api/sites/east/trend?asset=nowhere").status_code == 400
        assert most_owners == 1
        run.stop()
