import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import json
import subprocess
import sys
from pathlib import Path

import pytest

REFERENCE_DATA = Path(
    os.environ.get("GAS_TWIN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)


@pytest.fixture(scope="session")
def reference():
    """Gives the path of a reference file or folder, and skips the test where it is absent."""

    def find(name):
        path = REFERENCE_DATA / name
        if not path.exists():
            pytest.skip(f"reference data is absent: {path}")
        return path

    return find


class Twin:
    """Runs the `twin` command as a user would."""

    command = (sys.executable, "-m", "layers.cli")

    def __call__(self, *words, **options):
        options.setdefault("timeout", 240)
        return subprocess.run(
            [*self.command, *map(str, words)], capture_output=True, text=True, **options
        )

    def json(self, *words, **options):
        done = self(*words, "--json", **options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def refusal(self, *words, **options):
        done = self(*words, **options)
        assert done.returncode != 0, done.stdout
        assert "Traceback" not in done.stderr, done.stderr
        return done.stderr


@pytest.fixture(scope="session")
def twin():
    return Twin()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails under CI: {report.longrepr}"
    return report
