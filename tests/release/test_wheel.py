import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_a_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    """The demo reports each injected fault on its asset, and nothing else."""
    source, installed, elsewhere = (tmp_path / name for name in ("source", "installed", "empty"))
    built = shutil.ignore_patterns(
        ".*", "*.so", "*.c", "*.egg-info", "build", "__pycache__", "tests"
    )
    shutil.copytree(ROOT, source, ignore=built)
    elsewhere.mkdir()

    def python(*words, **env):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(command, cwd=elsewhere, env=os.environ | env, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    # `build` makes the wheel from a source archive, so that is checked too.
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, source, CFLAGS="-O0 -g0")
    [wheel] = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", installed, wheel)
    # -S keeps the checkout's own editable install off the path.
    path = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    demo = installed / "bin" / "twin", "demo", "--headless", "--json"
    report = json.loads(python("-S", *demo, PYTHONPATH=path))

    injected = [(fault["kind"], fault["asset"]) for fault in report["faults"]]
    assert [(alert["kind"], alert["asset"]) for alert in report["alerts"]] == injected
    assert len(injected) == 5
    assert [alert["kind"] for alert in report["alerts"] if not alert["active"]] == ["sensor_fault"]
    assert (installed / "layers/application/page/static/index.html").exists()
    assert not list(elsewhere.iterdir())
