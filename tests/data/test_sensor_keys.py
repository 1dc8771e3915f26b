"""The keys of a `[[sensor]]` table."""

import pytest

from tests.data.sites import make_site, sensor
from twin.errors import InputError
from twin.site.sensors import Sensor


def load(keys="", measures="pressure", unit="barg"):
    return make_site(sensor("A", keys, measures, unit)).sensors[0]


def test_sigma_as_a_quantity_or_a_share_of_the_reading():
    assert load("sigma = '0.05 bar'").noise(7e6) == pytest.approx(5000)
    assert load("sigma = '0.5 %'", "flow", "kg/s").noise(-40) == pytest.approx(0.2)
    both = load("sigma = '0.1 kg/s'\nrelative_sigma = '1 %'", "flow", "kg/s")
    assert [both.noise(0), both.noise(40)] == pytest.approx([0.1, 0.4])


def test_percent_is_points_for_a_sensor_that_reads_percent():
    def noise(sigma):
        return Sensor(id="Z", measures="opening", unit="%", sigma=sigma).noise(0.5)

    assert [noise("2 %"), noise("2 % of reading")] == pytest.approx([0.02, 0.01])


def test_stopped_machines_and_reverse_flow_are_possible_but_fault_codes_are_not():
    pressure, flow = load(unit="kPag"), load("", "flow", "am3/h")
    assert pressure.is_possible(pressure.unit.to_si(-24))
    assert flow.is_possible(flow.unit.to_si(-5000))
    assert not pressure.is_possible(pressure.unit.to_si(-9999))
    assert not flow.is_possible(3.4e38)
    assert not flow.is_possible(float("nan"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("high = '30 kg/s'", "is mass flow, but the sensor reads standard flow: write it in Sm3/h"),
        ("sigma = '3 am3/h'", "is actual flow"),
        ("low = '9 Sm3/h'\nhigh = '8 Sm3/h'", "low must be below high"),
        ("topic = 'a/#/b'", "the whole last level"),
        ("topic = '$share/g/a'", "shared subscription"),
        ("topic = 'spBv1.0/#'", "a Sparkplug topic is"),
        ("path = 'a.b'", "path needs a topic"),
        ("topic = 'a'\npath = 'a..b'", "is not a path"),
        ("topic = 'a'\npath = 'a'\ntag = 'b'", "not both"),
        ("topic = 'a'\ntime_path = 'a'", "need path"),
        ("topic = 'a'\nscale = 0", "cannot be zero"),
        ("scale = 2", "need a topic or tag"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        load(keys, "flow", "Sm3/h")
