import getpass
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.servers import Server, require, wait_until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


@pytest.fixture
def checkout(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    return tmp_path


def make_env(checkout):
    subprocess.run([sys.executable, checkout / "deploy" / "make_env.py"], check=True)
    return dict(re.findall(r"(\w+)=(.*)", (checkout / ".env").read_text()))


def compose_config(checkout):
    command = [require("docker-compose"), "config", "-q"]
    bare = {"PATH": os.environ["PATH"]}
    return subprocess.run(command, cwd=checkout, env=bare, capture_output=True, text=True)


def test_compose_is_valid_and_only_with_generated_passwords(checkout):
    refused = compose_config(checkout)
    assert refused.returncode != 0
    assert "run deploy/make_env.py" in refused.stderr
    make_env(checkout)
    accepted = compose_config(checkout)
    assert (accepted.returncode, accepted.stderr) == (0, "")


def test_passwords_are_random_private_and_kept(checkout):
    first = make_env(checkout)
    assert len(set(first.values())) == len(first) == 8
    assert (checkout / ".env").stat().st_mode & 0o077 == 0
    assert make_env(checkout) == first
    (checkout / ".env").write_text("export GRAFANA_ADMIN_PASSWORD=mine")
    second = make_env(checkout)
    assert second.keys() == first.keys()
    assert second["GRAFANA_ADMIN_PASSWORD"] == "mine"
    assert not set(second.values()) & set(first.values())


@pytest.mark.parametrize("name", SERVICES)
def test_service_is_pinned_private_and_watched(name):
    service = SERVICES[name]
    assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
    for port in service.get("ports", []):
        assert port.startswith("127.0.0.1:")
        assert service["healthcheck"]["test"]
    for key, value in service["environment"].items():
        assert not re.search("PASSWORD|TOKEN", key) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    for volume in service.get("volumes", []):
        assert not volume.startswith("./") or (ROOT / volume.split(":")[0]).is_dir()


@pytest.mark.parametrize("name", ["twin", "simulator"])
def test_commands_take_the_flags_that_compose_gives(twin, name):
    words = SERVICES[name]["command"].split()
    manual = twin(words[0], "--help", env=os.environ | {"COLUMNS": "200"}).stdout
    assert all(f"{word} " in manual for word in words if word.startswith("--"))


def test_lock_file_can_serve_the_image_as_constraints():
    lines = [line.partition("#")[0].strip() for line in (ROOT / "requirements.lock").open()]
    assert "torch==2.13.0" in lines
    assert not [line for line in lines if "[" in line or line.startswith("-")]


class ShippedMosquitto(Server):
    """The shipped script and configuration, on a free loopback port."""

    def command(self):
        shipped = ROOT / "deploy" / "mosquitto"
        listener = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1"
        text = (shipped / "mosquitto.conf").read_text().replace("listener 1883", listener)
        (self.folder / "mosquitto.conf").write_text(text)
        path = f"{Path(require('mosquitto')).parent}{os.pathsep}{os.environ['PATH']}"
        settings = [f"PATH={path}", "MQTT_TWIN_PASSWORD=one", "MQTT_DEVICES_PASSWORD=two"]
        script = 'cd "$0" && exec sh "$1" mosquitto.conf'
        return ["env", *settings, "sh", "-c", script, self.folder, shipped / "start.sh"]

    def client(self, program, words, **options):
        command = [require(program), "-h", "127.0.0.1", "-p", str(self.port), *words.split()]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def test_mosquitto_needs_a_password(tmp_path):
    check = SERVICES["mosquitto"]["healthcheck"]["test"].replace('"$$MQTT_TWIN_PASSWORD"', "one")
    with ShippedMosquitto(tmp_path) as broker:
        assert broker.client(*check.split(maxsplit=1)).returncode == 0
        assert "not authorised" in broker.client("mosquitto_pub", "-t a -m 1").stderr
        assert "not authorised" in broker.client("mosquitto_pub", "-u twin -P two -t a -m 1").stderr
    assert "twin:one" not in (tmp_path / "passwords").read_text()


def test_mosquitto_keeps_a_long_queue_through_a_crash(tmp_path):
    sent = [f"reading-{n}" for n in range(3000)]
    session = "-u twin -P one -i twin -c -q 1 -t twin/#"
    saved = tmp_path / "mosquitto.db"
    with ShippedMosquitto(tmp_path) as broker:
        broker.client("mosquitto_sub", f"{session} -E", check=True)
        publish = "-u devices -P two -q 1 -t twin/a -l"
        broker.client("mosquitto_pub", publish, input="\n".join(sent) + "\n", check=True)
        wait_until(lambda: saved.exists() and sent[-1].encode() in saved.read_bytes())
        broker.kill()
        broker.start()
        received = broker.client("mosquitto_sub", f"{session} -C {len(sent)} -W 60")
    assert received.stdout.split() == sent
