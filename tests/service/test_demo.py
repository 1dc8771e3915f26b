import signal
import subprocess

import httpx

from tests.servers import free_port, wait_until


def test_each_fault_is_reported_on_its_asset_and_nothing_else(twin, tmp_path):
    report = twin.json("demo", "--headless", cwd=tmp_path)
    injected = [(fault["kind"], fault["asset"]) for fault in report["faults"]]
    assert [(alert["kind"], alert["asset"]) for alert in report["alerts"]] == injected
    assert len(injected) == 5
    assert [alert["kind"] for alert in report["alerts"] if not alert["active"]] == ["sensor_fault"]
    assert not list(tmp_path.iterdir())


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
