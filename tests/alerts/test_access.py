import socket

import pytest

from layers.application.api.access import Tokens
from layers.application.api.server import HttpServer
from twin.errors import InputError

OPERATOR, VIEWER = "operator-0123456789", "viewer-0123456789"
TEST = "/api/sites/line/alerts/test"


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def test_every_described_route_needs_a_token_and_every_action_the_operators(serve, run_site):
    site = run_site()
    api = serve(site, tokens=Tokens(OPERATOR, VIEWER))
    paths = api.get("/openapi.json").json()["paths"]
    del paths["/healthz"]
    for template, methods in paths.items():
        path = template.format(site="line", alert="0")
        for method in methods:
            for headers in ({}, bearer("wrong"), bearer(""), {"authorization": OPERATOR}):
                headers = {name: value.strip() for name, value in headers.items()}
                assert api.request(method, path, headers=headers).status_code == 401, path
            if method != "get":
                assert api.request(method, path, headers=bearer(VIEWER)).status_code == 403, path
    assert site.book.story() == []
    assert api.get("/api/access", headers=bearer(VIEWER)).json() == {"right": "viewer"}
    assert api.get("/api/sites/line/alerts", headers=bearer(VIEWER)).json() == []
    assert api.post(TEST, headers=bearer(OPERATOR)).status_code == 200
    assert api.get("/healthz").json() == {"ok": True, "sites": {}}
    assert "line" in api.get("/healthz", headers=bearer(VIEWER)).json()["sites"]


@pytest.mark.parametrize("tokens", [Tokens(), Tokens(OPERATOR)])
def test_another_origin_or_a_foreign_host_cannot_act(serve, run_site, tokens):
    site = run_site()
    api = serve(site, tokens=tokens)
    api.headers.update(bearer(OPERATOR))
    port = api.base_url.port
    for headers in [
        {"origin": "http://other.example"},
        {"origin": "null"},
        {"origin": f"http://127.0.0.1:{port + 1}"},
        {"sec-fetch-site": "cross-site"},
        {"host": f"other.example:{port}", "origin": f"http://other.example:{port}"},
        {"host": "localhost.other.example"},
        {"host": "other.example@localhost"},
        {"host": "[::1"},
    ]:
        assert api.post(TEST, headers=headers).status_code == 403, headers
        assert api.get("/api/sites", headers=headers).status_code == 403, headers
    assert site.book.story() == []
    for host in (f"localhost:{port}", f"127.0.0.1:{port}", f"[::1]:{port}"):
        answer = api.post(TEST, headers={"host": host, "origin": f"http://{host}"})
        assert answer.status_code == 200
    assert answer.headers["x-frame-options"] == "DENY"


def test_names_and_tokens_come_from_the_environment(serve, run_site, monkeypatch, tmp_path):
    (tmp_path / "token").write_text(OPERATOR + "\n")
    monkeypatch.setenv("TWIN_OPERATOR_TOKEN_FILE", str(tmp_path / "token"))
    monkeypatch.setenv("TWIN_VIEWER_TOKEN", "")
    monkeypatch.setenv("TWIN_ALLOWED_HOSTS", "twin, Twin.Example")
    tokens = Tokens.from_environment()
    assert OPERATOR not in repr(tokens)
    api = serve(run_site(), tokens=tokens)
    for headers in [
        {"host": "twin:8080"},
        {"host": "twin.example", "origin": "https://twin.example"},
        {"origin": "https://twin.example", "sec-fetch-site": "same-origin"},
    ]:
        assert api.post(TEST, headers=headers | bearer(OPERATOR)).status_code == 200


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ({"TWIN_VIEWER_TOKEN": "s3cr3t"}, "at least 16"),
        ({"TWIN_VIEWER_TOKEN": "s3cr3t" * 3, "TWIN_OPERATOR_TOKEN": "s3cr3t" * 3}, "must differ"),
        ({"TWIN_ALLOWED_HOSTS": "https://twin.example"}, "plain host names"),
    ],
)
def test_unsound_settings_are_refused(monkeypatch, environment, words):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=words) as refusal:
        Tokens.from_environment()
    assert "s3cr3t" not in str(refusal.value)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("0.0.0.0:0", "needs a token: set TWIN_OPERATOR_TOKEN"),
        ("[::]:0", "needs a token"),
        ("localhost", "give host:port"),
        ("127.0.0.1:70000", "give host:port"),
    ],
)
def test_a_wrong_address_is_refused(address, words):
    with pytest.raises(InputError, match=words):
        HttpServer({}, address)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} is already in use"):
            HttpServer({}, f"127.0.0.1:{port}")
