"""Runs the manual's examples, and follows its links.

`console` and `python` blocks run as they are, page by page, in an empty folder. `sh` blocks need a
server or the user's own files, so only their commands and options are checked to exist.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from tests.release.surface import commands
from tests.servers import Mosquitto, require, wait_until
from tests.service.running import Running
from twin.site.alerts import Kind

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text())
    return [(kind, text.replace("\\\n", " ")) for kind, text in found if kind in languages]


def run(command, folder, env=ENV):
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console", "python")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path):
    for kind, text in blocks(page, "console", "python"):
        if kind == "python":
            run([sys.executable, "-c", text], tmp_path)
        else:
            script = re.findall(r"^[$>] (.*)", text, re.MULTILINE)
            assert script
            run(["bash", "-ec", "\n".join(script)], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_options_exist(page):
    known = commands()
    for _, text in blocks(page, "sh"):
        for line in re.findall(r"^twin (.*)", text, re.MULTILINE):
            words = shlex.split(line, comments=True)
            name = " ".join(words[:2]) if " ".join(words[:2]) in known else words[0]
            flags = {word.split("=")[0] for word in words if word.startswith("--")}
            assert flags <= set(known[name]), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCE.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_controllers_guide_covers_every_kind_of_alert():
    text = (ROOT / "docs" / "controllers-guide.md").read_text()
    sections = re.findall(r"^### `(\w+)`(.*?)(?=^#|\Z)", text, re.MULTILINE | re.DOTALL)
    assert {kind for kind, _ in sections} == set(get_args(Kind))
    assert all("**Means:**" in words and "**Do:**" in words for _, words in sections)


def test_the_guides_line_raises_its_alarm_live(tmp_path):
    require("mosquitto_pub")
    for _, text in blocks(ROOT / "docs" / "own-line.md", "console")[:1]:
        run(["bash", "-ec", "\n".join(re.findall(r"^[$>] (.*)", text, re.MULTILINE))], tmp_path)
    with (
        Mosquitto(tmp_path / "mqtt") as mqtt,
        Running(tmp_path, tmp_path / "line.toml", "--broker", mqtt.url) as service,
    ):
        service.ready()
        message = f"-h 127.0.0.1 -p {mqtt.port} -q 1 -t twin/line/sensors/PT-3 -m 45"
        run(["mosquitto_pub", *message.split()], tmp_path)
        wait_until(lambda: ("raised", "limit", "PT-3") in service.events())


def test_connecting_a_site_as_getting_started_says(tmp_path, twin):
    require("mosquitto_pub")
    text = (ROOT / "docs" / "getting-started.md").read_text()
    readings, alert = re.findall(r"<!-- tested.*?-->\n```sh\n(.*?)```", text, re.DOTALL)
    assert twin("init", "my-site.toml", cwd=tmp_path).returncode == 0
    with (
        Mosquitto(tmp_path / "mqtt") as mqtt,
        Running(tmp_path, tmp_path / "my-site.toml", "--broker", mqtt.url) as service,
    ):
        service.ready()

        def follow(lines):
            script = re.sub(r"(mosquitto_.ub)", rf"\1 -h 127.0.0.1 -p {mqtt.port}", lines)
            return run(["bash", "-ec", script], tmp_path, ENV | {"TWIN_URL": service.url})

        follow(readings)
        nodes = wait_until(lambda: service.get("/api/sites/my-site/state")["results"].get("node"))
        assert nodes["town"]["pressure_pa"] == pytest.approx(63e5, rel=0.01)
        assert follow(alert).count("PT-town") >= 2
