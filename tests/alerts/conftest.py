from contextlib import ExitStack

import httpx
import pytest

from layers.application.api.server import HttpServer
from tests.alerts.helpers import Book, HttpReceiver, RunningSite, make_site


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def book(tmp_path):
    book = Book(tmp_path, make_site())
    yield book
    book.close()


@pytest.fixture
def receiver():
    with HttpReceiver() as receiver:
        yield receiver


@pytest.fixture
def run_site(tmp_path_factory, stack):
    def run(name="line", **settings):
        running = RunningSite(tmp_path_factory.mktemp("site"), make_site(name, **settings))
        stack.callback(running.close)
        return running

    return run


@pytest.fixture
def serve(stack):
    """Serves running sites and, by name, broken ones. Gives a client with the `.server`."""

    def serve(*running, tokens=None, address="127.0.0.1:0", **broken):
        sites = {access.site.name: (access.site, access) for access in running}
        for name, access in broken.items():
            sites[name] = make_site(name), access
            stack.callback(access.released.set)
        server = HttpServer(sites, address, tokens)
        server.start()
        stack.callback(server.stop)
        client = httpx.Client(base_url=server.url, trust_env=False, verify=False, timeout=60)
        client.server = server
        return stack.enter_context(client)

    return serve
