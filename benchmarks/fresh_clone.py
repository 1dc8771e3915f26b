"""The time from a fresh clone to the demo's page: python -m benchmarks.fresh_clone [COMMIT...]

Each commit gets a clone and a virtual environment of its own, and no cache of downloads.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]


def measure(commit, folder):
    """Wall seconds, CPU seconds, and the bytes installed."""
    subprocess.run(["git", "clone", "-q", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "-q", commit], cwd=folder, check=True)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    began = time.perf_counter()
    with subprocess.Popen(
        ["make", "demo"],
        cwd=folder,
        env=env | {"PIP_NO_CACHE_DIR": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as make:
        said = []
        for line in make.stdout:
            said.append(line)
            if line.startswith("Page: "):
                break
        else:
            sys.exit("".join(said))
        wall, top = time.perf_counter() - began, psutil.Process(make.pid)
        cpu = sum(sum(each.cpu_times()[:4]) for each in (top, *top.children(recursive=True)))
        os.killpg(make.pid, signal.SIGTERM)
        make.communicate()
    return wall, cpu, sum(path.lstat().st_size for path in (folder / ".venv").rglob("*"))


if __name__ == "__main__":
    for commit in sys.argv[1:] or ["HEAD"]:
        with tempfile.TemporaryDirectory() as folder:
            wall, cpu, size = measure(commit, Path(folder))
        print(f"{commit}: {wall:.0f} s, {cpu:.0f} s of CPU, {size / 1e6:.0f} MB", flush=True)
