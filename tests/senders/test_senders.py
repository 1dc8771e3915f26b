"""Real gateway software, through Mosquitto into the journal, all on loopback: `make senders`."""

import json
import os
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.data.feeding import everything, ingesting
from tests.data.sites import make_site, sensor
from tests.servers import Mosquitto, free_port, require, wait_until

HERE = Path(__file__).parent
START_MS = int(time.time() - 3600) * 1000
STATUSES = {
    "Good": 61.2,
    "GoodLocalOverride": 61.3,
    "UncertainLastUsableValue": "bad",
    "BadSensorFailure": "bad",
}


class Bench:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.server = stack.enter_context(Mosquitto(folder / "broker"))

    def listen(self, **mappings):
        site = make_site(*(sensor(id, keys, unit="barg") for id, keys in mappings.items()))
        self.journal, _ = self.stack.enter_context(ingesting(self.folder, site, self.server.broker))

    def start(self, script, *words):
        """Its output goes to `log`, and its certificates stay in the test's folder."""
        self.log = self.folder / f"{script}.log"
        home = {"HOME": str(self.folder), "XDG_CONFIG_HOME": str(self.folder)}
        process = subprocess.Popen(
            [require("node"), HERE / script, self.server.url, *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=self.stack.enter_context(self.log.open("w")),
            stderr=subprocess.STDOUT,
            env=os.environ | home,
            cwd=self.folder,
            text=True,
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def stored(self, name):
        """(time in ms, the value in barg or its quality) of each of a sensor's readings."""
        unit = self.journal.site.sensor_by_id[name].unit
        return [
            (at // 10**6, quality.name.lower() if quality else round(unit.from_si(value), 2))
            for id, at, value, quality in everything(self.journal)
            if id == name
        ]

    def values(self, name):
        return [value for _, value in self.stored(name)]


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)


def tell(process, *line):
    print(json.dumps(line), file=process.stdin, flush=True)


def go_through_the_statuses(bench, server, name):
    for number, (status, expected) in enumerate(STATUSES.items()):
        at = START_MS + 1000 * number
        tell(server, "Inlet", 12 if expected == "bad" else expected, status, at)
        wait_until(lambda wanted=(at, expected): wanted in bench.stored(name), 180, status)
    assert 12 not in bench.values(name)


def test_node_opcua_publisher_with_two_data_set_writers(bench):
    mapping = "topic = 'opcua'\ntag = 'Pressure'\n"
    bench.listen(inlet=mapping + "source = 1", fuel=mapping + "source = 2", either=mapping)
    server = bench.start("opc_ua.js", free_port())
    tell(server, "Fuel", 18.5, "Good", START_MS)
    go_through_the_statuses(bench, server, "inlet")
    assert (START_MS, 18.5) in bench.stored("fuel")
    assert 18.5 not in bench.values("inlet")
    assert not {18.5, 61.2} <= set(bench.values("either"))
    assert set(bench.journal.reject_counts()) == {"two_sources"}
    assert "DataSetWriterId=1 and DataSetWriterId=2" in bench.journal.rejects()[0].detail


def test_node_red_reading_an_opc_ua_server(bench):
    bench.listen(whole="topic = 'nodered/message'\npath = 'payload'", bare="topic = 'nodered/bare'")
    server = bench.start("opc_ua.js", port := free_port())
    bench.start("node_red.js", port, bench.folder / "node-red")
    go_through_the_statuses(bench, server, "whole")
    assert {61.2, 61.3} <= set(bench.values("bare"))


def test_tahu_edge_node_that_was_there_first(bench):
    node = bench.start("tahu.js")
    wait_until(lambda: "born" in bench.log.read_text(), 180)
    bench.listen(PT="topic = 'spBv1.0/Gas/DDATA/Edge/PLC'\ntag = 'Line/PT'")
    wait_until(lambda: bench.values("PT") == [60], what="the rebirth")
    for line in ((887.631, 192, False), (0, 0, False), (889.081, 192, True), (889.081, 500, True)):
        tell(node, *line)
    wait_until(lambda: len(bench.values("PT")) == 5)
    node.kill()
    wait_until(lambda: len(bench.values("PT")) == 6, what="the death")
    assert bench.values("PT") == [60, 61.2, "bad", 61.3, "bad", "bad"]
    assert bench.journal.reject_counts() == {}
