import pytest

from twin.errors import InputError
from twin.files.site.writer import dump_site
from twin.files.site_file import load_site
from twin.site.alerts import matches

SITE = """
format = 1
name = "line"
gas = { model = "ideal", specific_gravity = 0.6, temperature = "15 degC" }
node = [{ id = "in", pressure = "70 bara" }, { id = "out", offtake = "3 kg/s" }]
pipe = [{ id = "P1", from = "in", to = "out", length = "1 km", diameter = "0.5 m", friction_factor = 0.01 }]
[alerts]
off_delay = "1 min"
[[subscriber]]
id = "ops"
"""  # noqa: E501
WEBHOOK = 'channel = "webhook"\nurl = "https://example.org/hook"\n'


def load(tmp_path, text):
    path = tmp_path / "site.toml"
    path.write_text(text)
    return load_site(path)


def test_subscribers_are_read_and_written_back(tmp_path):
    site = load(tmp_path, SITE + WEBHOOK + 'secret = { file = "key" }\nkinds = "leak"')
    (subscriber,) = site.subscribers
    assert subscriber.secret.file == tmp_path / "key"
    assert (subscriber.kinds, site.alerts.off_delay) == (("leak",), 60)
    assert load(tmp_path, dump_site(site)).subscribers == site.subscribers


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('channel = "pigeon"', "webhook"),
        ('channel = "webhook"', "needs a url"),
        (WEBHOOK + 'topic = "x"', "takes no topic"),
        (WEBHOOK + 'secret = "s3cr3t"', "keep it out of the site file"),
        (WEBHOOK + 'secret = ["s3cr3t"]', "secret"),
        (WEBHOOK + 'secret = { env = "s3cr3t!" }', "name of an environment variable"),
        (WEBHOOK + 'secret = { env = "A", file = "b" }', "either"),
        ('channel = "apprise"\nurl = "mailto://ann:s3cr3t@example.org"', "holds a password"),
        ('channel = "webhook"\nurl = "example.org/s3cr3t"', "scheme"),
        ('channel = "mqtt"\ntopic = "a/#"', "cannot start with"),
        ('channel = "mqtt"\ntopic = "twin/line/sensors"', "own topics"),
        (WEBHOOK + 'kinds = ["leek"]', "leak"),
        (WEBHOOK + 'assets = ["P2*"]', "fits nothing"),
        (WEBHOOK + '[[subscriber]]\nid = "ops"\n' + WEBHOOK, "ops"),
    ],
)
def test_a_wrong_subscriber_is_refused_without_quoting_a_secret(tmp_path, keys, words):
    with pytest.raises(InputError, match=words) as refusal:
        load(tmp_path, SITE + keys)
    assert "site.toml" in str(refusal.value)
    assert "s3cr3t" not in str(refusal.value)


@pytest.mark.parametrize(
    ("pattern", "fits"),
    [
        ("PT-1", False),
        ("PT-*", True),
        ("*", True),
        ("*-*1", True),
        ("PT-1*101", False),
        ("P?-101", False),
    ],
)
def test_only_the_star_is_special_in_a_pattern(pattern, fits):
    assert matches("PT-101", [pattern]) == fits
