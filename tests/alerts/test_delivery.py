import base64
import email.policy
import hmac
import json
import logging
import ssl
import subprocess

import pytest
import standardwebhooks
from aiosmtpd.controller import Controller

from layers.application.delivery import Deliveries, courier
from tests.alerts.helpers import ODD, Alertmanager, Book, HttpReceiver, finding, make_site
from tests.servers import free_port, require, wait_until
from twin.errors import InputError


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(courier, "FIRST_RETRY", 0.01)
    monkeypatch.setattr(courier, "LONGEST_RETRY", 0.03)


def hook(url, id="hook", **keys):
    return {"id": id, "channel": "webhook", "url": url, **keys}


@pytest.mark.parametrize(
    ("secret", "key"), [("plain words", b"plain words"), ("whsec_AAECAw==", bytes(range(4)))]
)
def test_a_webhook_is_signed(run_site, receiver, tmp_path, secret, key):
    (tmp_path / "secret").write_text(secret + "\n")
    site = run_site(subscribers=[hook(receiver.url, secret={"file": tmp_path / "secret"})])
    site.book.scan(finding(asset=ODD))
    assert site.deliveries.flush(60)
    ((_, headers, body),) = receiver.requests
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    expected = base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
    assert headers["webhook-signature"].split()[0] == f"v1,{expected}"
    assert standardwebhooks.Webhook(secret).verify(body, headers) == site.book.events(0, 1)[0]
    assert json.loads(body)["event_id"] == headers["webhook-id"]
    assert receiver.story() == [("raised", ODD)]


def whole_header_is_right(headers, body, key=b"plain words"):
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    expected = base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
    return headers["webhook-signature"] == f"v1,{expected}"


def library_accepts(headers, body):
    try:
        return bool(standardwebhooks.Webhook("plain words").verify(body, headers))
    except standardwebhooks.WebhookVerificationError:
        return False


@pytest.mark.parametrize(
    ("check", "served_before", "refusals"),
    [
        (whole_header_is_right, True, 0),
        (whole_header_is_right, False, 1),
        (library_accepts, True, 1),
        (library_accepts, False, 0),
    ],
)
def test_a_plain_secret_suits_both_kinds_of_receiver(
    tmp_path, stack, receiver, monkeypatch, check, served_before, refusals
):
    monkeypatch.setenv("KEY", "plain words")
    receiver.status = lambda _: 200 if check(*receiver.requests[-1][1:]) else 401
    site = make_site(subscribers=[hook(receiver.url, secret={"env": "KEY"})])
    book = Book(tmp_path, site)
    if served_before:
        book.trail.write("delivered", {"hook": 0})
    deliveries = Deliveries(site, book, None, None)
    deliveries.start()
    stack.callback(deliveries.stop)
    book.scan(finding(asset="A"), finding(asset="B"))
    assert deliveries.flush(60)
    assert receiver.story() == [("raised", "A"), ("raised", "B")]
    assert len(receiver.requests) == 2 + refusals


def test_delivery_is_retried_in_order_with_the_same_id_across_a_restart(tmp_path, receiver):
    site = make_site(subscribers=[hook(receiver.url)])
    book = Book(tmp_path, site)
    deliveries = Deliveries(site, book, None, None)
    deliveries.start()
    book.scan(finding(asset="A"))
    assert deliveries.flush(60)
    receiver.status = 503
    book.scan(finding(asset="A"), finding(asset="B"), finding(asset="C"))
    wait_until(lambda: len(receiver.requests) > 8)
    assert not deliveries.flush(0)
    health = deliveries.health()
    assert "503 Service Unavailable" in health["problems"][0]
    assert health["gauges"]["alert_backlog:subscriber=hook"] == 2
    deliveries.stop()
    book.close()

    receiver.status = 200
    deliveries = Deliveries(site, Book(tmp_path, site), None, None)
    deliveries.start()
    assert deliveries.flush(60)
    deliveries.stop()
    assets = [asset for _, asset in receiver.story()]
    assert assets in (["A", "B", "C"], ["A", "B", "B", "C"]), "only the send under way may repeat"
    assert len({headers["webhook-id"] for _, headers, _ in receiver.requests}) == 3


def test_a_new_subscriber_is_not_sent_the_past(tmp_path, receiver):
    book = Book(tmp_path, make_site())
    book.scan(finding(asset="A"))
    book.close()
    site = make_site(subscribers=[hook(receiver.url)])
    book = Book(tmp_path, site)
    book.update("watch", 0.0, [finding(asset="B")])
    deliveries = Deliveries(site, book, None, None)
    deliveries.start()
    assert deliveries.flush(60)
    deliveries.stop()
    assert receiver.story() == [("raised", "B")]


def test_a_dead_and_a_hanging_subscriber_delay_no_other(run_site, receiver, stack):
    hanging = stack.enter_context(HttpReceiver())
    hanging.gate.clear()
    port = free_port()
    dead = hook(f"http://127.0.0.1:{port}", "dead")
    site = run_site(subscribers=[dead, hook(hanging.url, "hanging"), hook(receiver.url)])
    site.book.scan(*(finding(asset=str(number)) for number in range(5)))
    wait_until(lambda: len(receiver.accepted) == 5)
    assert hanging.accepted == []
    assert "Connection refused" in wait_until(lambda: site.health()["problems"])[0]
    hanging.gate.set()
    revived = stack.enter_context(HttpReceiver(port))
    assert site.deliveries.flush(60)
    assert revived.accepted == hanging.accepted == receiver.accepted
    assert site.health()["problems"] == []


def test_an_event_that_is_rejected_for_good_does_not_block_the_rest(run_site, receiver):
    receiver.status = lambda event: 400 if event["alert"]["asset"] == "A" else 200
    site = run_site(subscribers=[hook(receiver.url)])
    site.book.scan(finding(asset="A"))
    wait_until(lambda: len(receiver.requests) > courier.TRIES_WHEN_REJECTED)
    site.book.scan(finding(asset="A"), finding(asset="B"))
    assert site.deliveries.flush(60)
    assert receiver.story() == [("raised", "B")]
    assert site.health()["counters"]["alert_deliveries_rejected:subscriber=hook"] == 1


def test_filters(run_site, receiver):
    filters = {
        "kind": {"kinds": ["leak"]},
        "asset": {"assets": ["PT-*"]},
        "severity": {"severity": "critical"},
        "here": {"sites": ["li*"], "kinds": "limit", "assets": "FT[1]"},
        "elsewhere": {"sites": ["other"]},
    }
    site = run_site(subscribers=[hook(f"{receiver.url}/{k}", k, **v) for k, v in filters.items()])
    site.book.scan(finding("leak", "P1"), finding(), finding(asset="FT[1]"), finding(asset="FT1"))
    site.book.send_test("ann")
    assert site.deliveries.flush(60)
    got = {name: [] for name in filters}
    for path, _, body in receiver.requests:
        got[path[1:]].append(json.loads(body)["alert"]["asset"])
    assert got == {
        "kind": ["P1", "line"],
        "asset": ["PT-1", "line"],
        "severity": ["line"],
        "here": ["FT[1]", "line"],
        "elsewhere": [],
    }


def test_whoever_heard_of_a_critical_alert_hears_it_ease_and_clear(run_site, receiver):
    site = run_site(subscribers=[hook(receiver.url, severity="critical")])
    for severity in ("warning", "critical", "warning"):
        site.book.scan(finding(severity=severity), times=5)
    site.book.scan(times=5)
    assert site.deliveries.flush(60)
    assert [event for event, _ in receiver.story()] == ["updated", "updated", "cleared"]


def test_no_secret_reaches_a_log_or_the_health(run_site, receiver, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    receiver.status = 401
    address = receiver.url.removeprefix("http://")
    monkeypatch.setenv("HOOK", f"http://user:s3cr3t@{address}/s3cr3t?key=s3cr3t")
    monkeypatch.setenv("CHAT", f"json://user:s3cr3t@{address}/s3cr3t")
    chat = {"id": "chat", "channel": "apprise", "url": {"env": "CHAT"}}
    site = run_site(subscribers=[hook({"env": "HOOK"}), chat])
    site.book.send_test("ann")
    wait_until(lambda: len(site.health()["problems"]) == 2)
    assert "401" in caplog.text
    assert "s3cr3t" not in f"{caplog.text} {site.health()} {site.site!r}"
    assert all(headers["authorization"].startswith("Basic") for _, headers, _ in receiver.requests)


def test_every_unusable_subscriber_is_named_at_the_start(book, monkeypatch, tmp_path):
    monkeypatch.setenv("WRONG", "nonsense://s3cr3t")
    monkeypatch.setenv("KEY", "whsec_s3cr3t!")
    subscribers = [
        hook({"env": "TWIN_TEST_UNSET"}, "a"),
        hook({"file": tmp_path / "absent"}, "b"),
        hook({"env": "WRONG"}, "c"),
        hook("http://127.0.0.1/", "d", secret={"env": "KEY"}),
        {"id": "e", "channel": "apprise", "url": {"env": "WRONG"}},
    ]
    with pytest.raises(InputError) as refusal:
        Deliveries(make_site(subscribers=subscribers), book, None, None)
    causes = ["TWIN_TEST_UNSET is not set", "no such file", "not an http", "base64", "Apprise"]
    for problem, name, cause in zip(refusal.value.problems, "abcde", causes, strict=True):
        assert f'subscriber "{name}"' in problem.place and cause in problem.cause
    assert "s3cr3t" not in str(refusal.value)


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


def test_mail_waits_for_the_server_and_tells_only_of_what_is_in_view(run_site, stack):
    port, mailbox = free_port(), Mailbox()
    url = f"mailto://127.0.0.1:{port}?from=twin@example.org&to=ops@example.org"
    site = run_site(subscribers=[{"id": "mail", "channel": "apprise", "url": url}])
    site.book.scan(finding("blockage", "<b>P1", explains=(("limit", "PT-1"),)), finding())
    site.book.do("acknowledge", "<b>P1")
    site.book.scan(times=4)
    wait_until(lambda: site.health()["problems"])
    server = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    server.start()
    stack.callback(server.stop)
    assert site.deliveries.flush(60)
    assert [mail["subject"] for mail in mailbox] == [
        "[line] warning: blockage at <b>P1 raised",
        "[line] warning: blockage at <b>P1 cleared",
    ]
    assert site.book.events(0, 1)[0]["event_id"] in mailbox[0].get_body(["plain"]).get_content()
    assert mailbox[0].get_content_type() == "text/plain"


def test_alertmanager_is_kept_told_and_sees_the_end(run_site, receiver, tmp_path, stack):
    server = stack.enter_context(Alertmanager(tmp_path, receiver.url))
    subscriber = {"id": "am", "channel": "alertmanager", "url": server.url, "resend": 0.5}
    site = run_site(subscribers=[subscriber])

    def firing():
        return [alert["labels"]["severity"] for alert in server.firing()]

    site.book.scan(finding(asset=ODD))
    (first,) = wait_until(server.firing)
    labels = {"alertname": "limit", "site": "line", "asset": ODD, "severity": "warning"}
    assert first["labels"] == labels
    assert first["annotations"]["summary"] == site.book.alerts()[0]["message"]
    wait_until(lambda: [a for a in server.firing() if a["endsAt"] > first["endsAt"]])
    server.kill()
    server.start()
    wait_until(lambda: firing() == ["warning"])

    site.book.scan(finding(asset=ODD, severity="critical"))
    assert site.deliveries.flush(60)
    assert "warning" not in firing()
    wait_until(lambda: any(n["commonLabels"]["severity"] == "critical" for n in receiver.accepted))
    site.book.scan(times=4)
    assert site.deliveries.flush(60)
    assert firing() == []
    resolved = ("resolved", labels | {"severity": "critical"})
    wait_until(lambda: resolved in [(n["status"], n["commonLabels"]) for n in receiver.accepted])


def test_https_needs_a_trusted_certificate(run_site, tmp_path, stack, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    words = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=receiver"
    words += " -addext subjectAltName=IP:127.0.0.1"
    command = [require("openssl"), *words.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    receiver = HttpReceiver()
    receiver.socket = tls.wrap_socket(receiver.socket, server_side=True)
    subscribers = [hook(stack.enter_context(receiver).url.replace("http", "https"))]
    wary = run_site("wary", subscribers=subscribers)
    wary.book.send_test("ann")
    assert "certificate is not trusted" in wait_until(lambda: wary.health()["problems"])[0]
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    trusting = run_site("trusting", subscribers=subscribers)
    trusting.book.send_test("ann")
    assert trusting.deliveries.flush(60)
    assert receiver.story() == [("raised", "trusting")]
