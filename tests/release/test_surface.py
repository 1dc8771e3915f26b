import json
import subprocess
import sys

import pytest

from tests.release.surface import PINNED, surface

RELEASED = json.loads(PINNED.read_text())


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_is_gone_and_nothing_is_public_by_accident(now, part):
    assert set(RELEASED[part]) - set(now[part]) == set(), "programs rely on these"
    assert set(now[part]) - set(RELEASED[part]) == set(), "pin with python -m tests.release.surface"


def test_the_service_does_not_load_torch():
    script = "import sys, layers.cli.commands.run; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
