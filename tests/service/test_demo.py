import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx

from tests.servers import free_port, wait_until


def test_ctrl_c_stops_the_demo_cleanly(twin):
    address = f"127.0.0.1:{free_port()}"
    command = [*twin.command, "demo", "--http", address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            assert address in demo.stderr.readline()
            state = f"http://{address}/api/sites/demo/state"
            wait_until(lambda: httpx.get(state, trust_env=False, timeout=60).json()["results"])
        finally:
            demo.send_signal(signal.SIGINT)
        screen = demo.communicate(timeout=60)[1]
    assert demo.returncode == 0
    assert "Simulated time" in screen
    assert "Traceback" not in screen


def test_the_demo_loads_none_of_the_libraries_that_make_demo_leaves_out():
    makefile = (Path(__file__).parents[2] / "Makefile").read_text()
    deferred = re.search(r"^DEFERRED := (.*)", makefile, re.MULTILINE)[1].split("|")
    script = f"import sys, layers.cli.commands.demo; print(*sys.modules.keys() & {deferred})"
    assert subprocess.check_output([sys.executable, "-c", script]).split() == []
