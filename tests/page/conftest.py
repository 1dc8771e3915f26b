"""The real service over a real broker, and real Chromium."""

import itertools
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from device_sim.plant import Plant
from device_sim.playback import records
from layers.application.api.server import HttpServer
from layers.service.sending import publish_records
from layers.service.site import Settings, SiteService
from tests.servers import Mosquitto, require, wait_until

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require("chromium"), args=OFFLINE)


@pytest.fixture(scope="module")
def run_site(tmp_path_factory):
    """Runs a site for as long as the `with` lasts, after `seconds` of simulated readings."""

    @contextmanager
    def run(site, seconds=0, faults=()):
        service = SiteService(site, Settings(tmp_path_factory.mktemp("data"), mosquitto.broker))
        try:
            service.wait_subscribed(60)
            if seconds:
                start = (time.time() - seconds) // site.scan_interval * site.scan_interval
                plant = Plant(site, seed=2, start=start, faults=faults)
                scans = records(site, plant.scans(seconds))
                publish_records(site, mosquitto.broker, scans, threading.Event())
                wait_until(lambda: service.model_time >= plant.time, 240, "the models")
            yield service
        finally:
            service.close()

    with Mosquitto(tmp_path_factory.mktemp("broker")) as mosquitto:
        yield run


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack):
    def serve(*services, address="127.0.0.1:0", tokens=None, **by_name):
        named = itertools.chain(((s.site.name, s) for s in services), by_name.items())
        server = HttpServer({name: (s.site, s) for name, s in named}, address, tokens)
        server.start()
        stack.callback(server.stop)
        return server

    return serve


@pytest.fixture
def visit(browser, serve):
    """Opens the page. An error on its console, or a request elsewhere, fails the test."""
    faults, contexts = [], []

    def visit(server, route="", **device):
        contexts.append(browser.new_context(**(device or DESKTOP)))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on("request", lambda to: to.url.startswith(server.url) or faults.append(to.url))
        # Refused and failed requests are logged too, and some tests bring them about.
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.goto(f"{server.url}/#{route}")
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
