"""Servers that cannot run here, played by a stand-in with the answers of their manuals."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from layers.data.influx.api import InfluxApi, InfluxTarget, InfluxUnavailable
from layers.data.influx.sifting import write_what_is_taken
from layers.data.line_protocol import reading_lines
from tests.data.feeding import START_NS, numbered
from tests.data.sites import make_site

SITE = make_site()
LINES = reading_lines(SITE, numbered(range(1000)) + numbered(range(1000), "B"))
# The status, the words, and whether the other lines are stored.
SERVERS = {
    "Cloud": (400, "no data written, errors encountered on line(s): 1", False),
    "Cloud, partial": (201, "partial write has occurred, errors encountered on line(s)", True),
    "Cloud, forbidden": (403, "dml handler error: outside of the retention period", False),
    "2.7": (422, "partial write: field type conflict dropped={} for database: twin", True),
    "unheard of": (400, "", False),
}


class StandIn(HTTPServer):
    def __init__(self, answer, is_bad):
        super().__init__(("127.0.0.1", 0), Handler)
        self.answer, self.is_bad = answer, is_bad
        self.stored, self.writes = set(), 0

    def write(self, lines):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        api = InfluxApi(InfluxTarget(*self.server_address, database="twin"))
        try:
            return [line for line, _ in write_what_is_taken(api, SITE, lines)]
        finally:
            api.close()
            self.shutdown()
            self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.writes += 1
        lines = self.rfile.read(int(self.headers["Content-Length"])).split(b"\n")
        good = [line for line in lines if not server.is_bad(line)]
        status, words, partial = server.answer if good != lines else (204, "", True)
        server.stored.update(good * partial)
        self.send_response(status)
        self.send_header("Retry-After", "7")
        self.end_headers()
        if words:
            self.wfile.write(json.dumps({"message": words.format(len(lines) - len(good))}).encode())

    def log_message(self, *_):
        pass


def too_old(line):
    return int(line.split()[-1]) < START_NS + 700 * 10**9


@pytest.mark.parametrize("kind", SERVERS)
@pytest.mark.parametrize("is_bad", [LINES[1234].__eq__, too_old], ids=["one line", "too old"])
def test_refused_lines_are_found_in_few_writes_and_the_rest_stored(kind, is_bad):
    server = StandIn(SERVERS[kind], is_bad)
    assert server.write(LINES) == [line for line in LINES if is_bad(line)]
    assert server.stored >= {line for line in LINES if not is_bad(line)}
    assert server.writes < 30


def test_count_of_dropped_lines_spares_the_halving():
    server = StandIn(SERVERS["2.7"], lambda line: b"sensor=B" in line)
    assert server.write(LINES) == LINES[1000:]
    assert server.writes < 10


def test_bucket_with_a_fixed_schema_still_gets_the_readings():
    health = b"health,site=line scans=1 %d" % time.time_ns()
    server = StandIn(SERVERS["Cloud"], lambda line: line.startswith(b"health"))
    assert server.write([health, *LINES]) == [health]
    assert server.stored == set(LINES)


@pytest.mark.parametrize("status", [200, 400, 403, 413, 422, 429, 502])
def test_server_that_takes_nothing_costs_no_line(status):
    server = StandIn((status, "Try later", False), lambda _: True)
    with pytest.raises(InfluxUnavailable, match=f"HTTP {status}") as raised:
        server.write(LINES)
    assert raised.value.retry_after == (0 if status == 200 else 7)


def test_token_that_is_revoked_during_the_search_costs_no_line():
    server = StandIn(SERVERS["Cloud, forbidden"], lambda x: x == LINES[5] or server.writes > 6)
    with pytest.raises(InfluxUnavailable, match="credentials"):
        server.write(LINES)


def test_line_that_is_refused_only_once_is_stored():
    server = StandIn(SERVERS["Cloud"], lambda _: server.writes == 1)
    assert server.write(LINES[:1]) == []
    assert LINES[0] in server.stored
